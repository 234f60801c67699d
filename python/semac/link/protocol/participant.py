"""A radio's part in the protocol: for each of its transmitters, answer each grant."""

import collections
import contextlib
import itertools
import time
from collections.abc import Sequence

import numpy as np

from ...base import limits
from ...base.errors import SemacError
from ...tables.table import Table, allows_silence
from ..ofdm.transmitters import Nodes
from ..radio import Clock
from ..settings import Contact
from ..transport.messages import Burst, End, Grant, Refusal, Report
from ..transport.sockets import Spoke
from .backlog import Backlog
from .links import check_link
from .voice import Voice


class Participant(contextlib.AbstractContextManager["Participant"]):
    """Call poll() until `finished`, and transmit the bursts that it gives."""

    def __init__(
        self,
        table: Table,
        groups: Sequence[Nodes],
        backlog: Backlog,
        link: str,
        contact: Contact,
        rate: float | None = None,
        clock: Clock | None = None,
        bits: int | None = None,
    ) -> None:
        """`groups` has the nodes of each of the radio's channels, and `backlog` a column for each
        node in that order. `rate`, `clock` and `bits` are those of a real radio."""
        check_link(table, link)
        self._voices = [Voice(table, nodes, link, clock, bits or 0) for nodes in groups]
        ends = [0, *itertools.accumulate(map(len, groups))]
        self._columns = [*itertools.starmap(slice, itertools.pairwise(ends))]
        self._backlog, self._contact, self._rate = backlog, contact, rate
        self._may_be_silent = allows_silence(table)
        self._control = Spoke(contact.control, table, link, queue=False, lossless=contact.lossless)
        self._latest = (0, -1)  # session and frame
        self._broken = (0, -1)  # likewise, of the last faulty burst
        self._heard, self._spoke = time.monotonic(), 0.0
        # Of the latest bursts: when each starts by this radio's clock, and its frame.
        self._bursts: collections.deque[tuple[int, int]] = collections.deque(
            maxlen=limits.QUEUED_MESSAGES
        )
        self.late = 0  # bursts that the radio reported late or broken
        self.slipped = False  # its readings may not belong to their rounds
        self.finished = False
        self._sent = self._skipped = False  # any round

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Hang up."""
        self._control.close()

    def check_locked(self) -> None:
        """At the end: raise if rounds were granted, and none went on the air."""
        if self._skipped and not self._sent and not self._contact.lossless:
            raise SemacError(
                "The link never locked, so no reading was sent. The CP's log names the cause."
            )

    def poll(self) -> list[Burst]:
        """Wait a moment for a grant. If one comes, each channel gets a burst, perhaps empty."""
        pulse = min(self._contact.timeout / 4, 0.05)
        rest = min(self._contact.timeout / 8, 0.125)  # after an answer, which shows life too
        message, now = self._control.receive(pulse), time.monotonic()
        if isinstance(message, End):
            self._control.send(End())
            self.finished = True
        elif isinstance(message, Refusal):
            self._control.send(End())
            raise SemacError(message.reason.decode(errors="replace"))
        elif isinstance(message, Grant):
            self._heard = now
            if message.session != self._latest[0] or message.frame > self._latest[1]:
                if message.session != self._latest[0]:
                    self._bursts.clear()
                self._latest = message.session, message.frame
                return self._answer(message)
        elif now - self._spoke > pulse and (self._latest[1] < 0 or now - self._heard > rest):
            for voice in self._voices:
                self._report(voice.report())
            self._check_silence(now - self._heard)
        return []

    def note_fault(self, time: int | None) -> None:
        """The radio says that a burst was late or broken at `time`, by its own clock."""
        # A radio sends in order. So if a later burst than the faulty one is due, it is late too.
        begun = [frame for start, frame in self._bursts if time is not None and start <= time]
        session, frame = self._latest[0], begun[-1] if begun else -1
        if begun and self._broken == (session, frame):  # it says so for each packet that it drops
            return
        self._broken, self.late = (session, frame), self.late + 1
        report = self._voices[0].report()
        report.session, report.broken = session, frame
        self._report(report)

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

    def _answer(self, grant: Grant) -> list[Burst]:
        if self._rate not in (None, grant.rate):
            raise SemacError(
                f"The CP runs at {grant.rate:g} samples a second, and this node at {self._rate:g}. "
                "Give both the same rate."
            )
        rising = 0 <= grant.first <= grant.first + grant.count <= grant.wanted
        if not (rising and grant.wanted <= grant.first + limits.ROUNDS_AHEAD and grant.kept >= 0):
            self._control.drop("a grant's rounds are out of range")
            return []
        self._sent, self._skipped = self._sent or grant.sent > 0, self._skipped or grant.skip
        readings = self._backlog.take(
            grant.first, grant.count, grant.wanted, grant.kept, self._may_be_silent
        )
        muted = any(voice.is_muted(grant) for voice in self._voices)
        if self._may_be_silent and grant.count and not muted:
            self._backlog.catch_up()
        if readings is not None and grant.again:
            readings = np.concatenate([self._backlog.earlier(grant.earlier), readings])
        if readings is not None and self._may_be_silent and self.slipped:
            readings = np.full_like(readings, np.nan)
        try:
            answers = [
                voice.answer(grant, None if readings is None else readings[:, columns])
                for voice, columns in zip(self._voices, self._columns, strict=True)
            ]
        except ValueError as error:
            self._control.drop(f"a grant is malformed ({error})")
            return []
        for _, report in answers:
            self._report(report)
        if starts := [burst.start for burst, _ in answers if len(burst.samples)]:
            self._bursts.append((min(starts), grant.frame))
        return [burst for burst, _ in answers]

    def _report(self, report: Report) -> None:
        backlog = self._backlog
        report.next, report.available, report.ended = backlog.next, backlog.available, backlog.ended
        report.late, report.slipped = self.late, self.slipped and not self._may_be_silent
        self._control.send(report)
        self._spoke = time.monotonic()
