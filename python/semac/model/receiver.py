"""A whole decoder: a rule, and the constellations that it applies to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..base.arrays import Array, Complexes, Floats, as_rounds
from ..base.errors import check_number
from .constellation import Decodable


@dataclass(frozen=True, eq=False)
class Receiver:
    """Decodes each part from its own slots, and adds the results.

    An ordinary table has one part. Sliced schemes, and adapted sums, have one for each slot.
    """

    rule: str
    slots: int
    parts: Mapping[int, Decodable]  # by their first slot
    exponential: bool = False  # the parts add up to log f
    gain: float = 1.0  # the points arrive times this

    def prepare(self) -> None:
        """Build the decoders now, before a stream would have to wait for them."""
        for part in self.parts.values():
            part.kernel(self.rule).prepare()

    def decode(self, y: npt.ArrayLike, noise_var: float | None, threads: int | None = 1) -> Floats:
        """(n, L) to (n,) estimates; NaN where a round is not finite."""
        y = as_rounds(y, self.slots)
        if self.gain != 1:
            with np.errstate(over="ignore", invalid="ignore"):
                y = y / self.gain
            noise_var = noise_var and check_number("noise_var", noise_var, 0) / self.gain**2
        total, *others = (
            part.decode(y[:, first : first + part.slots], self.rule, noise_var, threads)
            for first, part in self.parts.items()
        )
        for other in others:
            total += other
        if sum(part.slots for part in self.parts.values()) < self.slots:
            total[~np.isfinite(y).all(axis=1)] = np.nan
        return np.exp(total) if self.exponential else total

    def decode_with_sigma(
        self, y: Complexes, noise_var: float, threads: int | None, expected: Mapping[int, Decodable]
    ) -> tuple[Floats, Floats, Array | None]:
        """The estimates, and their rms error by the posterior over the `expected` parts.

        Last come the (n, Q) counts, if the table is a histogram.
        """
        (means, variances), counts = np.zeros((2, len(y))), None
        for first, part in expected.items():
            mean, variance, counts = part.posterior(
                y[:, first : first + part.slots], noise_var, threads
            )
            means += mean
            variances += variance
        covered = sum(part.slots for part in expected.values()) == self.slots
        if self.rule == "mmse" and covered and expected == self.parts:
            return means, np.sqrt(variances), counts
        estimates = self.decode(y, noise_var, threads)
        return estimates, np.sqrt(variances + (estimates - means) ** 2), counts
