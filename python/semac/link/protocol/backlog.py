"""A radio's readings, a row for each round: those that have come in, and may yet be asked for."""

import time
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Ints

# Gives more readings, none if there are none just now, and raises StopIteration at the end.
Supply = Callable[[], Array]
FLUSH_SECONDS = 0.25  # in which a supply that has stalled gives whatever it has kept


class Backlog:
    """Reads from its supply only as far ahead as the grants ask."""

    def __init__(self, supply: Supply, join: bool = False, nodes: int = 1) -> None:
        """Row n belongs to round n. With `join`, the first goes to the first round granted."""
        self._supply, self._join, self._live = supply, join, join
        self._resumed: float | None = None  # when readings came for rounds that had gone by
        self._held: Array = np.empty((0, nodes), np.float32)
        self.available = 0  # the round after the last reading that has come in
        self.next = 0
        self.ended = False

    def take(
        self, first: int, count: int, wanted: int, kept: int = 0, with_gaps: bool = False
    ) -> Array | None:
        """The readings of some rounds, NaN past the end, or None if they are gone or yet to come.

        Of earlier rounds, the last `kept` stay for earlier(). Later ones are read up to `wanted`.
        `with_gaps`, rounds do not wait for it, and it gives NaN for any that it does not hold.
        """
        if self._join:
            self._join, self.available = False, first
        gone, self.next = first < self.next, max(self.next, first + count)
        parts, before = [self._held], self.available
        while not self.ended and self.available < wanted:
            try:
                fresh = self._supply()
            except StopIteration:
                self.ended = True
                break
            if not len(fresh):
                break
            self.available += len(fresh)
            parts = [*parts, fresh] if self.available > first - kept else []
        held = parts[0] if len(parts) == 1 else np.concatenate([self._held[:0], *parts])
        base = self.available - len(held)
        self._held = held[max(first - kept - base, 0) :]
        if self.available >= first + count:
            self._resumed = None
        elif self._resumed is None and before < self.available < first:
            self._resumed = time.monotonic()
        if count and (gone or (self.available < first + count and not self.ended)):
            return self.earlier(np.arange(first, first + count)) if with_gaps else None
        known = held[max(first - base, 0) :][:count].astype(np.float32)
        if len(known) == count:
            return known
        return np.r_[known, self._blank(count - len(known))]

    def catch_up(self) -> None:
        """Call it when rounds have gone by without waiting. A live sensor may then join again.

        One that kept its readings through a stall soon catches up. One that gives readings and
        still lags has lost some, so its next reading goes to the next round.
        """
        if self._live and self._resumed and time.monotonic() - self._resumed > FLUSH_SECONDS:
            self._held, self.available, self._resumed = self._held[:0], self.next, None

    def earlier(self, rounds: Ints) -> Array:
        """The readings of rounds that have been taken, or NaN where they are not held."""
        places = rounds - (self.available - len(self._held))
        known = (places >= 0) & (places < len(self._held))
        readings = self._blank(len(rounds))
        readings[known] = self._held[places[known]]
        return readings

    def skip(self, count: int) -> None:
        """The next `count` rounds have no reading, and the supply may have more after them."""
        self._held = np.r_[self._held, self._blank(count)]
        self.available, self.ended = self.available + count, False

    def _blank(self, count: int) -> Array:
        return np.full((count, self._held.shape[1]), np.nan, np.float32)
