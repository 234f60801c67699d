"""The commands run, node, channel and cp as functions: files of readings in, and rows out.

The OFDM link takes half a second to import, so each imports it only when it is called.
"""

import collections
import contextlib
import csv
import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SemacError
from ..base.files import (
    Kind,
    PathLike,
    appending,
    as_text,
    check_outputs,
    check_path,
    check_replaceable,
    is_stream,
    recording_files,
    text_output,
)
from ..base.progress import log
from ..base.workers import interrupts_at_checkpoints
from ..readings.dialect import Dialect, Where
from ..readings.formats import file_and_part
from ..readings.notation import Missing
from ..readings.reader import Readings, raw_batches
from ..readings.results import Counts, optional_columns, write_rounds
from ..tables.table import Table, allows_silence, can_evaluate, check_table
from .also import Also, FurtherFunctions, further_columns, listed
from .medium import Medium
from .options import ChannelOptions, CpOptions, NodeOptions, RunOptions, Unpack
from .rounds import Rounds
from .settings import Air, Contact, Timing, Usrp, check_known, chosen_device, take
from .system import stream_rounds
from .tables import node_indices, open_table
from .whole_error import WholeError

RESULT_COLUMNS = ("estimate", "status", "truth", "clipped")
CP_COLUMNS = ("round", "estimate", "status", "clipped")
RESULTS_FILE = Kind("a file of results", rb"\A.*estimate,status,(truth,)?clipped")


class _Waiting:
    """What belongs to the rounds that are under way: the starts of their rows, and their truths.

    Those are (n, 2): f of the rounded readings, and of the unrounded ones.
    """

    def __init__(self) -> None:
        self.batches = collections.deque[tuple[list[str], Floats]]()

    def take(self, count: int) -> tuple[list[str], Floats]:
        starts, truths = list[str](), list[Floats]([np.empty((0, 2))])
        while (wanted := count - len(starts)) > 0:
            own, values = self.batches.popleft()
            if len(own) > wanted:
                self.batches.appendleft((own[wanted:], values[wanted:]))
            starts += own[:wanted]
            truths.append(values[:wanted])
        return starts, np.concatenate(truths)


def run_file(
    table: Table,
    readings: PathLike,
    output: PathLike | None,
    columns: Sequence[str] | None = None,
    *,
    header: bool | None = None,
    decimal: str | None = None,
    missing: Missing = None,
    long: Sequence[str] | None = None,
    where: Where = None,
    every: float | None = None,
    transpose: bool = False,
    doubtful: str | None = None,
    time_unit: str | None = None,
    force: bool = False,
    present: bool = False,
    **link: Unpack[RunOptions],
) -> Counts:
    """`semac run`: write a CSV row for each row of readings, and count the rows by status.

    `link` holds the options of `semac.run_rounds`. Here `sigma` adds a column, and is
    off by default. `present` adds one that lists the nodes in each estimate.
    """
    sigma = link["sigma"] = bool(link.get("sigma"))
    ofdm = link.get("link") == "ofdm" or link.get("radio", "emulated") != "emulated"
    resend = take(Timing, link).resend if ofdm else None
    optional = optional_columns(sigma, bool(resend), allows_silence(check_table(table)), present)
    link["also"] = also = listed(link.get("also"))  # it is read twice
    results_names = RESULT_COLUMNS + optional + further_columns(table, also)
    check_outputs(
        [output, link.get("report"), *recording_files(link.get("record"))],
        [file_and_part(check_path(readings))[0]],
    )
    check_replaceable(output, RESULTS_FILE, force)
    dialect = Dialect(header, decimal, missing, long, where, every, transpose, doubtful, time_unit)
    source = Readings(readings, table.nodes, columns, dialect)
    if not can_evaluate(table):
        log.warning("The column truth stays empty: the table's file cannot hold a Python function.")
    waiting, error = _Waiting(), WholeError(table)

    def batches() -> Iterator[Floats]:
        for values, starts in source.batches():
            truths = table.evaluate(values) if can_evaluate(table) else np.full(len(values), np.nan)
            waiting.batches.append((starts, np.c_[truths, error.unrounded(values)]))
            yield values

    def row_parts(rounds: Rounds) -> tuple[Rounds, list[str], Floats]:
        starts, truths = waiting.take(len(rounds.status))
        error.add(rounds, truths[:, 0], truths[:, 1])
        return rounds, starts, truths[:, 0]

    names = [name or "index" for name in source.carried_names]
    renamed = [f"input_{n}" if n.casefold() in results_names else as_text(n) for n in names]
    with contextlib.closing(stream_rounds(table, batches(), force=force, **link)) as stream:
        results = itertools.chain([*itertools.islice(stream, 1)], stream)  # bad options fail first
        with text_output(output) as file:
            csv.writer(file, lineterminator="\n").writerow([*renamed, *results_names])
            counts = write_rounds(file, map(row_parts, results), optional)
            if left := sum(len(starts) for starts, _ in waiting.batches):
                raise SemacError(f"The link stopped {left:,} rounds early. See its log above.")
    counts.whole_error, counts.radio = (
        error.lines(),
        link.get("cp_device") or link.get("device") or "",
    )
    return _summed_up(counts, table, resend)


