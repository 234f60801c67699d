"""A node, the channel and the CP, each as a loop, with the emulator for radios.

They run in lockstep: time passes when the CP asks for it. So a busy machine slows the link
down, and changes no result.
"""

import collections
import contextlib
import functools
import time
from collections.abc import Generator

import numpy as np

from ...base import limits
from ...base.arrays import Array
from ...base.errors import SemacError
from ...base.progress import log
from ...tables.table import Table
from ..ideal.frames import IdealAir
from ..medium import Medium, UserMedium
from ..ofdm.transmitters import Transmitters
from ..protocol.coordinator import Coordinator
from ..protocol.links import check_link
from ..protocol.participant import Participant
from ..rounds import Rounds
from ..settings import Air, Contact
from ..transport.framing import LARGEST
from ..transport.messages import STEP, Burst, End, Request, Samples
from ..transport.sockets import Hub, Spoke
from .emulator import Emulator

MOST_AT_ONCE = 2**17  # samples in one request, unless one step has more


def run_node(node: Participant, table: Table, link: str, contact: Contact) -> None:
    """Hand each burst to the channel, until the CP ends the stream."""
    with Spoke(contact.air, table, link, lossless=contact.lossless) as air:
        while not node.finished:
            for burst in node.poll():
                air.send(burst)
            air.receive(0)  # nothing comes but a refusal, which raises


def run_cp(
    cp: Coordinator, table: Table, link: str, contact: Contact
) -> Generator[Rounds, None, None]:
    """Ask the channel for the frames' samples, and yield the rounds."""
    air = Spoke(contact.air, table, link, lossless=contact.lossless)
    with air, contextlib.ExitStack() as leaving:
        # A client that closes need not wait for the channel, which may await nodes that left.
        leaving.callback(lambda: air.send(End()) if cp.call.over else None)
        heard = time.monotonic()
        while not cp.finished:
            if cp.pending:
                steps = _steps(cp)
                expected = bytes(cp.roster.expected(steps[-1][0]))
                if cp.idle:  # nothing is gained by running faster than a radio would
                    time.sleep((steps[-1][1] - cp.now) / cp.timing.rate)
            else:
                steps, expected = [(-1, cp.now)], b""
                cp.roster.listen(0.05)
            listed = b"".join([STEP.pack(*step) for step in steps])
            air.send(
                Request(cp.session, cp.now, cp.timing.rate, listed, expected, cp.transmitters.code)
            )
            deadline = time.monotonic() + min(2 * contact.timeout, contact.give_up)
            while (reply := air.receive(deadline - time.monotonic())) is not None:
                fresh = isinstance(reply, Samples) and reply.start >= cp.now
                if fresh and reply.start + len(reply.samples) >= steps[-1][1]:
                    heard, at = time.monotonic(), reply.start
                    for _, until in steps:
                        own = reply.samples[at - reply.start :][: max(until - at, 0)]
                        yield from () if cp.finished else cp.take(at, own)
                        at += len(own)
                    break
            else:
                cp.roster.listen()
                if time.monotonic() - heard > contact.give_up:
                    raise SemacError(
                        f"No channel emulator has answered at {contact.air} for "
                        f"{contact.give_up:g} s. Start `semac channel`, or check --air."
                    )
        for _ in range(10):
            air.send(End())
            if isinstance(air.receive(0.2), End):
                break


def _steps(cp: Coordinator) -> list[tuple[int, int]]:
    """For each STEP to ask for, its frame and its end.

    Granted frames cannot change, so asking for several at once changes no result. It spares every
    process some wake-ups. The price is paid only for a lost message: the channel may wait out its
    timeout, or all of these frames are flagged.
    """
    steps: list[tuple[int, int]] = []
    now = cp.now
    for grant in cp.pending:
        for until in [grant.start] * (grant.start > now) + [grant.end]:
            if steps and (cp.idle or until - cp.now > MOST_AT_ONCE):
                return steps
            steps.append((grant.frame, now := until))
    return steps


