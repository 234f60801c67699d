"""Exact nearest-point search."""

import os

import numpy as np
import numpy.typing as npt

from .. import _kernel
from ..base import limits
from ..base.arrays import Ints, as_numbers, as_rounds
from ..base.errors import SemacError
from ..base.progress import log
from ..base.workers import thread_count


class NearestPoint:
    """An exact nearest-neighbour search among complex points, for a decoder of your own.

    Build it once, and query it many times. Queries release Python's global interpreter lock.

    Args:
        points: (M, L) finite complex points, such as a received constellation over L slots.
        threads: How many threads to use. None uses one for each core.

    Example:
        >>> import semac
        >>> search = semac.NearestPoint([[0, 0], [1, 1j]])
        >>> search.query([[0.9, 0.8j], [0.1, 0], [float("nan"), 0]]).tolist()
        [1, 0, -1]
    """

    def __init__(self, points: npt.ArrayLike, threads: int | None = 1) -> None:
        points = as_numbers("points", points, np.complex64)
        shape = points.shape
        if len(shape) != 2 or shape[0] < 1 or not 1 <= shape[1] <= limits.SLOTS:
            raise SemacError(
                f"points must have the shape (M, L), with at least one point and 1 to "
                f"{limits.SLOTS} slots, not {shape}."
            )
        if not np.isfinite(points).all():
            raise SemacError("points must be finite. Remove those that hold NaN or infinity.")
        self._slots = shape[1]
        self._threads = thread_count(threads)
        self._search = _kernel.NearestSearch(points)

    def query(self, y: npt.ArrayLike) -> Ints:
        """Find the point that is nearest to each row, in Euclidean distance.

        Args:
            y: (n, L) complex received symbols.

        Returns:
            (n,) indices into the points. A tie gives the first, and a row that is not finite gives
            -1.
        """
        y = as_rounds(y, self._slots)
        found = np.empty(len(y), dtype=np.int64)
        self._search.query(y, found, self._threads)
        return found


if _forced := os.environ.get("SEMAC_ISA"):
    try:
        _kernel.use_instruction_set(_forced.upper())
    except ValueError as error:
        log.warning(f"SEMAC_ISA is ignored: {error}")
