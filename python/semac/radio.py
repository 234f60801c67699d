"""Files through the radio half, for programs that also run where GNU Radio is absent."""

import collections
import contextlib
import csv
import importlib
import itertools
import sys
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import SemacError
from .files import (
    PathLike,
    appending,
    as_text,
    check_outputs,
    is_stream,
    recording_files,
    text_output,
)
from .link_settings import Air, Contact, Timing, Usrp, check_all_taken, take
from .progress import log
from .readings import Readings, raw_batches
from .results import cells, write_rounds
from .table import Table, check_table

RESULT_COLUMNS = ("estimate", "status", "truth", "clipped")
CP_COLUMNS = ("round", "estimate", "status", "clipped")


def radio_half(module: str = "") -> ModuleType:
    try:
        return importlib.import_module("gnuradio.semac" + module)
    except ImportError as error:
        raise SemacError(
            f"This needs GNU Radio 3.10 and the SeMAC blocks, but {sys.executable} cannot import "
            f"them ({error}). On Debian 12, ./run setup in the gr-semac checkout installs both. "
            "`semac doctor` says more."
        ) from error


def run_file(
    table: Table,
    readings: PathLike,
    output: PathLike | None,
    columns: Sequence[str] | None = None,
    *,
    header: bool | None = None,
    decimal: str | None = None,
    **link: Any,
) -> dict[str, int]:
    """`semac run`: write a CSV row for each row of readings, and count the rows by status.

    `link` holds the options of `gnuradio.semac.run_rounds`.
    """
    check_outputs([output, link.get("report"), *recording_files(link.get("record"))], [readings])
    source = Readings(readings, check_table(table).nodes, columns, header, decimal)
    notes: collections.deque[tuple[list[str], str]] = collections.deque()

    def batches() -> Iterator[Floats]:
        for values, carried in source.batches():
            notes.extend(zip(carried, cells(table.evaluate(values)), strict=True))
            yield values

    def rows(rounds: Any) -> Iterator[list[Any]]:
        for estimate, status, clips in zip(
            cells(rounds.estimate), rounds.status, rounds.clipped.tolist(), strict=True
        ):
            carried, truth = notes.popleft()
            yield [*map(as_text, carried), estimate, status, truth, clips]

    names = [source.names[i] or "index" for i in source.carried]
    renamed = [f"input_{n}" if n.casefold() in RESULT_COLUMNS else as_text(n) for n in names]
    with contextlib.closing(radio_half().stream_rounds(table, batches(), **link)) as stream:
        results = itertools.chain([*itertools.islice(stream, 1)], stream)  # bad options fail first
        with text_output(output) as file:
            csv.writer(file, lineterminator="\n").writerow([*renamed, *RESULT_COLUMNS])
            counts, clipped = write_rounds(file, ((rounds, rows(rounds)) for rounds in results))
            if notes:
                raise SemacError(
                    f"The flowgraph stopped {len(notes):,} rounds early. See its log above."
                )
    _warn_of_clipping(table, clipped)
    return counts


def run_node(
    table: Table,
    index: int,
    readings: PathLike = "-",
    column: str | None = None,
    *,
    link: str = "ofdm",
    radio: str = "emulated",
    raw: bool = False,
    wait: bool = False,
    join: bool = False,
    rate: float = Timing.rate,
    header: bool | None = None,
    decimal: str | None = None,
    **settings: Any,
) -> None:
    """`semac node`. The file has one column of readings, or one for each node."""
    contact, usrp = _reach(radio, settings)
    index = radio_half(".blocks").node_index(_for_radios(table), index)
    live = is_stream(readings) and not wait

    def batches() -> Iterator[Floats]:
        if raw:
            with open(sys.stdin.fileno() if readings == "-" else readings, "rb", 0) as file:
                yield from raw_batches(file)
            return
        count = 1 if column else (table.nodes, 1)
        source = Readings(
            readings, count, [column] if column else None, header, decimal, live, alone=True
        )
        for values, _ in source.batches():
            yield values[:, index % values.shape[1]]

    stream = batches()
    if not is_stream(readings):  # a bad file fails now, and not at the first grant
        stream = itertools.chain([next(stream, np.empty(0))], stream)
    radio_half(".link.stations").node(table, index, stream, link, contact, live, join, usrp, rate)


def run_channel(table: Table, *, link: str = "ofdm", **settings: Any) -> None:
    """`semac channel`."""
    air = take(Air, settings)
    contact, _ = _reach("emulated", settings)
    radio_half(".link.stations").channel(_for_radios(table), link, air, contact)


def run_cp(
    table: Table,
    output: PathLike | None = None,
    *,
    rule: str = "mmse",
    link: str = "ofdm",
    radio: str = "emulated",
    record: PathLike | None = None,
    report: PathLike | None = None,
    replay: PathLike | None = None,
    **settings: Any,
) -> dict[str, int]:
    """`semac cp`: stream a CSV row for each round, and count the rounds by status."""
    check_outputs([output, report, *recording_files(record)], recording_files(replay))
    table, timing = _for_radios(table), take(Timing, settings)
    contact, usrp = _reach(radio, settings)
    if replay is None:
        stream = radio_half(".link.stations").cp(
            table, rule, link, timing, contact, record, report, usrp
        )
    elif record or report or usrp:
        raise SemacError("A replay takes no --record, --report or --radio. Leave those out.")
    else:
        stream = radio_half(".link.replay").replay(table, replay, rule, timing.max_phase_error)

    def rows(rounds: Any) -> Iterator[Any]:
        return zip(
            itertools.count(rounds.first),
            cells(rounds.estimate),
            rounds.status,
            rounds.clipped.tolist(),
        )

    with appending(output, CP_COLUMNS) as file, contextlib.closing(stream):
        counts, clipped = write_rounds(file, ((rounds, rows(rounds)) for rounds in stream))
    _warn_of_clipping(table, clipped)
    return counts


def _for_radios(table: Table) -> Table:
    return radio_half(".blocks").open_table(check_table(table))


def _reach(radio: str, settings: dict[str, Any]) -> tuple[Contact, Usrp | None]:
    contact, usrp = take(Contact, settings), take(Usrp, settings)
    check_all_taken(settings)
    if radio != "uhd" and (radio != "emulated" or usrp != Usrp()):
        raise SemacError(
            "The radio is emulated or uhd, and the settings of a USRP need --radio uhd."
        )
    return contact, usrp if radio == "uhd" else None


def _warn_of_clipping(table: Table, clipped: int) -> None:
    if clipped:
        low, high = table.reading_range
        log.warning(
            f"{clipped:,} readings lay outside the table's range, {low:g} to {high:g}, and were "
            "clipped. The column `clipped` marks their rows."
        )
