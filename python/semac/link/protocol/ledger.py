"""Which rounds have been granted, and which the nodes hold readings for."""

import collections
import itertools
import math
import time
from collections.abc import Mapping

from ...base.progress import log
from ..ofdm.transmitters import Nodes, named
from ..transport.messages import Report

DEADLINE_STEPS = 50  # in which the past is kept, so that its memory is bounded
WARNING_SECONDS = 10


class Ledger:
    """It goes by the reports of whole frames, not the latest, so one seed gives one result.

    A round waits for every transmitter, but for no more than `deadline` seconds after a quorum of
    nodes has held it. One that lags by more than that is not waited for until it has caught up.
    """

    def __init__(self, groups: list[Nodes], quorum: int, deadline: float, first: int = 0) -> None:
        self.next = first  # the first round that has not been granted
        self._groups, self._quorum, self._deadline = groups, quorum, deadline
        self._reports = collections.defaultdict[int, Report](lambda: Report(0))
        self._held = collections.deque[tuple[float, float]]()  # since when a quorum holds how many
        self._overdue = 0.0  # the rounds before this one have waited for the deadline
        self._warned: dict[int, float] = {}

    def note(self, reports: dict[int, Report]) -> None:
        """Take in a frame's reports, by transmitter."""
        self._reports.update(reports)

    def grant(self, room: int, senders: list[bool], present: list[bool]) -> int:
        """Hand out as many of the next rounds as are ready and fit, and say how many."""
        reports = {number: self._reports[number] for number, sends in enumerate(senders) if sends}
        last = max((self._reports[n].available for n, on in enumerate(present) if on), default=0)
        held = min(self._settled(reports), last)
        self._pass_time(held)
        # A node whose readings have ended has none for any later round.
        going = {number: own.available for number, own in reports.items() if not own.ended}
        awaited = (own for number, own in going.items() if not self.is_stalled(number))
        ready = min(held, max(min(awaited, default=math.inf), self._overdue))
        count = int(max(0, min(room, ready - self.next)))
        for number, available in going.items():
            if self.next <= available < self.next + count:
                self._warn(number)
        self.next += count
        return count

    def _settled(self, reports: dict[int, Report]) -> float:
        """The rounds before this one have a quorum of readings, or can never have one."""
        held = self._by_quorum({number: own.available for number, own in reports.items()})
        hoped = {n: own.available if own.ended else math.inf for n, own in reports.items()}
        return math.inf if reports and self._by_quorum(hoped) <= max(held, self.next) else held

    def _by_quorum(self, reach: Mapping[int, float]) -> float:
        """How far a quorum reaches; or all of these transmitters, if they have fewer nodes."""
        furthest = sorted(reach, key=reach.__getitem__, reverse=True)
        totals = itertools.accumulate(len(self._groups[number]) for number in furthest)
        enough = (n for n, total in zip(furthest, totals, strict=True) if total >= self._quorum)
        return reach[next(enough, furthest[-1])] if furthest else self.next

    def _pass_time(self, held: float) -> None:
        since = now = time.monotonic()
        if held > (self._held[-1][1] if self._held else self._overdue):
            if self._held and now - self._held[-1][0] < self._deadline / DEADLINE_STEPS:
                since = self._held.pop()[0]
            self._held.append((since, held))
        while self._held and now - self._held[0][0] >= self._deadline:
            self._overdue = self._held.popleft()[1]

    def _warn(self, number: int) -> None:
        if (now := time.monotonic()) - self._warned.get(number, -math.inf) > WARNING_SECONDS:
            self._warned[number] = now
            log.warning(
                f"Going on without {named(self._groups[number])}: its reading for round "
                f"{self._reports[number].available:,} has not come within --deadline."
            )

    def lacking(self, senders: list[bool]) -> list[int]:
        """Those of the senders that have yet to read the next round."""
        reports = ((n, self._reports[n]) for n, sends in enumerate(senders) if sends)
        return [n for n, own in reports if own.available <= self.next and not own.ended]

    def is_stalled(self, number: int) -> bool:
        """Whether rounds have gone by without a transmitter, which still lags by the deadline."""
        return self._reports[number].available < min(self.next, self._overdue)

    def drained(self, number: int) -> bool:
        """Whether all of a transmitter's readings have been granted, and no more will come."""
        return self._reports[number].ended and self._reports[number].available <= self.next
