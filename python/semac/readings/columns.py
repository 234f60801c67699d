"""Which columns of a file belong to the nodes."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .cells import is_absent, is_number, is_word, key, number, unit_hint
from .clocks import Verdict, is_clock_name, is_time_column, judge, rises_evenly
from .delimited import SAMPLE_LINES
from .names import Names

_ALWAYS_CARRIED = re.compile(
    r"|n|#|n[or]\.?|id|idx|index|row|round|reading|sample|seq|step|epoch|unnamed: 0"
    r"|(t|ts|elapsed|millis|zeit|datum)( ?[\[(/_] ?[mµun]?(s|sec|min|h)[\])]?)?"
    r"|(.*[\W_])?(date|time|timestamp|datetime|seconds|year|month|day|hour|minute)([\W_].*)?"
)
_NODE_NAME = re.compile(r"(mote|node|sensor|device|station|channel|probe|room)[\W_]*(id|no|nr)?")


class Roles(NamedTuple):
    """Numbers of columns, from 0."""

    chosen: list[int]  # in the order of the nodes
    carried: list[int]  # times, indices and text, which go to the output beside the estimates
    times: list[int]


def assign_roles(
    path: PathLike,
    names: Names,
    columns: Sequence[str] | None,
    counts: tuple[int, ...],
    hint: str,
    labels: Collection[int],
    sample: list[list[str]],
) -> Roles:
    """By the user's `columns`, or else by the names and a sample of the rounds.

    The `labels` are known to be no nodes.
    """
    cells = list(zip(*sample, strict=True))
    numeric = [i for i, column in enumerate(cells) if _holds_readings(column) and i not in labels]
    times = [
        i for i, column in enumerate(cells) if any(column) and is_time_column(names[i], column)
    ]
    if columns is not None:
        check_count(columns, counts[0], "columns")
        chosen = names.places(columns)
        # Scripts rely on these columns of the output.
        shown = [i for i in numeric if _ALWAYS_CARRIED.fullmatch(key(names[i]))]
        shown += [0] * (0 in numeric and rises_evenly(cells[0]))
    else:
        verdicts = {i: judge(names[i], cells[i], i == numeric[0], bool(times)) for i in numeric}
        if "table" in (keys := [*map(key, names)]) and {"result", "_time", "_start"} & {*keys}:
            verdicts[keys.index("table")] = Verdict.COUNTER  # InfluxDB's own
        verdicts |= _silent_so_far(names, cells, verdicts, counts)
        times = sorted({*times, *(i for i, own in verdicts.items() if own is Verdict.TIME)})
        _look_for_a_long_log(path, names, cells, times, verdicts)
        chosen = _guessed(path, names, verdicts, counts, unit_hint(sample) or hint)
        _warn_if_rising(path, names, cells, chosen, verdicts)
        shown = numeric
    carried = [
        i
        for i, column in enumerate(cells)
        if i not in chosen and any(column) and (i in shown or i not in numeric)
    ]
    return Roles(chosen, carried, [i for i in times if i not in chosen])


def check_count(columns: Sequence[str], nodes: int, what: str) -> None:
    """Of --columns."""
    if len(columns) != nodes:
        raise SemacError(
            f"--columns names {len(columns)} {what}, but the table is for {nodes} nodes. "
            f"Name {nodes}."
        )


def _look_for_a_long_log(
    path: PathLike,
    names: Names,
    cells: list[tuple[str, ...]],
    times: list[int],
    verdicts: dict[int, Verdict],
) -> None:
    """Where each time comes once for each of a few whole numbers, those may name the nodes."""
    stamps = list(zip(*(cells[i] for i in times), strict=True))
    sensors = [i for i, verdict in verdicts.items() if verdict is Verdict.SENSOR]
    if len(sensors) < 2 or not 2 <= len({*stamps}) <= 0.75 * len(stamps):
        return
    for i in sensors:
        ids, once = {*cells[i]}, len({*zip(stamps, cells[i], strict=True)}) == len(stamps)
        if not (once and all(map(str.isdecimal, ids)) and len(stamps) >= 1.5 * len(ids)):
            continue
        three = ",".join(["+".join(names[n] for n in times), names[i], "VALUE"])
        doubt = f"{path} has each time once for each {names[i]}."
        doubt += f" If that names the node, add --long {three}."
        if _NODE_NAME.fullmatch(key(names[i])):
            raise SemacError(f"{doubt} If it is a reading, name the nodes with --columns.")
        if len(stamps) >= max(6, 0.8 * len(ids) * len({*stamps})):
            log.warning(doubt)


def _silent_so_far(
    names: Names,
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


def _guessed(
    path: PathLike,
    names: Names,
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
        return ", ".join([names.label(i) for i in columns][:40])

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
        if i not in chosen:
            if verdict is not Verdict.TIME:
                log.warning(f"{path}: taking {listed([i])} for an index or a time, not for a node.")
        elif verdict is Verdict.DOUBTFUL and is_clock_name(names[i]) and len(sensors) in counts:
            raise SemacError(
                f"{path}: {listed([i])} could be a node, or an index beside {listed(sensors)}. "
                "Name this node's with --column."
            )
        elif verdict is not Verdict.SENSOR or (is_clock_name(names[i]) and names[i]):
            log.warning(
                f"{path}: taking {listed([i])} for a node, though it could be an index or a time. "
                "--columns settles it."
            )
    return chosen


def _warn_if_rising(
    path: PathLike,
    names: Names,
    cells: list[tuple[str, ...]],
    chosen: list[int],
    verdicts: dict[int, Verdict],
) -> None:
    for i in (i for i in chosen if verdicts[i] is Verdict.SENSOR):
        if len(cells[i]) > 17 and (np.diff([number(cell) for cell in cells[i]]) > 0).all():
            log.warning(
                f"{path}: taking {names[i]} for a node, though it only rises, as a time does."
            )
