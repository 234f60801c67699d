"""What the CP tells the user to change: a radio's gain, or the kind of table."""

import collections
import math
import statistics

import numpy as np

from ...base.progress import log
from .outcome import Outcome
from .transmitters import Transmitters, named

# A transmitter's headroom is how far above the level it would arrive at full amplitude.
LEAST_DB, MOST_DB = 10, 20  # that are advised
WEAK_DB, STRONG_DB = -1, 27  # past which it is named
MOST_CFO = 0.18  # of the rate; see in_band() in lib/kernel/link/frame/csi.cc
NEWS_DB, WARNING_SECONDS = 3, 10
POOR_DEG, HOPELESS_DEG = 10, 45  # of the worst phase error: with most rounds in doubt, and at all
TELLING_FRAMES = 24


class Advice:
    """Each warning is given once, and again only if it is news."""

    def __init__(self, transmitters: Transmitters, rate: float) -> None:
        self._groups, self._rate = transmitters.groups, rate
        self._told = [math.inf] * len(transmitters)  # the headroom when each was last named
        self._lowered = -math.inf, 0.0  # when that was last said, and by how much
        self._unheard: set[int] = set()
        self._errors = collections.deque[float](maxlen=TELLING_FRAMES)
        self._doubts = collections.deque[float](maxlen=TELLING_FRAMES)  # as shares of the rounds
        self._confounded = False  # by phases or offsets so poor that no gain can be judged

    def _radio(self, k: int) -> str:
        return f"The transmitter of {named(self._groups[k])}"

    def on_finding(self, k: int, headroom_db: float, cfo: float) -> None:
        """A search has measured it. `cfo` is in cycles a sample."""
        if abs(cfo) > MOST_CFO:  # most of its band is then lost, and it would only seem weak
            hz = cfo * self._rate
            if not self._confounded:
                log.warning(
                    f"{self._radio(k)} is {hz / 1000:+.0f} kHz off the CP, which is too far at "
                    f"this rate. Use --rate {abs(hz) / MOST_CFO * 1.2:.1e} or more, or correct "
                    "its --frequency."
                )
            self._confounded = True
            return
        if WEAK_DB <= headroom_db <= STRONG_DB or abs(headroom_db - self._told[k]) < NEWS_DB:
            return
        self._told[k] = headroom_db
        if headroom_db < WEAK_DB:
            log.warning(
                f"{self._radio(k)} is too weak: it falls {-headroom_db:.0f} dB short of the level. "
                f"Raise its gain by {LEAST_DB - headroom_db:.0f} dB, or the CP's."
            )
        else:
            log.warning(
                f"{self._radio(k)} is too strong: it must send so softly that its own flaws "
                f"stand out. Lower its gain by {headroom_db - MOST_DB:.0f} dB, or the CP's."
            )

    def on_lowering(self, lowered_db: float, k: int, headroom_db: float, now: int) -> None:
        """The level has been lowered for the weakest transmitter."""
        when, then = self._lowered
        news = lowered_db > then + NEWS_DB or abs(now - when) > WARNING_SECONDS * self._rate
        if news and not self._confounded:
            self._lowered, more_db = (now, lowered_db), LEAST_DB + max(-headroom_db, lowered_db)
            log.warning(
                f"{self._radio(k)} is too weak, so the level, and with it the SNR, is lowered by "
                f"{lowered_db:.1f} dB. Raise its gain by {more_db:.0f} dB, or the CP's."
            )

    def on_silence(self, k: int) -> None:
        """The widest search has not found it."""
        if k not in self._unheard:
            self._unheard.add(k)
            log.warning(
                f"{self._radio(k)} is not heard. Raise its gain by 20 dB, or the CP's; and check "
                "its cable, its antenna port and its frequency."
            )

    def on_phase(self, error_deg: float, outcome: Outcome) -> None:
        """After a frame in which several transmitters had to arrive in phase."""
        self._errors.append(error_deg)
        if self._confounded or error_deg < POOR_DEG or len(self._errors) < TELLING_FRAMES:
            return
        if len(outcome.sigma):
            whole = outcome.status == "uncertain"
            self._doubts.append(float(whole or np.mean(outcome.sigma > outcome.limit)))
        poor = sum(self._doubts) > TELLING_FRAMES / 2
        if (error_deg := statistics.median(self._errors)) > (POOR_DEG if poor else HOPELESS_DEG):
            self._confounded = True
            log.warning(
                f"The phases are off by {error_deg:.0f}°: the oscillators, or the room, move "
                "too fast for a coherent table at this feedback delay. Share a 10 MHz, shorten "
                "the delay, or design the table with --noncoherent."
            )
