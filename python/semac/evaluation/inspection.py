"""The facts of a table."""

import dataclasses
from typing import Any

import numpy as np

from ..base.arrays import to_real
from ..base.errors import SemacError
from ..tables.table import Table, check_table
from .bound import epsilon_bound


def inspect(table: Table) -> dict[str, Any]:
    """What `semac inspect --json` prints. `codebook` is (groups, Q, L, 2).

    What a learned table lacks is None.
    """
    groups = check_table(table).space.classes.groups
    try:
        bound, no_bound = epsilon_bound(table), None
    except SemacError as error:
        bound, no_bound = None, str(error)
    found = None if table.learned else table.separation
    return {
        "function": table.function,
        "nodes": table.nodes,
        "quorum": table.quorum,
        "levels": table.levels,
        "slots": table.slots,
        "alphabet": table.alphabet.tolist(),
        "reading_range": list(table.reading_range),
        "f_min": table.space.low,
        "f_max": table.space.high,
        "groups": [list(group) for group in groups],
        "classes": None if table.learned else table.space.classes.count,
        "points": found and found.points,
        "merged_points": found and found.merged,
        "epsilon": found and found.epsilon,
        "epsilon_bound": bound,
        "no_bound_because": no_bound,
        "modulation": table.modulation,
        "published_decoder": getattr(table.published, "rule", table.published),
        "csi_error": dataclasses.asdict(table.csi_error),
        "peak_power": float(np.square(np.abs(table.codebook)).sum(axis=1).max()),
        "symbol_peak": float(np.abs(table.codebook).max() ** 2 * table.levels),
        "inputs": table.inputs,
        "learned": table.learned,
        "noncoherent": table.noncoherent,
        "snr_range_db": table.network and list(table.network.snr_range(table.levels)),
        "made": table.made,
        "codebook": to_real(table.codebook[[g[0] for g in groups], ..., None]).tolist(),
    }
