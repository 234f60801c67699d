"""A whole node, channel or CP, as the commands of those names run them."""

import contextlib
import functools
import math
import threading
from collections.abc import Generator, Iterable, Iterator
from typing import IO

from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.files import PathLike, appending
from ..base.progress import log
from ..base.workers import without_waiting
from ..tables.table import Table
from .emulator import lockstep
from .gnu_radio import REAL_RADIO, flowgraphs
from .medium import Medium
from .ofdm.transmitters import evenly
from .protocol.backlog import Backlog, Supply
from .protocol.call import Call
from .protocol.coordinator import Coordinator
from .protocol.participant import Participant
from .protocol.reporting import COLUMNS, Reporter
from .radio import Radio
from .recordings.recording import Recorder
from .rounds import Rounds, as_readings
from .settings import Air, Contact, Device, Timing
from .tables import node_indices

# A row of these, which no reading is, tells a node of `semac run` that its source may be waiting
# for results. So the node must send what it has, and no longer wait for a frame's worth.
STALLED = math.inf


def opened(
    device: Device | None, link: str, transmit: bool, rate: float, channels: int = 1
) -> Radio | None:
    """The radio for node() or cp(), if there is a device."""
    if not device:
        return None
    _need_ofdm(link, "A radio")
    radio: Radio = flowgraphs(REAL_RADIO).opened(device, transmit, rate, channels)
    return radio


def node(
    table: Table,
    index: int | Iterable[int],
    batches: Iterator[Array],
    link: str,
    contact: Contact,
    live: bool = False,
    join: bool = False,
    radio: Radio | None = None,
    transmitters: int = 1,
    bits: int | None = None,
) -> None:
    """Send batches of readings, with a column for each of the nodes.

    If they are `live`, frames go on while none come. Each channel of a `radio` is a transmitter.
    `bits` are those of a medium's converters; a radio knows its own.
    """
    count, is_live = len(nodes := node_indices(table, index)), threading.Event()
    if live:
        is_live.set()
    batches = (batch for batch in batches if batch.size)
    if contact.lossless:
        batches = _without_marks(batches, is_live)
    readings = (as_readings(batch.reshape(-1, count), count) for batch in batches)
    if radio:
        flowgraphs(REAL_RADIO).run_node(table, nodes, readings, contact, join, radio)
        return
    backlog = Backlog(_supply(readings, is_live), join, count)
    groups = evenly(nodes, transmitters)
    with Participant(table, groups, backlog, link, contact, bits=bits) as participant:
        lockstep.run_node(participant, table, link, contact)
        participant.check_locked()


def _without_marks(batches: Iterator[Array], stalled: threading.Event) -> Iterator[Array]:
    for batch in batches:
        if (marks := batch == STALLED).any():
            stalled.set()
        yield batch[~marks]


def _supply(readings: Iterator[Array], live: threading.Event) -> Supply:
    """It waits for each batch, so that one seed gives one result, until it is told to be live."""
    at_once = functools.cache(lambda: without_waiting(readings))
    return lambda: at_once()() if live.is_set() else next(readings)


def channel(
    table: Table, link: str, air: Air, contact: Contact, medium: Medium | str | None = None
) -> None:
    """Stand for the radios and the air, until the CP ends the stream."""
    with lockstep.Channel(table, link, air, contact, medium) as emulator:
        emulator.run()


def cp(
    table: Table,
    rule: str,
    link: str,
    timing: Timing,
    contact: Contact,
    record: PathLike | None = None,
    report: PathLike | None = None,
    radio: Radio | None = None,
    force: bool = False,
    call: Call | None = None,
    bits: int | None = None,
) -> Generator[Rounds, None, None]:
    """The rounds, as they are decoded. Without a `radio`, samples come from `channel`.

    If it is interrupted, or fails, it first gives those that were waiting for an earlier one.
    """
    if record:
        _need_ofdm(link, "A recording")
    with contextlib.ExitStack() as stack:
        if radio:
            coordinator, results = flowgraphs(REAL_RADIO).run_cp(
                stack, table, rule, timing, contact, radio, call
            )
        else:
            coordinator = stack.enter_context(
                Coordinator(table, rule, link, timing, contact, True, call, bits)
            )
            results = lockstep.run_cp(coordinator, table, link, contact)
        if record:
            coordinator.observers.append(
                stack.enter_context(Recorder(record, table, timing, radio))
            )
        file: IO[str] | None = (
            stack.enter_context(appending(report, COLUMNS, force)) if report else None
        )
        coordinator.observers.append(reporter := Reporter(file))
        try:
            yield from stack.enter_context(contextlib.closing(results))
        except (KeyboardInterrupt, SemacError):
            yield from coordinator.remaining()
            raise
        if link == "ofdm":
            reporter.summarise(coordinator.states())
            log.info(coordinator.transmitters.sums(simulated=not radio))


def _need_ofdm(link: str, what: str) -> None:
    if link != "ofdm":
        raise SemacError(f"{what} needs samples, which the ideal link has not. Use --link ofdm.")
