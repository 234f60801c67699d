"""A learned decoder: plain numbers, for lib/kernel/decode/. docs/table-format.md defines them."""

from collections.abc import Mapping

import numpy as np
import numpy.typing as npt

from .. import _kernel
from ..base.arrays import Floats, frozen
from .constellation import Decodable

EXTRA_INPUTS = 3  # the noise's level, the lookup table's guess, and 1


class Network(Decodable):
    """It stands for the rule mmse, where a Constellation would be too large."""

    def __init__(self, slots: int, arrays: Mapping[str, npt.ArrayLike]) -> None:
        super().__init__(slots)
        self.arrays: dict[str, Floats] = {
            name: frozen(np.ravel(arrays[name]), np.float64) for name in sorted(arrays)
        }

    @property
    def noncoherent(self) -> bool:
        """Whether it sees only each slot's magnitude."""
        return "noncoherent" in self.arrays

    @property
    def seen(self) -> int:
        """S: how many numbers it sees of a round."""
        return self.slots if self.noncoherent else 2 * self.slots

    @property
    def undecided_sigma(self) -> float:
        """With more, it cannot judge a round: the estimate is worth no more than a guess."""
        return float(np.ptp(self.arrays["f_range"]) * np.sqrt(_kernel.undecided_variance))

    def snr_range(self, levels: int) -> tuple[float, float]:
        """The SNRs in dB that it was trained on."""
        high, low = -10 * np.log10(self.arrays["noise_range"] * levels)
        return round(float(low), 6), round(float(high), 6)
