"""Which columns of a file belong to the nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .delimited import is_number, number
from .header import is_clock, key


class Roles(NamedTuple):
    """Numbers of columns, from 0."""

    chosen: list[int]  # in the order of the nodes
    carried: list[int]  # times, indices and text, which go to the output beside the estimates


def assign_roles(
    path: PathLike,
    names: list[str],
    sample: list[list[str]],
    columns: Sequence[str] | None,
    counts: tuple[int, ...],
    hint: str,
) -> Roles:
    """By the user's `columns`, or else by the names and a sample of the rounds."""
    cells = list(zip(*sample, strict=True))
    numeric = [i for i, column in enumerate(cells) if any(map(is_number, column))]
    clocks = [i for i, name in enumerate(names) if is_clock(name)]
    if columns is not None:
        chosen = _named(path, names, columns, counts[0])
    else:
        chosen = _guessed(path, names, [i for i in numeric if i not in clocks], cells, counts, hint)
    carried = [
        i
        for i, column in enumerate(cells)
        if i not in chosen
        and any(column)
        and (i in clocks or i not in numeric or (i == 0 and _is_index(column)))
    ]
    return Roles(chosen, carried)


def _named(path: PathLike, names: list[str], columns: Sequence[str], nodes: int) -> list[int]:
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


def _guessed(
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
        and _is_index(cells[0])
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


def _is_index(column: Sequence[str]) -> bool:
    """Whether a column rises in even steps, as an index or a clock does."""
    steps = np.diff([number(cell) for cell in column])
    return len(steps) > 1 and bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01))
