"""The CP's samples, from their arrival until their frame is whole."""

import numpy as np

from ...base.arrays import Array


class HeldSamples:
    """An unbroken run of samples that ends at `now`. Times are sample counts."""

    def __init__(self) -> None:
        self.now = self._since = 0
        self._pieces: list[Array] = []

    def add(self, start: int, samples: Array) -> None:
        """After a gap, or a jump back in time, the run starts afresh."""
        if start != self.now:
            self._pieces, self._since = [], start
        self._pieces.append(samples)
        self.now = start + len(samples)

    def cut(self, start: int, end: int) -> Array | None:
        """Take out the samples up to `end`. Gives those from `start`, or None if some are lost."""
        held = self._pieces[0] if len(self._pieces) == 1 else np.concatenate(self._pieces)
        first, last = start - self._since, max(end - self._since, 0)
        self._pieces, self._since = [held[last:]], self._since + last
        return held[first:last] if first >= 0 else None

    def clear(self) -> None:
        """Drop samples that belong to no frame."""
        self._pieces, self._since = [], self.now
