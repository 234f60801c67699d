"""The facts of a table."""

import dataclasses
from typing import Any

import numpy as np

from ..base.arrays import to_real
from ..base.errors import SemacError
from ..tables.table import Table, check_table
from .bound import epsilon_bound


def inspect(table: Table) -> dict[str, Any]:
    """What `semac inspect --json` prints. `codebook` is (groups, Q, L, 2)."""
    groups = check_table(table).space.classes.groups
    try:
        bound, no_bound = epsilon_bound(table), None
    except SemacError as error:
        bound, no_bound = None, str(error)
    return {
        "function": table.function,
        "nodes": table.nodes,
        "levels": table.levels,
        "slots": table.slots,
        "alphabet": table.alphabet.tolist(),
        "reading_range": list(table.reading_range),
        "f_min": float(table.space.values.min()),
        "f_max": float(table.space.values.max()),
        "groups": [list(group) for group in groups],
        "classes": table.space.classes.count,
        "points": table.separation.points,
        "merged_points": table.separation.merged,
        "epsilon": table.separation.epsilon,
        "epsilon_bound": bound,
        "no_bound_because": no_bound,
        "modulation": table.modulation,
        "published_decoder": getattr(table.published, "rule", table.published),
        "csi_error": dataclasses.asdict(table.csi_error),
        "peak_power": float(np.square(np.abs(table.codebook)).sum(axis=1).max()),
        "made": table.made,
        "codebook": to_real(table.codebook[[g[0] for g in groups], ..., None]).tolist(),
    }
