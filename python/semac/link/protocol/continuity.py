"""Whether a node's readings still belong to their rounds after its flowgraph was stopped."""

import numpy as np

from ...base.arrays import Array
from ...base.progress import log

REMEMBERED = 4096  # of the first readings


class Continuity:
    """A source goes on where it was, unless it is rewound. That shows only in the readings."""

    def __init__(self, nodes: int) -> None:
        self.slipped = False
        self._first: Array = np.empty((0, nodes), np.float32)
        self._count = 0  # readings that the source has given
        self._unbroken = True  # whether `_first` may still grow
        self._resumed = False  # and no reading has come since

    def resume(self, lost: int, ended: bool) -> int:
        """`lost` readings were in buffers, or -1 if that is unknown. Gives the rounds to skip."""
        if lost < 0:
            self._slip("its flowgraph lost an unknown number of readings")
        self._count += max(lost, 0)
        self._unbroken, self._resumed = False, not ended
        return max(lost, 0)

    def note(self, readings: Array) -> None:
        """Take in the next readings, with a row for each round."""
        if self._resumed and len(readings):
            self._resumed = False
            if self._starts_over(readings) and not self._repeats():
                self._slip("its readings have started over in mid-stream")
        if self._unbroken and len(self._first) < REMEMBERED:
            self._first = np.r_[self._first, readings[: REMEMBERED - len(self._first)]]
        self._count += len(readings)

    def _starts_over(self, readings: Array) -> bool:
        count = min(len(readings), len(self._first))
        return count > 0 and np.array_equal(readings[:count], self._first[:count], equal_nan=True)

    def _repeats(self) -> bool:
        """Whether going on would give the first readings again just now."""
        first = self._first
        periods = (p for p in range(1, len(first) // 2 + 1) if self._count % p == 0)
        return any(np.array_equal(first[p:], first[:-p], equal_nan=True) for p in periods)

    def _slip(self, why: str) -> None:
        self.slipped = True
        log.warning(
            f"A node may be out of step with the others, as {why}. Its rounds are flagged until "
            "its readings end. Build the graph anew, or for a live sensor use join=True."
        )
