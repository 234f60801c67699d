"""The facts of a table."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import to_real
from ..base.errors import SemacError
from ..tables.table import Table, check_table, is_listed
from .bound import epsilon_bound


def inspect(table: Table) -> dict[str, Any]:
    """Sum up a table's properties, as ``semac inspect --json`` prints them.

    Args:
        table: The table to describe.

    Returns:
        A dictionary that can be saved as JSON. An entry that does not apply, such as the separation
        of a learned table, is None. The main entries are:

        - "function", "nodes", "quorum", "levels", "slots" and "alphabet": the problem.
        - "f_min" and "f_max": the range of the function.
        - "groups": lists of the nodes that share a codebook.
        - "codebook": nested lists of shape (groups, Q, L, 2), with real and imaginary parts.
        - "points": the number of distinct sums without noise. Of those, "merged_points" are shared
          by inputs with different values of the function.
        - "epsilon" and "epsilon_bound": the separation and its bound; see `epsilon_bound`.
        - "made": the design method and its settings.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> facts = semac.inspect(table)
        >>> facts["points"], facts["merged_points"], facts["f_max"]
        (10, 0, 9.0)
    """
    groups = check_table(table).space.classes.groups
    try:
        bound, no_bound = epsilon_bound(table), None
    except SemacError as error:
        bound, no_bound = None, str(error)
    found = table.separation if is_listed(table) else None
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
        "classes": found and table.space.classes.count,
        "points": found and found.points,
        "merged_points": found and found.merged,
        "epsilon": found and found.epsilon,
        "epsilon_bound": bound,
        "no_bound_because": no_bound,
        "modulation": table.modulation,
        "published_decoder": getattr(table.published, "rule", table.published),
        "csi_error": dataclasses.asdict(table.csi_error),
        "peak_power": float(np.square(np.abs(table.codebook)).sum(axis=1).max()),
        "symbol_peak": _symbol_peak(table),
        "inputs": table.inputs,
        "learned": table.learned,
        "histogram": table.histogram,
        "noncoherent": table.noncoherent,
        "snr_range_db": table.network and list(table.network.snr_range(table.levels)),
        "made": table.made,
        "codebook": to_real(table.codebook[[g[0] for g in groups], ..., None]).tolist(),
    }


def _symbol_peak(table: Table) -> float:
    """The largest power of a symbol, over the limit on the mean power."""
    return float(np.abs(table.codebook).max() ** 2 * table.levels)


def what_is_equal(tables: Mapping[str, Table]) -> str:
    """For a comparison at one SNR: how the tables' airtime, energy and peak power stand."""
    slots = {name: table.slots for name, table in tables.items()}
    peaks = {name: round(10 * np.log10(_symbol_peak(t)), 1) + 0.0 for name, t in tables.items()}
    first = "Equal: airtime, and the limit on each node's energy."
    if len(set(slots.values())) > 1:
        each = ", ".join(f"{name} has L={own}" for name, own in slots.items())
        first = f"Equal: the limit on mean power. Not equal: airtime, and so energy; {each}."
    if any(table.modulation for table in tables.values()):
        return f"{first} An adapted modulation's power follows the channel; see --equal-power."
    if len(set(peaks.values())) == 1:
        return f"{first} Peak power is equal too."
    each = ", ".join(f"{own:.1f} dB for {name}" for name, own in peaks.items())
    return f"{first} Peak power, over the limit on the mean, is {each}."