class Channel(contextlib.AbstractContextManager["Channel"]):
    """The process that holds the emulator, or the user's medium."""

    def __init__(
        self, table: Table, link: str, air: Air, contact: Contact, medium: Medium | str | None
    ) -> None:
        check_link(table, link)
        air.check_for(link)
        self._table, self._air, self._contact = table, air, contact
        self._given = _given(table, link, air, medium)
        self._emulators: dict[tuple[float, bytes], Emulator] = {}  # for the CP's latest request
        self._bursts: list[collections.deque[Burst]] = [
            collections.deque(maxlen=limits.QUEUED_MESSAGES) for _ in range(limits.TRANSMITTERS)
        ]
        self._latest = [(0, -1)] * limits.TRANSMITTERS  # each one's last session and frame
        self._decoded = functools.lru_cache(1)(functools.partial(Transmitters.from_code, table))
        self._hub = Hub(contact.air, table, link, contact.lossless)
        self._now = 0

    def __exit__(self, *_: object) -> None:
        self._hub.close()

    def run(self) -> None:
        """Answer the CP's requests, until it ends the stream."""
        waiting: tuple[bytes, Request] | None = None
        asked = time.monotonic()
        while True:
            peer, message = self._hub.receive(0.02) or (b"", None)
            if isinstance(message, End):
                self._hub.send([peer], End())
                return
            if isinstance(message, Burst):
                self._keep(message)
            elif isinstance(message, Request) and self._is_valid(message):
                waiting, asked = (peer, message), time.monotonic()
            silence = time.monotonic() - asked
            if waiting and (silence > self._contact.timeout or self._complete(waiting[1])):
                self._answer(*waiting)
                waiting = None
            if silence > self._contact.give_up:
                raise SemacError(
                    f"No CP has connected at {self._contact.air} for {silence:.0f} s. Start "
                    "`semac cp`, or check --air."
                )

    def _keep(self, burst: Burst) -> None:
        if not (0 <= burst.transmitter < len(self._bursts) and (np.abs(burst.samples) < 1e6).all()):
            self._hub.drop("a burst has no valid transmitter or samples")
        elif (
            burst.session != self._latest[burst.transmitter][0]
            or burst.frame > self._latest[burst.transmitter][1]
        ):
            self._latest[burst.transmitter] = burst.session, burst.frame
            self._bursts[burst.transmitter].append(burst)

    def _is_valid(self, request: Request) -> bool:
        whole = request.steps and not len(request.steps) % STEP.size
        sound = whole and all(until < LARGEST for _, until in STEP.iter_unpack(request.steps))
        with contextlib.suppress(ValueError):
            if sound and 1 <= request.rate <= 1e9:
                self._decoded(request.owners)
                return True
        self._hub.drop("a request has no valid rate, steps or transmitters")
        return False

    def _complete(self, request: Request) -> bool:
        last, _ = STEP.unpack(request.steps[-STEP.size :])
        return all(
            session == request.session and frame >= last
            for (session, frame), expected in zip(self._latest, request.expected, strict=False)
            if expected
        )

    def _answer(self, peer: bytes, request: Request) -> None:
        steps = [*STEP.iter_unpack(request.steps)]
        start = max(self._now, request.since)  # an emulator that was started again catches up
        if (end := max(until for _, until in steps)) - start > limits.MESSAGE_SAMPLES:
            start = end  # a long wait for a first frame: nobody sends in it
        self._now = start
        pieces: list[Array] = [np.empty(0, np.complex64)]
        medium = self._given or self._emulator(request)
        for frame, until in steps:
            if until > self._now:
                self._transmit(medium, request, frame)
                pieces.append(medium.receive(self._now, until - self._now))
                self._now = until
        self._hub.send([peer], Samples(start, np.concatenate(pieces)))

    def _transmit(self, medium: Medium, request: Request, frame: int) -> None:
        for bursts in self._bursts[: len(self._decoded(request.owners))]:
            while bursts and (bursts[0].session != request.session or bursts[0].frame <= frame):
                if len((burst := bursts.popleft()).samples):
                    medium.send(burst.transmitter, burst.start, burst.samples)

    def _emulator(self, request: Request) -> Emulator:
        if (key := (request.rate, request.owners)) not in self._emulators:
            transmitters = self._decoded(request.owners)
            self._emulators = {key: Emulator(self._table, self._air, key[0], None, transmitters)}
        return self._emulators[key]


def _given(table: Table, link: str, air: Air, medium: Medium | str | None) -> Medium | None:
    """None for the emulator, which needs the CP's rate and transmitters first."""
    if medium is None:
        return IdealAir(table, air) if link == "ideal" else None
    if link == "ideal" or air.scene:
        raise SemacError(
            "A medium needs --link ofdm, and takes the place of --scene. Give one of the two."
        )
    if unused := [word for word in air.command_line() if word not in Air().command_line()]:
        log.warning(f"The medium takes the emulator's place, so {' '.join(unused)} has no effect.")
    return UserMedium(medium)
