"""Rule 3: rows of numbers that have no label, and yet are totals."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from .account import Account

STEADY = 0.35  # where readings vary less, any of them may pass for their rounded mean
LAST_ROWS = 6  # that may be totals together


class Batch(NamedTuple):
    """n rows."""

    values: Floats  # (n, K)
    starts: list[str]  # of their rows of results
    lines: Sequence[int]
    untimed: list[bool]  # it lacks the time, or the index, that the file's rounds have

    def part(self, first: int, end: int | None = None) -> "Batch":
        """Some of them."""
        return Batch(*(own[first:end] for own in self))  # type: ignore[arg-type]

    def without(self, places: list[int]) -> "Batch":
        """The others."""
        edges = itertools.pairwise([-1, *places, len(self.starts)])
        return _joined([self.part(above + 1, below) for above, below in edges])


class _Tally(NamedTuple):
    """Of each column, over some rows."""

    rows: int = 0
    counts: Any = 0
    sums: Any = 0.0
    low: Any = np.nan
    high: Any = np.nan

    def plus(self, values: Floats) -> "_Tally":
        columns = np.array(values.T, order="C")
        low = np.fmin(self.low, np.fmin.reduce(columns, axis=1, initial=np.nan))
        high = np.fmax(self.high, np.fmax.reduce(columns, axis=1, initial=np.nan))
        columns[absent := np.isnan(columns)] = 0
        with np.errstate(all="ignore"):
            counts, sums = self.counts + (~absent).sum(axis=1), self.sums + columns.sum(axis=1)
        return _Tally(self.rows + len(values), counts, sums, low, high)

    def has_total(self, row: Floats, rounded: bool) -> bool:
        """Whether it is the sum or the mean, which may be `rounded` to a tenth.

        A sum that passes no reading shows nothing, and nor does the mean of equal readings.
        """
        if self.rows < 2:
            return False
        passes = abs(row) > np.maximum(abs(self.low), abs(self.high))
        if passes.any() and _near(row, self.sums, 2e-3):
            return True
        means, spread = self.sums / np.maximum(self.counts, 1), self.high - self.low
        margin = 0.051 if rounded and (spread > STEADY).any() else 0
        return bool((spread > 0).any() and _near(row, means, 1e-6, margin))

    def has_statistic(self, row: Floats) -> bool:
        extreme = any(_near(row, own, 0) for own in (self.low, self.high, self.counts))
        return extreme or self.has_total(row, rounded=True)


def _near(row: Floats, other: Any, share: float, amount: float = 0) -> bool:
    held = ~np.isnan(row)
    return bool(held.any() and np.isclose(row, other, share, amount)[held].all())


class Totals:
    """Takes out the rows that sum up those above them. It holds back any that may be the last."""

    def __init__(self, account: Account, timed: bool, skips: bool) -> None:
        """The file's rounds may be `timed`. If it `skips`, a doubtful row is a total."""
        self._account, self._timed, self._skips = account, timed, skips
        self._all = self._since = _Tally()  # the latter since a subtotal
        self._gaps = False  # whether ordinary rounds lack their time too

    def without(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The rounds."""
        held: list[Batch] = []
        for batch in batches:
            both = _joined([*held, batch])
            last = [bare or not self._timed for bare in both.untimed[-LAST_ROWS:]]
            end = len(both.starts) - len([*itertools.takewhile(bool, reversed(last))])
            held = [both.part(end)]
            if end:
                inner = both.part(0, end)
                yield self._less(inner, self._subtotals(inner, both.values[end : end + 1]))
        for batch in held:
            if (rounds := self._less(batch, self._last_totals(batch))).starts:
                yield rounds

    def _subtotals(self, batch: Batch, next_rows: Floats) -> list[int]:
        """The places of those. If one row without a time is no total, none is."""
        whole, since, places, first, exact = self._all, self._since, list[int](), 0, False
        for place in () if self._gaps else itertools.compress(itertools.count(), batch.untimed):
            above, row = batch.values[first:place], batch.values[place]
            if len(above):
                whole, since = whole.plus(above), (_Tally() if places else since).plus(above)
            exact |= whole.has_total(row, False) or since.has_total(row, False)
            self._gaps = not (whole.has_total(row, True) or since.has_total(row, True))
            places, first = [*places, place], place + 1
            if self._gaps:
                break
        self._gaps |= len(places) == 1 and not exact  # one reading is often near the mean
        for row in next_rows if places and self._timed else ():  # which has no time either
            rest = batch.values[first:]
            self._gaps |= not any(own.plus(rest).has_statistic(row) for own in (whole, _Tally()))
        if self._gaps or not places:
            whole, since, places, first = self._all, self._since, [], 0
        self._all = whole.plus(rest := batch.values[first:])
        self._since = (_Tally() if places else since).plus(rest) if self._timed else since
        return places

    def _last_totals(self, batch: Batch) -> list[int]:
        """Their places, among the last rows: those that have no time."""
        count, sure = len(batch.starts), self._timed and not self._gaps
        for place, row in enumerate(batch.values):
            tallies = [own.plus(batch.values[:place]) for own in (self._all, self._since)]
            tallies, rest = tallies[: 1 + self._timed], batch.values[place + 1 :]
            if (
                any(own.has_total(row, rounded=sure and not place) for own in tallies)
                and all(any(own.has_statistic(x) for own in tallies) for x in rest)
                and not (self._gaps and len(rest))
            ):
                if self._timed or self._doubt(batch, place, "it is the sum or mean of those above"):
                    return [*range(place, count)]
                return []
        if sure and count and self._doubt(batch, 0, "it has no time"):
            return [*range(count)]
        return []

    def _doubt(self, batch: Batch, place: int, why: str) -> bool:
        """Whether to skip from that row on."""
        if not self._skips:
            taken = f"taking this row for a round, though {why}"
            self._account.doubt(batch.lines[place], taken, "it is a total, add --doubtful skip")
        return self._skips

    def _less(self, batch: Batch, totals: list[int]) -> Batch:
        for place in totals:
            shown = ",".join(f"{x:g}" for x in batch.values[place])
            self._account.skip(batch.lines[place], "a total, unless --doubtful keep", [shown])
        return batch.without(totals) if totals else batch


def _joined(batches: list[Batch]) -> Batch:
    if len(batches := [own for own in batches if own.starts] or batches[:1]) == 1:
        return batches[0]
    values, *rest = zip(*batches, strict=True)
    return Batch(np.concatenate(values), *([*itertools.chain(*own)] for own in rest))
