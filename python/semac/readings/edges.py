"""Rows of numbers that have no label, and yet may be no rounds: sensors' numbers, and totals."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import SemacError
from ..base.files import PathLike
from .account import Account
from .cells import is_absent, is_number, number

LAST_ROWS = 3  # that may be summaries, in a file whose rounds have no time
FLAGS = "If it is a round, add --doubtful keep; if not, --doubtful skip."


class Batch(NamedTuple):
    """n rows."""

    values: Floats  # (n, K)
    starts: list[str]  # of their rows of results
    lines: Sequence[int]

    def part(self, first: int, end: int | None = None) -> "Batch":
        """Some of them."""
        return Batch(self.values[first:end], self.starts[first:end], self.lines[first:end])


def first_row_doubt(readings: list[list[str]], stamps: list[list[str]], titled: bool) -> str:
    """What the first row could be, if it stands out from the others as their header would."""
    bare = [all(map(is_absent, row)) for row in stamps]
    first, others = readings[0], [row for row in readings[1:] if any(map(is_number, row))]
    if len(first) < 2 or len(others) < 2 or not all(map(is_number, first)):
        return ""
    x, rest = np.array([*map(number, first)]), np.array([[*map(number, row)] for row in others])
    low, high = np.nanmin(rest), np.nanmax(rest)
    distinct = len({*first}) == len(first)
    if bare[0] and not any(bare[1:3]) and not any(a > b for a, b in itertools.pairwise(bare[1:])):
        ranked = (np.diff(x) > 0).all() and not (np.diff(rest) > 0).all()
        far = (x < 2 * low - high - abs(low) / 4).any() or (
            x > 2 * high - low + abs(high) / 4
        ).any()
        return "has no time, and could name the columns. " + FLAGS if ranked or far else ""
    if titled or not distinct or not all(map(str.isdecimal, first)) or not all(bare):
        return ""
    pointed = not any(cell.lstrip("-").isdecimal() for row in others for cell in row)
    if (pointed and (np.diff(x) > 0).all()) or x.min() > 2 * abs(high) + 2 * (high - low):
        return "could name the columns, or be a round. Add --header yes or --header no."
    return ""


class _Tally:
    """Of each column, so far."""

    def __init__(self, width: int) -> None:
        self.rows, (self.counts, self.sums) = 0, np.zeros((2, width))
        self.low, self.high = np.full((2, width), np.nan)

    def add(self, values: Floats) -> None:
        columns, self.rows = np.array(values.T, order="C"), self.rows + len(values)
        self.low = np.fmin(self.low, np.fmin.reduce(columns, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(columns, axis=1))
        columns[absent := np.isnan(columns)] = 0
        self.counts, self.sums = (
            self.counts + (~absent).sum(axis=1),
            self.sums + columns.sum(axis=1),
        )

    def is_sum(self, row: Floats) -> bool:
        passes = (row > self.high) | (row < self.low)
        return self.rows > 1 and _near(row, self.sums, 2e-3, 0) and bool(passes.any())

    def is_mean(self, row: Floats) -> bool:
        return _near(row, self.sums / self.counts, 1e-6, 0) and bool((self.low < self.high).any())

    def could_summarise(self, row: Floats) -> bool:
        low, high = np.fmin.reduce(self.low), np.fmax.reduce(self.high)
        far = (row < 2 * low - high - abs(low) / 4) | (row > 2 * high - low + abs(high) / 4)
        usual = self.sums / self.counts, self.low, self.high, self.counts
        return self.rows > 1 and (far.any() or any(_near(row, x, 1e-3, 0.051) for x in usual))


def _near(row: Floats, other: Array, share: float, amount: float) -> bool:
    held = ~np.isnan(row)
    return bool(held.any() and np.allclose(row[held], other[held], share, amount))


class Summaries:
    """Takes out rows that sum up those above them. It holds back the rows that may be the last."""

    def __init__(
        self, path: PathLike, account: Account, width: int, blank: str | None, skips: bool
    ) -> None:
        """`blank` is the start of a row that has no time, if the file's rounds have one."""
        self._path, self._account, self._blank, self._skips = path, account, blank, skips
        self._all, self._since = _Tally(width), _Tally(width)  # the latter since a subtotal
        self._line, self._step = 0, np.inf  # of the last round, and the least between two

    def without(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The rounds."""
        held: list[Batch] = []  # of one row each
        for batch in batches:
            place = 0
            while self._blank is not None and place < len(batch.starts):
                if batch.starts[place] == self._blank:
                    held.append(batch.part(place, place := place + 1))
                    continue
                yield from self._between(held)
                held, rest = [], batch.starts[place:]
                end = place + (rest.index(self._blank) if self._blank in rest else len(rest))
                yield self._taken(batch.part(place, place := end))
            if self._blank is None and place < len(batch.starts):
                cut = max(place, len(batch.starts) - LAST_ROWS)
                held += [batch.part(place, cut)] * (cut > place)
                held += [batch.part(i, i + 1) for i in range(cut, len(batch.starts))]
                if len(held) > LAST_ROWS:
                    yield self._taken(_joined(held[:-LAST_ROWS]))
                held = held[-LAST_ROWS:]
        if last := [*self._at_the_end(held)]:
            yield _joined(last)

    def _taken(self, batch: Batch) -> Batch:
        with np.errstate(all="ignore"):
            self._all.add(batch.values)
            if self._blank is not None:
                self._since.add(batch.values)
        lines = [self._line] * bool(self._line) + [*batch.lines[:2]]
        self._line, self._step = batch.lines[-1], min([self._step, *np.diff(lines)])
        return batch

    def _between(self, rows: list[Batch]) -> Iterator[Batch]:
        """Rows without a time that have rounds after them."""
        for row in rows:
            with np.errstate(all="ignore"):
                sums = self._since.is_sum(row.values[0]) or self._all.is_sum(row.values[0])
            if self._blank is not None and sums:
                self._skip(row)
                self._since = _Tally(row.values.shape[1])
            else:
                # This logger leaves times out, so that tells nothing.
                self._blank = None if self._all.rows else self._blank
                yield self._taken(row)

    def _at_the_end(self, rows: list[Batch]) -> Iterator[Batch]:
        for place, row in enumerate(rows):
            x, tally = row.values[0], self._all
            with np.errstate(all="ignore"):
                sums, means = tally.is_sum(x), tally.is_mean(x)
                apart = row.lines[0] - self._line > self._step
                if self._blank is None:
                    sure = apart and (sums or means)
                    doubtful = sums and len(x) > 1 and tally.rows > 2
                else:
                    sure = apart or sums or means or self._since.is_sum(x)
                    doubtful = tally.could_summarise(x)
            if sure or (doubtful and self._skips):
                for summary in rows[place:]:
                    self._skip(summary)
                return
            if doubtful:
                raise SemacError(
                    f"{self._path}, line {row.lines[0]} could sum up the rows above it. {FLAGS}"
                )
            yield self._taken(row)

    def _skip(self, row: Batch) -> None:
        self._account.skip(row.lines[0], "a summary", [",".join(f"{x:g}" for x in row.values[0])])


def _joined(batches: list[Batch]) -> Batch:
    values, starts, lines = zip(*batches, strict=True)
    return Batch(np.concatenate(values), [*itertools.chain(*starts)], [*itertools.chain(*lines)])
