"""Which columns of a file belong to the nodes."""

from collections.abc import Sequence

import numpy as np

from .delimited import number
from .errors import SemacError
from .files import PathLike
from .header import key
from .progress import log


def named(path: PathLike, names: list[str], columns: Sequence[str], nodes: int) -> list[int]:
    if len(columns) != nodes:
        raise SemacError(
            f"--columns names {len(columns)} columns, but the table is for {nodes} nodes. "
            f"Name {nodes}."
        )
    chosen = []
    # Where columns are named by numbers, a list must not mix names and positions.
    if (
        all(c.strip().isdecimal() for c in columns)
        and not {*map(key, columns)} <= {*names}
        and all(1 <= int(c) <= len(names) for c in columns)
    ):
        return [int(c) - 1 for c in columns]
    for column in columns:
        found = [i for i, name in enumerate(names) if name == column.strip()]
        found = found or [i for i, name in enumerate(names) if key(name) == key(column)]
        if not found and column.strip().isdecimal() and 1 <= int(column) <= len(names):
            found = [int(column) - 1]
        if len(found) != 1:
            raise SemacError(
                f"{path} has {'more than one' if found else 'no'} column {column!r}. "
                f"Choose by name, or by number from 1, from: {', '.join(names[:40])}."
            )
        chosen += found
    return chosen


def guessed(
    path: PathLike,
    names: list[str],
    numeric: list[int],
    cells: list[tuple[str, ...]],
    counts: tuple[int, ...],
    hint: str,
) -> list[int]:
    """The `numeric` columns, less an index, if there are as many as one of `counts`."""
    nodes = counts[0]
    if (
        numeric[:1] == [0]
        and is_index(cells[0])
        and (len(numeric) - 1 in counts or (len(cells[0]) > 16 and len(numeric) > 1))
    ):
        log.warning(f"{path}: taking {names[0]}, which counts the rows, for an index.")
        numeric = numeric[1:]
    if len(numeric) not in counts:
        listed = ", ".join(names[i] for i in numeric[:40])
        fix = (
            "Name this node's with --column" if len(counts) > 1 else f"Name {nodes} with --columns"
        )
        raise SemacError(
            f"{path} has {len(numeric)} columns of readings ({listed}), but the table is "
            f"for {nodes} nodes. {fix}." + hint
        )
    rising = np.diff([number(cell) for cell in cells[0]]) > 0
    if numeric[0] == 0 and len(rising) > 16 and rising.all():
        log.warning(f"{path}: taking {names[0]} for a node, though it only rises, as a time does.")
    return numeric


def is_index(column: Sequence[str]) -> bool:
    """Whether a column rises in even steps, as an index or a clock does."""
    steps = np.diff([number(cell) for cell in column])
    return len(steps) > 1 and bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01))
