"""What the CP tells the user to change: a radio's gain, or the kind of table."""

import collections
import math
import statistics
from collections.abc import Mapping

import numpy as np

from ...base.progress import log
from ..results import NOT_THE_AIRS
from ..rounds import Rounds
from .transmitters import Transmitters, named

# A transmitter's headroom is how far above the level it would arrive at full amplitude.
LEAST_DB, MOST_DB = 10, 20  # that are advised
WEAK_DB, STRONG_DB = -1, 27  # past which it is named
MOST_CFO = 0.18  # of the rate; see in_band() in lib/kernel/link/frame/csi.cc
NEWS_DB, WARNING_SECONDS = 3, 10
POOR_DEG, HOPELESS_DEG = 10, 45  # of the worst phase error: it may lose rounds, and hides the gains
TELLING_FRAMES = 24
LIMITING = 0.5  # of the noise: the converters' share, past which they limit the results


class Advice:
    """Each warning is given once, and again only if it is news."""

    def __init__(self, transmitters: Transmitters, rate: float) -> None:
        self._groups, self._rate = transmitters.groups, rate
        self._told = [math.inf] * len(transmitters)  # the headroom when each was last named
        self._lowered = -math.inf, 0.0  # when that was last said, and by how much
        self._unheard: set[int] = set()
        self._errors = collections.deque[float](maxlen=TELLING_FRAMES)
        self._losses = collections.deque[float](maxlen=TELLING_FRAMES)  # as shares of the rounds
        self._blamed_phases = self._blamed_rounding = False
        self._confounded = False  # by an offset so large that no gain can be judged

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
                f"{self._radio(k)} is too weak: it arrives {-headroom_db:.0f} dB below the target "
                f"power. Raise its gain by {LEAST_DB - headroom_db:.0f} dB, or the CP's."
            )
        else:
            log.warning(
                f"{self._radio(k)} is too strong: it must scale its samples down so far that its "
                f"own impairments stand out. Lower its gain by {headroom_db - MOST_DB:.0f} dB, or "
                "the CP's."
            )

    def on_lowering(self, lowered_db: float, k: int, headroom_db: float, now: int) -> None:
        """The level has been lowered for the weakest transmitter."""
        when, then = self._lowered
        news = lowered_db > then + NEWS_DB or abs(now - when) > WARNING_SECONDS * self._rate
        if news and not (self._confounded or self._phase_error() > HOPELESS_DEG):
            self._lowered, more_db = (now, lowered_db), LEAST_DB + max(-headroom_db, lowered_db)
            log.warning(
                f"{self._radio(k)} is too weak, so every node's received power, and with it the "
                f"SNR, is lowered by {lowered_db:.1f} dB. Raise its gain by {more_db:.0f} dB, or "
                "the CP's."
            )

    def on_silence(self, k: int) -> None:
        """The widest search has not found it."""
        if k not in self._unheard:
            self._unheard.add(k)
            log.warning(
                f"{self._radio(k)} is not heard. Raise its gain by 20 dB, or the CP's; and check "
                "its cable, its antenna port and its frequency."
            )

    def on_rounding(
        self, shares: Mapping[int, float], cp_share: float, spares_db: Mapping[int, float]
    ) -> None:
        """The noise matters to the table, and each converter's rounding has these shares of it.

        `spares_db` are by how much each transmitter passes the gain at which its own converter and
        the CP's are both filled.
        """
        if self._blamed_rounding or cp_share + sum(shares.values()) < LIMITING:
            return
        self._blamed_rounding = True
        coarsest, short_db = max(shares, key=shares.__getitem__), -min(spares_db.values())
        if cp_share > shares[coarsest] and short_db >= NEWS_DB:
            fix = f"Raise the CP's gain by {short_db:.0f} dB."
        elif shares[coarsest] and (over_db := spares_db[coarsest] + max(short_db, 0)) >= NEWS_DB:
            fix = f"Lower the gain of {named(self._groups[coarsest])} by {over_db:.0f} dB."
        else:
            fix = (
                "No change of gain would help. Put fewer nodes on a transmitter, or add --resend "
                "with --max-error."
            )
        log.warning(f"Quantisation noise in the DAC or the ADC limits the results. {fix}")

    def on_phase(self, error_deg: float) -> None:
        """After a frame in which several transmitters had to arrive in phase."""
        self._errors.append(error_deg)

    def _phase_error(self) -> float:
        return statistics.median(self._errors) if len(self._errors) == TELLING_FRAMES else 0

    def on_results(self, rounds: Rounds) -> None:
        """Poor phases are blamed only while most rounds are lost, after any resending."""
        if self._blamed_phases or self._confounded or not self._errors:
            return
        if not math.isnan(rounds.estimate.sum()):  # the usual case, which must be quick
            self._losses.append(0)
            return
        lost = rounds.status[np.isnan(rounds.estimate)].tolist()
        excused = sum(map(lost.count, NOT_THE_AIRS))
        self._losses.append((len(lost) - excused) / max(len(rounds.status) - excused, 1))
        poor = statistics.fmean(self._losses) > 0.5
        if poor and (error_deg := self._phase_error()) > POOR_DEG:
            self._blamed_phases = True
            log.warning(
                f"The phases are off by {error_deg:.0f}°: the oscillators, or the room, move "
                "too fast for a coherent table at this feedback delay. Share a 10 MHz, shorten "
                "the delay, or design the table with --noncoherent."
            )
