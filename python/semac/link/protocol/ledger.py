"""Which rounds have been granted, and which the nodes hold readings for."""

import collections
import itertools
import math
import time

from ...base.progress import log
from ..ofdm.transmitters import Nodes, named
from ..transport.messages import Report


class Ledger:
    """It goes by the reports of whole frames, not the latest, so one seed gives one result.

    A round waits for every transmitter, but for no more than `deadline` seconds after a quorum of
    nodes has held it. One that is left behind in this way is not waited for until it has caught up.
    """

    def __init__(self, groups: list[Nodes], quorum: int, deadline: float, first: int = 0) -> None:
        self.next = first  # the first round that has not been granted
        self._groups, self._quorum, self._deadline = groups, quorum, deadline
        self._reports = collections.defaultdict[int, Report](lambda: Report(0))
        self._held = collections.deque[tuple[float, float]]()  # since when a quorum holds how many
        self._overdue = 0.0  # the rounds before this one have waited for the deadline

    def note(self, reports: dict[int, Report]) -> None:
        """Take in a frame's reports, by transmitter."""
        self._reports.update(reports)

    def grant(self, room: int, senders: list[bool], present: list[bool]) -> int:
        """Hand out as many of the next rounds as are ready and fit, and say how many."""
        reach = {number: self._reach(number) for number, sends in enumerate(senders) if sends}
        last = max((self._reports[n].available for n, on in enumerate(present) if on), default=0)
        held = min(self._held_by_quorum(reach), last)
        awaited = min((own for own in reach.values() if own >= self.next), default=math.inf)
        ready = min(held, max(awaited, self._overdue_of(held)))
        count = int(max(0, min(room, ready - self.next)))
        for number, own in reach.items():
            if self.next <= own < self.next + count:
                log.warning(
                    f"Going on without {named(self._groups[number])}: its reading for round "
                    f"{own:,} has not come within --deadline."
                )
        self.next += count
        return count

    def _reach(self, number: int) -> float:
        """The first round that would have to wait for it. Once its readings have ended, none."""
        report = self._reports[number]
        return math.inf if report.ended else report.available

    def _held_by_quorum(self, reach: dict[int, float]) -> float:
        """Or by all of these transmitters, if they have fewer nodes."""
        furthest = sorted(reach, key=reach.__getitem__, reverse=True)
        totals = itertools.accumulate(len(self._groups[number]) for number in furthest)
        enough = (n for n, total in zip(furthest, totals, strict=True) if total >= self._quorum)
        return reach[next(enough, furthest[-1])] if furthest else self.next

    def _overdue_of(self, held: float) -> float:
        now = time.monotonic()
        if held > (self._held[-1][1] if self._held else self._overdue):
            self._held.append((now, held))
        while self._held and (
            now - self._held[0][0] >= self._deadline or self._held[0][1] <= self.next
        ):
            self._overdue = self._held.popleft()[1]
        return self._overdue

    def has_more(self, number: int) -> bool:
        """Whether a transmitter holds readings that have not been granted."""
        return self._reports[number].available > self.next

    def drained(self, number: int) -> bool:
        """Whether all of a transmitter's readings have been granted, and no more will come."""
        return self._reports[number].ended and not self.has_more(number)
