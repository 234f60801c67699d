"""Nodes, channel and CP started together, as threads or as processes. Both give one result."""

import contextlib
import csv
import functools
import itertools
import logging
import os
import queue
import selectors
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import numpy.typing as npt

from ..base import limits
from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import PARENT_VARIABLE, log
from ..base.workers import checkpoint, interrupts_at_checkpoints, started, without_waiting
from ..readings.reader import raw_batches
from ..tables.table import Table
from . import stations
from .also import COUNTS, count_columns
from .gnu_radio import REAL_RADIO, flowgraphs
from .medium import Medium
from .ofdm.transmitters import Nodes, evenly, spans
from .protocol.call import Call
from .protocol.links import check_link
from .results import nodes_in
from .rounds import Rounds, as_readings
from .settings import ENDLESS_TIMEOUT, Air, Contact, CpRadio, Device, Timing


@dataclass(frozen=True)
class System:
    """All that the nodes, the channel and the CP are started with."""

    table: Table
    link: str
    rule: str
    air: Air
    timing: Timing
    record: PathLike | None
    report: PathLike | None
    medium: Medium | str | None
    force: bool
    transmitters: int | None
    device: Device | None  # in place of the channel: one radio for all nodes
    cp_radio: CpRadio
    bits: int | None  # of the nodes' converters, and by default of the CP's

    @property
    def cp_bits(self) -> int | None:
        """Of the CP's converter."""
        return self.cp_radio.cp_bits or self.bits


STALL_SECONDS = 2  # after which a source that has given readings is taken to be live

Job = Callable[[], None]
Deliver = Callable[[Rounds], None]


def run(
    system: System, batches: Iterable[npt.ArrayLike], processes: bool
) -> Generator[Rounds, None, None]:
    """The results of (n, K) batches, in order. Closing the generator stops every side."""
    check_link(system.table, system.link)
    everyone = range(system.table.nodes)
    groups = evenly(everyone, 1 if system.device else system.transmitters)  # of each node's job
    results: queue.Queue[Rounds] = queue.Queue(maxsize=8)
    failures: list[Exception] = []

    def deliver(rounds: Rounds) -> None:
        while True:
            checkpoint()
            with contextlib.suppress(queue.Full):
                return results.put(rounds, timeout=0.05)

    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="semac-", dir=_short_folder())
        )
        # This function watches for deaths, so the stations need never take a pause for one.
        contact = Contact(f"ipc://{folder}/control", f"ipc://{folder}/air", ENDLESS_TIMEOUT, 1e9)
        outlets, inlets = zip(*(os.pipe() for _ in groups), strict=True)
        sources = {
            own: stack.enter_context(open(outlet, "rb", 0))
            for own, outlet in zip(groups, outlets, strict=True)
        }
        feeder = _Feeder(batches, groups, inlets, failures)
        ending = stack.enter_context(contextlib.ExitStack())  # of the pipes and the children
        ending.callback(feeder.hang_up)
        if processes:
            jobs = _processes(system, contact, sources, deliver, folder, ending)
        else:
            jobs = _threads(system, contact, sources, deliver)
        futures = stack.enter_context(started(lambda job: job(), jobs, len(jobs), ending.close))
        feeder.start()
        while not (futures[0].done() and results.empty()):
            for future in futures:
                if future.done():
                    future.result()
            with contextlib.suppress(queue.Empty):
                yield results.get(timeout=0.02)
        futures[0].result()
    if failures:
        raise failures[0]


def _short_folder() -> str:
    """For temporary files. The path of a socket has room for about 100 bytes."""
    usual = tempfile.gettempdir()
    return usual if len(os.fsencode(usual)) <= 70 else "/tmp"


