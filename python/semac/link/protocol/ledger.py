"""Which rounds have been granted, and which the nodes hold readings for."""

import collections

from ..transport.messages import Report


class Ledger:
    """It goes by the reports of whole frames, not the latest, so one seed gives one result."""

    def __init__(self) -> None:
        self.next = 0  # the first round that has not been granted
        self._reports = collections.defaultdict[int, Report](lambda: Report(0))

    def note(self, reports: dict[int, Report]) -> None:
        """Take in a frame's reports, by transmitter."""
        self._reports.update(reports)

    def grant(self, room: int, present: list[bool]) -> int:
        """Hand out as many of the next rounds as are ready and fit, and say how many."""
        reports = [self._reports[number] for number, here in enumerate(present) if here]
        # A node whose readings have ended has none for any later round, which flags that round.
        going = [report.available for report in reports if not report.ended]
        ready = min(going) if going else max((r.available for r in reports), default=self.next)
        count = max(0, min(room, ready - self.next))
        self.next += count
        return count

    def drained(self, number: int) -> bool:
        """Whether all of a transmitter's readings have been granted, and no more will come."""
        return self._reports[number].ended and self._reports[number].available <= self.next
