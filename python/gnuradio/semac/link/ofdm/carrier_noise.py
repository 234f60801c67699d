"""Each carrier's noise, over many frames: a spur, or a radio's own leakage, stays where it is."""

import numpy as np

from semac.base.arrays import Array, Floats

from .waveform import CARRIERS

MEMORY = 24  # frames
SEEN_POWERS = 9  # that a frame shows of each carrier
JAMMED = 2  # times a quiet carrier's noise; the kernel flags rounds only from a little above this
STEPS_PER_DECADE = 40


def ratios(profile: bytes) -> Floats:
    """(carriers,): each one's noise over a quiet one's."""
    if not profile:
        return np.ones(CARRIERS)
    return 10.0 ** (np.frombuffer(profile, np.uint8) / STEPS_PER_DECADE)


class CarrierNoise:
    """Its `profile` has a byte for each carrier, so that a recording can hold it exactly."""

    def __init__(self) -> None:
        self.profile = b""  # empty while all carriers are alike
        self.jammed = bytes(CARRIERS)  # for each carrier, whether to leave it unused
        self._mean: Array = np.ones(CARRIERS)
        self._frames = 0

    def update(self, seen: list[float], noise: float, harmless: float) -> None:
        """Take in what a frame showed of each carrier, and the `noise` of a quiet one."""
        fresh = np.array(seen) / noise
        self._frames = min(self._frames + 1, MEMORY)
        moved = self._mean + (fresh - self._mean) / self._frames
        self._mean = np.where(fresh > 5 * self._mean, fresh, moved)  # a spur that has just begun
        # Errors of the gains add alike to all carriers, and are not the carrier's own.
        quiet = np.partition(self._mean, CARRIERS // 3)[CARRIERS // 3]
        stands_out = self._mean > quiet * (1.1 + 5 / np.sqrt(SEEN_POWERS * self._frames))
        excess = np.where(stands_out, 1 + self._mean - quiet, 1)
        if excess.max() == 1:
            self.profile, self.jammed = b"", bytes(CARRIERS)
            return
        steps = np.minimum(STEPS_PER_DECADE * np.log10(excess), 255)
        self.profile = steps.round().astype(np.uint8).tobytes()
        self.jammed = (
            stands_out & (self._mean > max(JAMMED * quiet, 0.7 * harmless / noise))
        ).tobytes()
