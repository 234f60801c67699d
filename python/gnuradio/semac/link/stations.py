"""A whole node, channel or CP, as the commands of those names run them."""

import contextlib
from collections.abc import Generator, Iterator
from typing import IO

from semac import Medium, SemacError, Table
from semac.base.arrays import Array
from semac.base.files import PathLike, appending
from semac.base.workers import without_waiting
from semac.radio.settings import Air, Contact, Device, Timing

from ..rounds import Rounds, as_readings, flag_uncertain
from . import flowgraphs
from .protocol.backlog import Backlog
from .protocol.call import Call
from .protocol.coordinator import Coordinator
from .protocol.participant import Participant
from .protocol.reporting import COLUMNS, Reporter
from .radios import lockstep
from .radios.recording import Recorder


def node(
    table: Table,
    index: int,
    batches: Iterator[Array],
    link: str,
    contact: Contact,
    live: bool = False,
    join: bool = False,
    radio: Device | None = None,
    rate: float = Timing.rate,
) -> None:
    """Send batches of readings. If they are `live`, frames go on while none come."""
    readings = (as_readings(batch.reshape(-1, 1), 1)[:, 0] for batch in batches if batch.size)
    if radio:
        _need_ofdm(link, "A radio")
        flowgraphs.run_node(table, index, readings, contact, join, radio, rate)
        return
    backlog = Backlog(without_waiting(readings) if live else readings.__next__, join)
    with Participant(table, index, backlog, link, contact) as participant:
        lockstep.run_node(participant, table, link, contact)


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
    radio: Device | None = None,
    force: bool = False,
    call: Call | None = None,
) -> Generator[Rounds, None, None]:
    """The rounds, as they are decoded. Without a `radio`, samples come from `channel`."""
    if radio or record:
        _need_ofdm(link, "A radio" if radio else "A recording")
    with contextlib.ExitStack() as stack:
        if radio:
            coordinator, results = flowgraphs.run_cp(stack, table, rule, timing, contact, radio)
        else:
            coordinator = stack.enter_context(Coordinator(table, rule, link, timing, contact, True))
            results = lockstep.run_cp(coordinator, table, link, contact)
        coordinator.call = call or coordinator.call
        if record:
            coordinator.observers.append(
                stack.enter_context(
                    Recorder(record, table, timing, radio.settings.frequency if radio else None)
                )
            )
        file: IO[str] | None = (
            stack.enter_context(appending(report, COLUMNS, force)) if report else None
        )
        coordinator.observers.append(reporter := Reporter(file))
        for rounds in stack.enter_context(contextlib.closing(results)):
            yield flag_uncertain(rounds, timing.max_error) if link == "ideal" else rounds
        if link == "ofdm":
            reporter.summarise(coordinator.states())


def _need_ofdm(link: str, what: str) -> None:
    if link != "ofdm":
        raise SemacError(f"{what} needs samples, which the ideal link has not. Use --link ofdm.")
