"""Where in time to look for a transmitter, one sounding after another."""

from ...base import limits
from ..settings import Timing
from ..transport.messages import Grant
from . import sounding
from .waveform import MOST_AMPLITUDE

WIDER = (5, 25)  # times the clock tolerance, before the widest
WIDEST_SECONDS = 1.0  # either way
SOFTER, SOFTEST = 1 / 8, 1e-3  # of the amplitude, after a sounding that overloaded the CP
# While the others carry rounds: the seconds between narrow soundings, and the wide ones' airtime.
SPARING_SECONDS, WIDE_SHARE = 0.12, 0.02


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
    """Narrow soundings take turns with wider ones, so one that was only jammed is soon back.

    A sounding takes a frame from all transmitters. So where the others have a quorum, it is
    `sparing`: once every width has been tried, or at once if the radio's clock is known.
    """

    def __init__(self, timing: Timing, delay: int | None = None) -> None:
        """`delay` is the transmitter's, if it has been known."""
        self._usual, *self._wider = lengths(timing)
        self._delay, self._amplitude, self._misses = delay or 0, MOST_AMPLITUDE, 0
        self._knows_clock, self._pause = delay is not None, round(SPARING_SECONDS * timing.rate)
        self._last: int | None = None  # when the latest sounding ended
        self._saved, self._widened = 0.0, 0  # samples for a wide sounding, and their number so far
        self.under_way = False

    def _spares(self, sparing: bool) -> bool:
        return sparing and (self._knows_clock or self._misses >= 2 * len(self._wider))

    def is_due(self, start: int, sparing: bool) -> bool:
        """Whether a frame at this time should be a sounding."""
        soon = self._last is not None and 0 <= start - self._last < self._pause
        return not self.under_way and not (soon and self._spares(sparing))

    def plan(self, grant: Grant, offset: int, sparing: bool = False) -> None:
        """`offset` is the transmitter's own memory of its clock, perhaps from an earlier CP."""
        turn, wide = divmod(self._misses, 2)
        guesses = offset, self._delay, 0  # its clock may have run on, or been set again
        guess = guesses[turn % 3]
        if self._spares(sparing):
            self._saved += WIDE_SHARE * self._pause
            turn, guess = self._widened, guesses[self._misses % 2]
            if wide := self._saved >= self._wider[turn % len(self._wider)]:
                self._saved, self._widened = 0, turn + 1
        grant.length = self._wider[turn % len(self._wider)] if wide else self._usual
        grant.guess = offset if wide else guess
        grant.level, self.under_way, self._last = self._amplitude, True, grant.end

    def start_over(self) -> None:
        """With the narrowest. Its process has gone, and the next may set the clock anew."""
        self._misses, self._knows_clock = 0, False

    def miss(self) -> bool:
        """Note that it was not there. Says whether the widest search has now failed."""
        self._misses, self._amplitude, self.under_way = self._misses + 1, MOST_AMPLITUDE, False
        return self._misses >= 2 * len(self._wider)

    def soften(self) -> bool:
        """It was there, but too loud to measure. Says whether to try again."""
        self._amplitude, self.under_way = SOFTER * self._amplitude, False
        return self._amplitude > SOFTEST * SOFTER