class _Feeder(threading.Thread):
    """Writes each group's rows of readings into its pipe. It may wait on its source for ever."""

    def __init__(
        self,
        batches: Iterable[npt.ArrayLike],
        groups: list[Nodes],
        pipes: Iterable[int],
        failures: list[Exception],
    ) -> None:
        super().__init__(daemon=True)
        self._batches, self._failures, self._lock = batches, failures, threading.Lock()
        self._groups, self._pipes = groups, list(pipes)
        for pipe in self._pipes:
            os.set_blocking(pipe, False)

    def run(self) -> None:
        # Far less at a time than a pipe holds, or one that is full would starve the others.
        rows = min(1024, limits.NODES // len(self._groups[0]))
        try:
            for readings in self._with_mark():
                for first in range(0, len(readings), rows):
                    for number, nodes in enumerate(self._groups):
                        own = readings[first : first + rows, nodes[0] : nodes[-1] + 1]
                        if not self._write(number, own.tobytes()):
                            return
        except Exception as error:
            self._failures.append(error)
        finally:
            self.hang_up()

    def _with_mark(self) -> Iterator[Array]:
        """The batches; and once, if their source stalls, a row that says so."""
        nodes = sum(map(len, self._groups))
        batches = (as_readings(batch, nodes).astype("<f4") for batch in self._batches)
        batches = (batch for batch in batches if len(batch))
        yield from itertools.islice(batches, 1)
        supply, marked = without_waiting(batches, STALL_SECONDS), False
        with contextlib.suppress(StopIteration):
            while self._pipes:
                if len(batch := supply()):
                    yield batch
                elif not marked:
                    marked = True
                    yield np.full((1, nodes), stations.STALLED, "<f4")

    def _write(self, number: int, data: bytes) -> bool:
        while data:
            with selectors.DefaultSelector() as room:
                with self._lock, contextlib.suppress(BlockingIOError):
                    if not self._pipes:
                        return False
                    room.register(self._pipes[number], selectors.EVENT_WRITE)
                    data = data[os.write(self._pipes[number], data) :]
                if data:
                    room.select(0.005)
        return True

    def hang_up(self) -> None:
        with self._lock:
            while self._pipes:
                os.close(self._pipes.pop())


def _channel(system: System, contact: Contact) -> Job:
    return functools.partial(
        stations.channel, system.table, system.link, system.air, contact, system.medium
    )


def _threads(
    system: System, contact: Contact, sources: dict[Nodes, Any], deliver: Deliver
) -> list[Job]:
    """The CP first."""
    table, link = system.table, system.link
    sink = source = None
    if system.device:
        channels = len(
            evenly(range(table.nodes), 1 if system.transmitters is None else system.transmitters)
        )
        sink, source = flowgraphs(REAL_RADIO).both_ways(
            system.device, system.cp_radio, system.timing.rate, channels
        )

    def cp() -> None:
        found = stations.cp(
            table,
            system.rule,
            link,
            system.timing,
            contact,
            system.record,
            system.report,
            source,
            system.force,
            Call(all_will_call=True),
            system.cp_bits,
        )
        with contextlib.closing(found):
            for rounds in found:
                deliver(rounds)

    nodes = (
        functools.partial(
            stations.node,
            table,
            own,
            raw_batches(pipe, width=len(own)),
            link,
            contact,
            radio=sink,
            bits=system.bits,
        )
        for own, pipe in sources.items()
    )
    return [cp, *nodes] if sink else [cp, _channel(system, contact), *nodes]


def _processes(
    system: System,
    contact: Contact,
    sources: dict[Nodes, Any],
    deliver: Deliver,
    folder: str,
    ending: contextlib.ExitStack,
) -> list[Job]:
    system.table.save(table := f"{folder}/table.json")
    shared = [
        table,
        f"--link={system.link}",
        *contact.command_line(),
        *["-q"] * (not log.isEnabledFor(logging.INFO)),
    ]
    paths = os.pathsep.join(filter(None, sys.path))
    environment = {
        **os.environ,
        PARENT_VARIABLE: str(os.getpid()),
        "PYTHONPATH": paths,
        "OPENBLAS_NUM_THREADS": "1",
    }

    def start(command: str, *options: str, stdin: Any = subprocess.DEVNULL) -> Job:
        with interrupts_at_checkpoints():  # or Ctrl-C could leave a child that nothing stops
            child = subprocess.Popen(
                [sys.executable, "-m", "semac", command, *shared, *options],
                stdin=stdin,
                stdout=subprocess.PIPE if command == "cp" else subprocess.DEVNULL,
                env=environment,
                start_new_session=True,  # Ctrl-C is for this process, which stops them in order
            )
            ending.callback(_stop, child)

        def watch() -> None:
            if child.stdout:
                with child.stdout:
                    for rounds in _parsed(child.stdout, system.table):
                        deliver(rounds)
            if status := child.wait():
                raise SemacError(f"The process `semac {command}` ended with status {status}.")

        return watch

    files = [f"--{name}={path}" for name in ("record", "report") if (path := getattr(system, name))]
    files += ["--force"] * system.force + [f"--bits={system.cp_bits}"] * bool(system.cp_bits)
    bits = [f"--bits={system.bits}"] * bool(system.bits)
    files += [f"--also={COUNTS}"] * system.table.histogram
    return [
        start(
            "cp",
            f"--decoder={system.rule}",
            "--sigma",
            "--present",
            *system.timing.command_line(),
            *files,
        ),
        # A medium is an object of this process.
        start("channel", *system.air.command_line())
        if system.medium is None
        else _channel(system, contact),
        *(
            start("node", f"--index={spans(nodes)}", "--raw", "--wait", *bits, stdin=source)
            for nodes, source in sources.items()
        ),
    ]


def _stop(child: "subprocess.Popen[bytes]") -> None:
    for ask, seconds in ((None, 0.1), (child.terminate, 10), (child.kill, None)):
        with contextlib.suppress(subprocess.TimeoutExpired):
            if ask:
                ask()
            child.wait(seconds)
            return


def _parsed(output: IO[bytes], table: Table) -> Iterator[Rounds]:
    """The rows of `semac cp --sigma --present`. A last line that was cut short is left out."""
    names = next(csv.reader([output.readline().decode()]), [])
    counted, rest = count_columns(table) if table.histogram else [], b""
    while chunk := output.read1(2**18):  # type: ignore[attr-defined]  # whatever has come
        lines, _, rest = (rest + chunk).rpartition(b"\n")
        if not (batch := list(csv.reader(lines.decode().splitlines()))):
            continue
        cells = dict(zip(names, zip(*batch, strict=True), strict=True))
        estimate, sigma, *bins = (
            np.array([float(cell or "nan") for cell in cells[name]], np.float32)
            for name in ("estimate", "sigma", *counted)
        )
        counts = np.stack(bins, axis=1) if bins else None
        status, clipped = np.array(cells["status"], object), np.array(cells["clipped"], int)
        sends = np.array(cells.get("sends") or status != "unlocked", int)
        first, present = int(cells["round"][0]), nodes_in(cells["present"], table.nodes)
        yield Rounds(estimate, status, clipped, first, sigma, sends, present=present, counts=counts)
