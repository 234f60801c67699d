"""Which columns of a file belong to the nodes."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .cells import is_absent, is_number, is_word, key, number, unit_hint
from .clocks import Verdict, is_clock_name, is_time_column, judge, rises_evenly
from .delimited import SAMPLE_LINES

_ALWAYS_CARRIED = re.compile(
    r"|n|#|n[or]\.?|id|idx|index|row|round|reading|sample|seq|step|epoch|unnamed: 0"
    r"|(t|ts|elapsed|millis|zeit|datum)( ?[\[(/_] ?[mµun]?(s|sec|min|h)[\])]?)?"
    r"|(.*[\W_])?(date|time|timestamp|datetime|seconds|year|month|day|hour|minute)([\W_].*)?"
)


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
    numeric = [i for i, column in enumerate(cells) if _holds_readings(column)]
    if columns is not None:
        chosen = named(path, names, columns, counts[0])
        # Scripts rely on these columns of the output.
        shown = [i for i in numeric if _ALWAYS_CARRIED.fullmatch(key(names[i]))]
        shown += [0] * (0 in numeric and rises_evenly(cells[0]))
    else:
        timed = any(map(is_time_column, names, cells))
        verdicts = {i: judge(names[i], cells[i], i == numeric[0], timed) for i in numeric}
        verdicts |= _silent_so_far(names, cells, verdicts, counts)
        chosen = _guessed(path, names, verdicts, counts, hint or unit_hint(sample))
        _warn_if_rising(path, names, cells, chosen, verdicts)
        shown = numeric
    carried = [
        i
        for i, column in enumerate(cells)
        if i not in chosen and any(column) and (i in shown or i not in numeric)
    ]
    return Roles(chosen, carried)


def _silent_so_far(
    names: list[str],
    cells: list[tuple[str, ...]],
    verdicts: dict[int, Verdict],
    counts: tuple[int, ...],
) -> dict[int, Verdict]:
    """Sensors that have no reading in a whole sample, if the table's K calls for them."""
    silent = [i for i, column in enumerate(cells) if names[i] and all(map(is_absent, column))]
    sensors = sum(v in (Verdict.SENSOR, Verdict.NAMED_SENSOR) for v in verdicts.values())
    if len(cells[0]) < SAMPLE_LINES or sensors in counts or sensors + len(silent) != counts[0]:
        return {}
    for i in silent:
        log.warning(f"{names[i]} has no reading in the first {len(cells[i])} rounds.")
    return dict.fromkeys(silent, Verdict.SENSOR)


def _holds_readings(cells: Sequence[str]) -> bool:
    """A column of remarks may hold the odd number."""
    numbers = sum(map(is_number, cells))
    return numbers > 0 and len({cell for cell in cells if is_word(cell)}) <= 3 * numbers


def named(path: PathLike, names: list[str], columns: Sequence[str], nodes: int) -> list[int]:
    """The places of `columns`, each a name or a number from 1."""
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
    verdicts: dict[int, Verdict],
    counts: tuple[int, ...],
    hint: str,
) -> list[int]:
    """The sensors, with as many doubtful columns as make one of `counts`."""
    sensors = [i for i, v in verdicts.items() if v in (Verdict.SENSOR, Verdict.NAMED_SENSOR)]
    doubtful = [i for i, v in verdicts.items() if v is Verdict.DOUBTFUL]
    # Clocks come first, so the first of the doubtful are the first to go.
    choices = [sorted(sensors + doubtful[dropped:]) for dropped in range(len(doubtful) + 1)]
    chosen = next((choice for count in counts for choice in choices if len(choice) == count), None)

    def listed(columns: Iterable[int]) -> str:
        return ", ".join([names[i] or "the unnamed column" for i in columns][:40])

    if chosen is None:
        clocks = [i for i in verdicts if i not in choices[0]]
        fix = (
            "Name this node's with --column"
            if len(counts) > 1
            else f"Name {counts[0]} with --columns"
        )
        raise SemacError(
            f"{path} has {len(choices[0])} columns of readings ({listed(choices[0])}), "
            + f"beside {listed(clocks)} for a time or an index, " * bool(clocks)
            + f"but the table is for {counts[0]} nodes. {fix}."
            + hint
        )
    for i, verdict in verdicts.items():
        if i not in chosen and verdict is Verdict.TIME:
            log.info(f"{path}: taking {listed([i])} for a time.")
        elif i not in chosen:
            log.warning(f"{path}: taking {listed([i])} for an index or a time, and not for a node.")
        elif verdict is not Verdict.SENSOR or (is_clock_name(names[i]) and names[i]):
            log.warning(
                f"{path}: taking {listed([i])} for a node, though it could be an index or a time. "
                "--columns settles it."
            )
    return chosen


def _warn_if_rising(
    path: PathLike,
    names: list[str],
    cells: list[tuple[str, ...]],
    chosen: list[int],
    verdicts: dict[int, Verdict],
) -> None:
    for i in (i for i in chosen if verdicts[i] is Verdict.SENSOR):
        if len(cells[i]) > 17 and (np.diff([number(cell) for cell in cells[i]]) > 0).all():
            log.warning(
                f"{path}: taking {names[i]} for a node, though it only rises, as a time does."
            )
