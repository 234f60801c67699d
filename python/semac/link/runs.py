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
from ..tables.table import Table, allows_silence, can_evaluate, check_table
from .also import Also, FurtherFunctions, further_columns, listed
from .medium import Medium
from .options import ChannelOptions, CpOptions, NodeOptions, RunOptions, Unpack
from .results import Counts, optional_columns, write_rounds
from .rounds import Rounds
from .settings import Air, Contact, CpRadio, Timing, Usrp, check_known, chosen_device, take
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
    """Compute the function of a file's readings over a link, as ``semac run`` does.

    It writes a row of CSV for each round, with the columns "estimate", "status", "truth" (the
    function of the quantised readings) and "clipped" (how many readings lay outside the table's
    range). Times and text in the input are copied to the output. The file is read as by
    `read_readings`, which explains the arguments from `header` to `time_unit` in full.

    Args:
        table: The `Table` to use.
        readings: The path of a file with a row for each round, or "-" for standard input.
        output: The path of the CSV file to write, or None for standard output.
        columns: Each node's column, by name or by number from 1. By default, they are all columns
            of numbers, except times and counters.
        header: Whether the first row names the columns; by default, that is detected.
        decimal: The decimal mark, "." or ","; by default, it is detected.
        missing: Cells that mean "no reading", such as -999.
        long: For a log with one row for each reading, the columns of the time, node and value.
        where: Conditions that select rows, such as ``{"room": "hall"}``.
        every: With `long`, the length in seconds of the interval that makes one round.
        transpose: Whether the file has a row for each node, and a column for each round.
        doubtful: "keep" or "skip", for rows that may or may not be rounds, such as a row of totals.
        time_unit: With `every`, what a bare number in the column of times is: "s", "ms", "days" or
            "date".
        force: Whether an output may overwrite a file of another kind.
        present: Whether to add a column that lists the nodes in each estimate.
        **link: The options of `stream_rounds`, such as `snr_db`, `fading` and `link`. Here `sigma`
            adds a column of standard errors, and is False by default.

    Returns:
        A dictionary from each status that occurred to its number of rounds.

    Raises:
        SemacError: If the file cannot be understood, or an option cannot be used.

    Example:
        >>> from pathlib import Path
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> _ = Path("in.csv").write_text("a,b,c\\n1,2,3\\n0,NA,1\\n")
        >>> semac.run_file(table, "in.csv", "out.csv", snr_db=30)
        {'ok': 1, 'no-reading': 1}
        >>> print(Path("out.csv").read_text(), end="")
        estimate,status,truth,clipped
        6.0,ok,6.0,0
        ,no-reading,,0
    """
    check_known(link, Air, Timing, Usrp, CpRadio, of=[run_file, stream_rounds])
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
    """Run a node until its readings end, as ``semac node`` does.

    The node sends its readings in the frames that the receiver grants. That is `run_cp`, in another
    process. Without a real radio, a third process must call `run_channel`. All need the same table.
    The file is read as by `read_readings`, which explains the arguments from `header` to
    `time_unit` in full.

    Args:
        table: The `Table` to use.
        index: Which node this is, from 0 to K - 1. Several indices share one radio, and their
            symbols are added in software.
        readings: The path of a file or a pipe, whose row n holds the readings of round n, or "-"
            for standard input.
        column: The column of each node of `index`, by name or by number from 1. It is not needed if
            the file has just these nodes' columns, or one for every node of the table.
        link: "ofdm" or "ideal", the same in all processes.
        radio: "emulated", "uhd" or "soapy", as in `stream_rounds`.
        raw: Whether the readings are binary: in each round, a little-endian 32-bit float for each
            node of `index`.
        wait: Whether the emulated link pauses while a pipe has no new readings.
        join: Whether to start at the receiver's current round, as a live sensor should, and not at
            round 0.
        rate: The sample rate, in samples a second. It must be the same as the receiver's.
        header: Whether the first row names the columns; by default, that is detected.
        decimal: The decimal mark, "." or ","; by default, it is detected.
        missing: Cells that mean "no reading", such as -999.
        long: For a log with one row for each reading, the columns of the time, node and value.
        where: Conditions that select rows, such as ``{"room": "hall"}``.
        every: With `long`, the length in seconds of the interval that makes one round.
        transpose: Whether the file has a row for each node, and a column for each round.
        doubtful: "keep" or "skip", for rows that may or may not be rounds, such as a row of totals.
        time_unit: With `every`, what a bare number in the column of times is: "s", "ms", "days" or
            "date".
        transmitters: The number of the radio's transmit channels, over which the nodes of `index`
            are split evenly.
        **settings: The network's `control`, `air`, `timeout` and `give_up`, which `run_cp`
            describes; and a real radio's `device`, `frequency`, `gain`, `antenna`, `reference` and
            `bits`, which `stream_rounds` describes.

    Raises:
        SemacError: If the file cannot be understood, or no receiver answers within `give_up`
            seconds.

    Example:
        With `run_channel` and `run_cp` running in other processes:

        .. code-block:: python

            import semac

            semac.run_node(semac.load("max.json"), 0, "readings.csv", column="north")
    """
    check_known(settings, Contact, Usrp, of=[run_node])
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
    """Run the channel emulator until the receiver ends, as ``semac channel`` does.

    It stands for the radios and the channel between processes that call `run_node` and `run_cp`, or
    that hold a `NodeClient` and a `CpClient`.

    Args:
        table: The `Table` that the other processes use.
        link: "ofdm" or "ideal", the same in all processes.
        medium: Your own channel model in place of the emulator: a `Medium`, or "file.py:name" for
            one in a file.
        **settings: The simulated channel's `snr_db`, `fading`, `gain_cap_db`, `seed`, `scene`,
            `radios`, `doppler_hz` and `phase_noise_hz`, which `stream_rounds` describes; and the
            network's `control`, `air`, `timeout` and `give_up`, which `run_cp` describes.

    Raises:
        SemacError: If its address is in use, or no receiver connects within `give_up` seconds.

    Example:
        With `run_node` and `run_cp` running in other processes:

        .. code-block:: python

            import semac

            semac.run_channel(semac.load("max.json"), snr_db=15, scene="room")
    """
    check_known(settings, Air, Contact, Usrp, of=[run_channel])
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
    """Run the receiver, or computation point (CP), until the readings end, as ``semac cp`` does.

    It schedules the frames of the processes that call `run_node`, decodes their sum, and writes a
    row of CSV for each round as it comes. The columns are "round", "estimate", "status" and
    "clipped". The processes talk by ZeroMQ without authentication, so use only a network that you
    trust.

    Args:
        table: The `Table` that the nodes use.
        output: The path of a CSV file to append to, or None for standard output.
        rule: The decoder, as in `simulate`.
        link: "ofdm" or "ideal", the same in all processes.
        radio: "emulated" to receive from `run_channel`, or "uhd" or "soapy" for a real radio.
        record: The name of a SigMF recording, in which to save the received samples.
        report: A CSV file, to which each node's state in each frame is added.
        replay: The name of a recording to decode, in place of a live link.
        sigma: Whether to add a column of standard errors, in the function's units.
        force: Whether an output may overwrite a file of another kind.
        present: Whether to add a column that lists the nodes in each estimate.
        also: With a histogram table, further functions to compute. Each adds a column.
        **settings: The keywords below. It also takes those of `stream_rounds` from `max_error` to
            `patience`, for the decisions and the frames, and from `device` to `bits`, for a real
            radio.

    Keyword Args:
        control: The address where the CP listens, and the nodes connect. The default is
            ``tcp://127.0.0.1:27801``.
        air: The address where the channel emulator listens. The default is
            ``tcp://127.0.0.1:27802``.
        timeout: The seconds for which a node may fail to answer before it counts as missing. The
            default is 1.
        give_up: The seconds to wait for the other processes before raising an error. The default is
            300.

    Returns:
        A dictionary from each status that occurred to its number of rounds.

    Raises:
        SemacError: If its address is in use, or the other processes do not connect within `give_up`
            seconds.

    Example:
        A replay needs no other process:

        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> _ = semac.run_rounds(table, [[1, 2, 3], [0, 0, 1]], link="ofdm", record="capture")
        >>> semac.run_cp(table, "results.csv", replay="capture", rule="nearest")
        {'ok': 2}
    """
    check_outputs([output, report, *recording_files(record)], recording_files(replay))
    table, timing = open_table(check_table(table)), take(Timing, settings)
    check_known(settings, Timing, Contact, Usrp, of=[run_cp])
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
