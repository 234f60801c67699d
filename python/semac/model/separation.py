"""The paper's constraint: |v_i - v_j|^2 >= ε |f_i - f_j| for all pairs of classes."""

from dataclasses import dataclass

import numpy as np

from .. import _kernel
from ..base.arrays import Complexes, Floats, Ints, to_real
from .constellation import coinciding
from .space import Space


@dataclass(frozen=True)
class Separation:
    """How far apart a table keeps different values."""

    epsilon: float  # the largest ε that holds; 0 if points with different values coincide
    points: int  # distinct received points
    merged: int  # points at which different values coincide, and decode to their mean


def tightest_pairs(
    space: Space, points: Complexes, reach: float = 1, exponent: int = 1
) -> tuple[Ints, Ints, Floats]:
    """Each class's tightest pair (i, j, ε), if within `reach` times the least; tightest first.

    `exponent` is that of |f_i - f_j|: 1, or 2 for ChannelComp and ReMAC.
    """
    # Of the classes at one point, only the lowest and the highest value can be in such a pair.
    numbers = coinciding(points)[1]
    order = np.lexsort((space.values, numbers))
    edges = np.flatnonzero(np.diff(numbers[order]))
    lowest, highest = order[np.r_[0, edges + 1]], order[np.r_[edges, -1]]
    mixed = space.values[highest] - space.values[lowest] > space.tolerance
    kept = np.r_[lowest, highest[mixed]]

    partners, ratios = np.empty(len(kept), dtype=np.int64), np.empty(len(kept))
    coordinates, values = to_real(points[kept]), space.values[kept]
    _kernel.tightest_pairs(
        coordinates, values, space.tolerance, exponent == 2, reach, partners, ratios
    )
    found = np.flatnonzero(partners >= 0)
    found = found[np.argsort(ratios[found], kind="stable")]
    return kept[found], kept[partners[found]], ratios[found]


def measure(space: Space, points: Complexes) -> Separation:
    """The separation of the classes' (classes, L) points."""
    kept, numbers = coinciding(points)
    differs = np.abs(space.values - space.values[kept][numbers]) > space.tolerance
    merged = len(np.unique(numbers[differs]))
    epsilon = 0.0 if merged else float(tightest_pairs(space, points)[2][0])
    return Separation(epsilon, len(kept), merged)
