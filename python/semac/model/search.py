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
    """An index of (M, L) complex points, built once for many queries.

    `threads=None` uses every core. Calls release the GIL.

    >>> NearestPoint([[0, 0], [1, 1j]]).query([[0.9, 0.8j], [0.1, 0], [float("nan"), 0]]).tolist()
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
        """(n, L) to (n,) indices: the first of the nearest points, or -1 if y is not finite."""
        y = as_rounds(y, self._slots)
        found = np.empty(len(y), dtype=np.int64)
        self._search.query(y, found, self._threads)
        return found


if _forced := os.environ.get("SEMAC_ISA"):
    try:
        _kernel.use_instruction_set(_forced.upper())
    except ValueError as error:
        log.warning(f"SEMAC_ISA is ignored: {error}")
