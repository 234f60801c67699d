"""What the computation point can receive, and the rules that decode it."""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from .. import _kernel
from ..base.arrays import Array, Complexes, Floats, Ints, as_rounds, frozen, to_real
from ..base.errors import SemacError, check_choice, check_number
from ..base.workers import thread_count

RULES = ("mmse", "nearest", "per-slot", "map")
POSTERIOR_RULES = ("mmse", "map")  # they need the noise variance, and allow for CSI errors
TABLE_RULES = (*RULES, "published")

# Points within this share of the constellation's size coincide: symbols are 32-bit floats.
RESOLUTION = 2.0**-21


class Posterior(NamedTuple):
    """What n rounds tell."""

    mean: Floats  # (n,), of f
    variance: Floats
    counts: Array | None  # (n, Q): the likeliest histogram, if the table is one


class Decodable:
    """What the kernel builds a decoder from: a Constellation, a Network or a CountDecoder."""

    levels = 0  # the values whose senders it counts, if it does

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._decoders: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_decoders": {}}

    def decode(
        self, y: npt.ArrayLike, rule: str, noise_var: float | None, threads: int | None = 1
    ) -> Floats:
        """(n, L) to (n,) estimates."""
        check_choice("decoding rule", rule, RULES)
        y = as_rounds(y, self.slots)
        if noise_var is None and rule in POSTERIOR_RULES:
            raise SemacError(f'The {rule} rule needs noise_var. Give it, or use rule="nearest".')
        noise_var = check_number("noise_var", 0 if noise_var is None else noise_var, 0)
        estimates, no_counts = np.empty((1, len(y))), np.empty((len(y), 0), np.float32)
        self.kernel(rule).decode(y, noise_var, estimates, no_counts, thread_count(threads))
        return estimates[0]

    def posterior(self, y: Complexes, noise_var: float, threads: int | None) -> Posterior:
        """Of (n, L) symbols."""
        found, counts = np.empty((2, len(y))), np.empty((len(y), self.levels), np.float32)
        self.kernel("mmse").decode(
            as_rounds(y, self.slots), noise_var, found, counts, thread_count(threads)
        )
        return Posterior(found[0], found[1], counts if self.levels else None)

    def kernel(self, rule: str) -> Any:
        """The compiled decoder of a rule, built on first use."""
        if rule not in self._decoders:
            self._decoders[rule] = _kernel.Decoder(rule, self)
        return self._decoders[rule]


class Constellation(Decodable):
    """Distinct (M, L) `points`, with their (M,) `values` and prior `weights`."""

    def __init__(
        self,
        points: Complexes,
        values: Floats,
        weights: Floats,
        covariances: Floats | None = None,
        variances: Floats | None = None,
    ) -> None:
        super().__init__(points.shape[1])
        self.points: Complexes = frozen(points, np.complex64)
        self.values: Floats = frozen(values, np.float64)
        self.weights: Floats = frozen(weights, np.float64)
        # (M, L (2L + 1)) lower triangles: the scatter that CSI errors add to the noise
        self.covariances: Floats = frozen([] if covariances is None else covariances, np.float32)
        # (M,), or empty: the variance of the values that were merged into each point
        self.variances: Floats = frozen([] if variances is None else variances, np.float64)


def coinciding(points: Complexes) -> tuple[Ints, Ints]:
    """Number the distinct rows. Returns one row of each, and the number of every row."""
    cells = _cells(to_real(points))
    order = np.lexsort(cells.T[::-1])
    fresh = np.r_[True, np.diff(cells[order], axis=0).any(axis=1)]
    numbers = np.empty(len(points), dtype=np.intp)
    numbers[order] = np.cumsum(fresh) - 1
    return order[fresh], numbers


def merge(points: Complexes, values: Floats, weights: Floats) -> Constellation:
    """Points that coincide become one, whose value is their prior-weighted mean."""
    kept, numbers = coinciding(points)
    mass = np.bincount(numbers, weights)
    # As a correction to one of the values, so that equal values stay exact.
    shift = np.bincount(numbers, weights * (values - values[kept][numbers])) / mass
    # Rounding must not split one slot's point in two, or per-slot decisions would miss its row.
    distinct = points[kept]
    for slot in distinct.T:
        first, number = coinciding(slot[:, None])
        slot[:] = slot[first][number]
    means = values[kept] + shift
    variances = np.bincount(numbers, weights * (values - means[numbers]) ** 2) / mass
    return Constellation(distinct, means, mass.astype(float), None, variances)


def _cells(coordinates: Floats) -> Array:
    step = RESOLUTION * max(float(np.abs(coordinates).max()), 1e-30)
    # The odd offset keeps the cells' edges away from the round numbers that lattices use.
    return np.floor(coordinates / step + 0.4371).astype(np.int32)
