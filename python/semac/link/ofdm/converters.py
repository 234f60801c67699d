"""Converters of few bits, whose rounding can be the largest noise of a link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Complexes

COARSE_BITS = 10  # or fewer. With more, the radios' other flaws are larger
MOST_SUM = 0.25  # the amplitude of all nodes together, at which its peaks still stay within ±1
SPARE_DB = 3  # that the weakest transmitter keeps, when the level is raised


class Bits(NamedTuple):
    """The widths of a link's converters; 0 where that is not known."""

    cp: int = 0
    transmitters: Sequence[int] = ()

    @property
    def coarse(self) -> bool:
        """Whether any is."""
        return any(map(is_coarse, (self.cp, *self.transmitters)))


def is_coarse(bits: int) -> bool:
    """Whether its rounding matters."""
    return 1 < bits <= COARSE_BITS


def _steps(bits: int) -> int:
    return int(2 ** (bits - 1) - 1)


def rounding_noise(bits: int) -> float:
    """The variance that it adds to a complex sample; 0 unless it is coarse."""
    return 1 / (6 * _steps(bits) ** 2) if is_coarse(bits) else 0.0


def rounded(samples: Complexes, bits: int) -> Complexes:
    """To the nearest step. A driver that truncated them would add four times the noise.

    They lie a little past their steps, so that such a driver leaves them there.
    """
    whole = np.rint(samples.view(np.float32) * _steps(bits))
    return ((whole + np.sign(whole) / 16) / _steps(bits)).clip(-1, 1).view(np.complex64)
