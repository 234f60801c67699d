"""A node's part in the protocol: answer each grant with a burst and a report."""

import collections
import contextlib
import time

import numpy as np

from semac import SemacError, Table
from semac.base import limits
from semac.base.arrays import Array
from semac.model.alphabet import quantiser
from semac.radio.settings import Contact

from ...tables import node_index
from ..ofdm.links import SENDERS, check_link
from ..transport.messages import ROUND_TYPE, Burst, End, Grant, Refusal, Report
from ..transport.sockets import Spoke
from .backlog import Backlog

MOST_AHEAD = 2**24  # rounds that a grant may ask a node to hold


class Participant(contextlib.AbstractContextManager["Participant"]):
    """Call poll() until `finished`, and transmit each burst that it gives."""

    def __init__(
        self,
        table: Table,
        node: int,
        backlog: Backlog,
        link: str,
        contact: Contact,
        rate: float | None = None,
    ) -> None:
        """`rate` is that of its radio, if it has one."""
        check_link(table, link)
        self._node, self._backlog = node_index(table, node), backlog
        self._quantise = quantiser(table.alphabet)
        self._range = [*np.array(table.reading_range, np.float32)]
        self._codewords = table.codebook[node].astype(np.complex64)
        self._sender, self._contact, self._rate = SENDERS[link](table, node), contact, rate
        self._control = Spoke(contact.control, table, link, queue=False)
        self._latest = (0, -1)  # session and frame
        self._broken = (0, -1)  # likewise, of the last faulty burst
        self._heard, self._spoke = time.monotonic(), 0.0
        # Of the latest bursts: when each starts by this node's clock, and its frame.
        self._bursts: collections.deque[tuple[int, int]] = collections.deque(
            maxlen=limits.QUEUED_MESSAGES
        )
        self.late = 0  # bursts that the radio reported late or broken
        self.slipped = False  # its readings may not belong to their rounds
        self.finished = False

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Hang up."""
        self._control.close()

    def poll(self) -> Burst | None:
        """Wait a moment for a grant."""
        pulse = min(self._contact.timeout / 4, 0.05)
        rest = min(self._contact.timeout / 8, 0.125)  # after an answer, which shows life too
        message, now = self._control.receive(pulse), time.monotonic()
        if isinstance(message, End):
            self._control.send(End())
            self.finished = True
        elif isinstance(message, Refusal):
            raise SemacError(
                f"Another process is node {self._node} already. Stop it, or check --index."
            )
        elif isinstance(message, Grant):
            self._heard = now
            if message.session != self._latest[0] or message.frame > self._latest[1]:
                if message.session != self._latest[0]:
                    self._bursts.clear()
                self._latest = message.session, message.frame
                return self._answer(message)
        elif now - self._spoke > pulse and (self._latest[1] < 0 or now - self._heard > rest):
            self._report(Report(self._node))
            self._check_silence(now - self._heard)
        return None

    def note_fault(self, time: int | None) -> None:
        """The radio says that a burst was late or broken at `time`, by its own clock."""
        # A radio sends in order. So if a later burst than the faulty one is due, it is late too.
        begun = [frame for start, frame in self._bursts if time is not None and start <= time]
        session, frame = self._latest[0], begun[-1] if begun else -1
        if begun and self._broken == (session, frame):  # it says so for each packet that it drops
            return
        self._broken, self.late = (session, frame), self.late + 1
        self._report(Report(self._node, session, broken=frame))

    def _check_silence(self, seconds: float) -> None:
        if seconds > self._contact.give_up:
            backlog = self._backlog
            if backlog.ended and backlog.next >= backlog.available:  # the CP's End was lost
                self.finished = True
                return
            raise SemacError(
                f"No grant has come from a CP at {self._contact.control} for {seconds:.0f} s. "
                "Check --control, and that the CP, the channel and all other nodes are running."
            )

    def _answer(self, grant: Grant) -> Burst | None:
        if self._rate not in (None, grant.rate):
            raise SemacError(
                f"The CP runs at {grant.rate:g} samples a second, and this node at {self._rate:g}. "
                "Give both the same rate."
            )
        rising = 0 <= grant.first <= grant.first + grant.count <= grant.wanted
        if not (rising and grant.wanted <= grant.first + MOST_AHEAD and grant.kept >= 0):
            self._control.drop("a grant's rounds are out of range")
            return None
        readings = self._backlog.take(grant.first, grant.count, grant.wanted, grant.kept)
        report = Report(self._node, grant.session, grant.frame, sent=readings is not None)
        symbols = self._codewords[:0]
        if readings is not None:
            if grant.again:
                readings = np.concatenate([self._backlog.earlier(grant.earlier), readings])
            symbols = self._mapped(readings, report)[: grant.sent]
        try:
            start, samples = self._sender.burst(grant, symbols)
        except ValueError as error:
            self._control.drop(f"a grant is malformed ({error})")
            return None
        self._report(report)
        if len(samples):
            self._bursts.append((start, grant.frame))
        return Burst(self._node, grant.session, grant.frame, start, samples)

    def _mapped(self, readings: Array, report: Report) -> Array:
        """(n, L) symbols. Rounds without a reading, and clipped ones, go into the report."""
        symbols = self._codewords.take(self._quantise(readings), axis=0)
        low, high = self._range
        if len(readings) and not low <= readings.min() <= readings.max() <= high:
            absent = ~np.isfinite(readings)
            outside = ((readings < low) | (readings > high)) & ~absent
            symbols[absent] = 0
            report.missing = np.flatnonzero(absent).astype(ROUND_TYPE).tobytes()
            report.clipped = np.flatnonzero(outside).astype(ROUND_TYPE).tobytes()
        return symbols

    def _report(self, report: Report) -> None:
        backlog = self._backlog
        report.next, report.available, report.ended = backlog.next, backlog.available, backlog.ended
        report.offset, report.late = self._sender.offset, self.late
        report.slipped = self.slipped
        self._control.send(report)
        self._spoke = time.monotonic()
