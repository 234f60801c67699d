"""Where in time to look for a transmitter, one sounding after another."""

from ...base import limits
from ..settings import Timing
from ..transport.messages import Grant
from . import sounding
from .waveform import MOST_AMPLITUDE

WIDER = (5, 25)  # times the clock tolerance, before the widest
WIDEST_SECONDS = 1.0  # either way
SOFTER, SOFTEST = 1 / 8, 1e-3  # of the amplitude, after a sounding that overloaded the CP


def lengths(timing: Timing) -> list[int]:
    """Of the soundings' frames: the usual one, and then ever wider ones."""
    tolerance = timing.clock_tolerance
    wider = [min(factor * tolerance, WIDEST_SECONDS) for factor in WIDER]
    usual, *others = (
        sounding.LENGTH + 2 * round(seconds * timing.rate)
        for seconds in (tolerance, *wider, WIDEST_SECONDS)
    )
    return [usual, *(min(length, limits.MESSAGE_SAMPLES) for length in others)]


class Search:
    """Narrow soundings take turns with wider ones, so one that was only jammed is soon back."""

    def __init__(self, timing: Timing, delay: int = 0) -> None:
        """`delay` is the transmitter's, as last known."""
        self._usual, *self._wider = lengths(timing)
        self._delay, self._amplitude, self._misses = delay, MOST_AMPLITUDE, 0
        self.under_way = False

    def plan(self, grant: Grant, offset: int) -> None:
        """`offset` is the transmitter's own memory of its clock, perhaps from an earlier CP."""
        turn, wide = divmod(self._misses, 2)
        grant.length = self._wider[turn % len(self._wider)] if wide else self._usual
        # Its clock may have run on, or been set again.
        grant.guess = offset if wide else (offset, self._delay, 0)[turn % 3]
        grant.level, self.under_way = self._amplitude, True

    def start_over(self) -> None:
        """With the narrowest."""
        self._misses = 0

    def miss(self) -> bool:
        """Note that it was not there. Says whether the widest search has now failed."""
        self._misses, self._amplitude, self.under_way = self._misses + 1, MOST_AMPLITUDE, False
        return self._misses >= 2 * len(self._wider)

    def soften(self) -> bool:
        """It was there, but too loud to measure. Says whether to try again."""
        self._amplitude, self.under_way = SOFTER * self._amplitude, False
        return self._amplitude > SOFTEST * SOFTER