def run_node(
    table: Table,
    index: int | Iterable[int],
    readings: PathLike = "-",
    column: str | Sequence[str] | None = None,
    *,
    link: str = "ofdm",
    radio: str = "emulated",
    raw: bool = False,
    wait: bool = False,
    join: bool = False,
    rate: float = Timing.rate,
    header: bool | None = None,
    decimal: str | None = None,
    missing: Missing = None,
    long: Sequence[str] | None = None,
    where: Where = None,
    every: float | None = None,
    transpose: bool = False,
    doubtful: str | None = None,
    time_unit: str | None = None,
    transmitters: int = 1,
    **settings: Unpack[NodeOptions],
) -> None:
    """`semac node`. The file has a column for each node of `index`, or for each of the table's.

    Several nodes share the radio, and are split evenly over its `transmitters`.
    """
    check_known(settings, Contact, Usrp)
    contact, device = take(Contact, settings), chosen_device(radio, usrp := take(Usrp, settings))
    from . import stations
    from .ofdm.transmitters import evenly

    nodes = node_indices(open_table(check_table(table)), index)
    channels = len(evenly(nodes, transmitters))
    columns = [str(column)] if isinstance(column, str | int) else [*(column or ())]
    if len(columns) == 1 and len(nodes) > 1:
        columns = columns[0].split(",")
    if column and len(columns) != len(nodes):
        raise SemacError(f"--column must name one for each of the {len(nodes)} nodes of --index.")
    if not (column or raw) and len(nodes) == table.nodes and [*nodes] != sorted(nodes):
        raise SemacError(
            "The columns could be in the order of --index, or of the nodes. Give --index in "
            "rising order, or name each one's in --column."
        )
    live = is_stream(readings) and not wait
    if raw and (where or every or transpose):
        raise SemacError(
            "--raw readings have no columns. Leave out --where, --every and --transpose."
        )

    def batches() -> Iterator[Floats]:
        if raw:
            with open(sys.stdin.fileno() if readings == "-" else readings, "rb", 0) as file:
                yield from raw_batches(file, missing, len(nodes))
            return
        count = len(nodes) if column else (table.nodes, len(nodes))
        dialect = Dialect(
            header, decimal, missing, long, where, every, transpose, doubtful, time_unit
        )
        source = Readings(
            readings, count, columns if column else None, dialect, live=live, alone=True
        )
        for values, _ in source.batches():
            yield values[:, nodes] if values.shape[1] == table.nodes and not column else values

    stream = batches()
    if not is_stream(readings):  # a bad file fails now, and not at the first grant
        stream = itertools.chain([next(stream, np.empty(0))], stream)
    sink = stations.opened(device, link, True, rate, channels)
    stations.node(table, nodes, stream, link, contact, live, join, sink, channels, usrp.bits)


def run_channel(
    table: Table,
    *,
    link: str = "ofdm",
    medium: Medium | str | None = None,
    **settings: Unpack[ChannelOptions],
) -> None:
    """`semac channel`: stand for the radios and the air, until the CP ends."""
    check_known(settings, Air, Contact, Usrp)
    chosen_device("emulated", take(Usrp, settings))
    air, contact = take(Air, settings), take(Contact, settings)
    from . import stations

    stations.channel(open_table(check_table(table)), link, air, contact, medium)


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
    sigma: bool = False,
    force: bool = False,
    present: bool = False,
    also: Also = None,
    **settings: Unpack[CpOptions],
) -> Counts:
    """`semac cp`: stream a CSV row for each round, and count the rounds by status.

    `sigma` adds a column of standard errors, and `present` one of the nodes in each estimate.
    With a histogram table, `also` adds one for each further function.
    """
    check_outputs([output, report, *recording_files(record)], recording_files(replay))
    table, timing = open_table(check_table(table)), take(Timing, settings)
    check_known(settings, Timing, Contact, Usrp)
    contact, device = take(Contact, settings), chosen_device(radio, usrp := take(Usrp, settings))
    further = FurtherFunctions(table, also := listed(also))
    from . import stations

    if replay is None:
        source = stations.opened(device, link, False, timing.rate)
        stream = stations.cp(
            table, rule, link, timing, contact, record, report, source, force, bits=usrp.bits
        )
    elif record or report or device:
        raise SemacError("A replay takes no --record, --report or --radio. Leave those out.")
    else:
        from .recordings.replay import replayed

        stream = replayed(table, replay, rule, timing)

    resend = timing.resend if link == "ofdm" and (replay is None or timing.resend) else None
    optional = optional_columns(sigma, bool(resend), allows_silence(table), present)
    with (
        appending(output, CP_COLUMNS + optional + further_columns(table, also), force) as file,
        contextlib.closing(stream),
        interrupts_at_checkpoints() if replay is None else contextlib.nullcontext(),
    ):
        rows = ((rounds, _numbers(rounds), None) for rounds in further.added(stream))
        counts = write_rounds(file, rows, optional)
    counts.radio = usrp.device or ""
    return _summed_up(counts, table, resend)


def _numbers(rounds: Rounds) -> list[str]:
    return [f"{number}," for number in range(rounds.first, rounds.first + len(rounds.status))]


def _summed_up(counts: Counts, table: Table, resend: int | None) -> Counts:
    """With what the summary must know of the run. It warns of any clipping."""
    counts.resend = resend
    counts.could_take_quorum = not (allows_silence(table) or table.modulation)
    if clipped := counts.clipped:
        low, high = table.reading_range
        log.warning(
            f"Clipped {clipped:,} of the readings to the table's range, {low:g} to {high:g}. "
            "The column `clipped` marks their rows."
        )
    return counts
