"""Rows of numbers that have no label, and yet may be no rounds: sensors' numbers, and totals."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import SemacError
from ..base.files import PathLike
from .account import Account
from .cells import is_number, number

LAST_ROWS = 6  # that may be summaries
MOST_UNTIMED = 20  # rounds; a log with more leaves times out, so its subtotals are not looked for
FLAGS = "If it is a round, add --doubtful keep; if not, --doubtful skip."


class Batch(NamedTuple):
    """n rows."""

    values: Floats  # (n, K)
    starts: list[str]  # of their rows of results
    lines: Sequence[int]
    untimed: list[bool]  # it lacks the time, or the index, that the file's rounds have

    def part(self, first: int, end: int | None = None) -> "Batch":
        """Some of them."""
        return Batch(*(own[first:end] for own in self))  # type: ignore[arg-type]


def first_row_doubt(rows: list[list[str]], untimed: list[bool] | None, headed: bool) -> str:
    """What the first row of readings could be, if it stands out as a header would.

    `untimed` is None if no row has a time.
    """
    others = [
        row for row, bare in zip(rows, untimed or [False] * len(rows), strict=True) if not bare
    ]
    others = [row for row in others[untimed is None :] if all(map(is_number, row))]
    if len(rows[0]) < 2 or len(others) < 2 or not all(map(is_number, rows[0])):
        return ""
    x, rest = np.array([*map(number, rows[0])]), np.array([[*map(number, row)] for row in others])
    with np.errstate(all="ignore"):
        ranked = (np.diff(x) > 0).all() or (np.diff(x) < 0).all()
        unlike = 2 * _far(x, rest.min(axis=0), rest.max(axis=0)).sum() >= len(x)
        small = (rest == rest.round()).all() and abs(rest).min() < 10  # whole numbers jump about
    if untimed is None:
        doubtful = not headed and ranked and unlike and not small
        return "could name the columns, or be a round. Add --header yes or --header no." * bool(
            doubtful
        )
    timed = [place for place, bare in enumerate(untimed) if not bare]
    if timed[:1] != [1] or any(untimed[1 : timed[-1]]) or (headed and not unlike):
        return ""
    return f"has no time, and could name the columns. {FLAGS}"


def _far(x: Array, low: Array, high: Array) -> Array:
    margin = 1.5 * (high - low) + 0.15 * np.maximum(abs(low), abs(high))
    return (x < low - margin) | (x > high + margin)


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

    def is_sum(self, row: Floats, least: float = 1) -> bool:
        """`least` is by how much it must pass the readings, as a factor."""
        passes = abs(row) > least * np.maximum(abs(self.low), abs(self.high))
        return self.rows > 1 and _near(row, self.sums, 2e-3, 0) and bool(passes.any())

    def is_mean(self, row: Floats) -> bool:
        return _near(row, self.sums / self.counts, 1e-6, 0) and bool((self.low < self.high).any())

    def could_summarise(self, row: Floats) -> bool:
        far = _far(row, np.fmin.reduce(self.low), np.fmax.reduce(self.high))
        usual = self.sums / self.counts, self.low, self.high, self.counts
        return self.rows > 1 and (bool(far.any()) or any(_near(row, x, 1e-3, 0.051) for x in usual))


def _near(row: Floats, other: Array, share: float, amount: float) -> bool:
    held = ~np.isnan(row)
    return bool(held.any() and np.allclose(row[held], other[held], share, amount))


class Summaries:
    """Takes out rows that sum up those above them. It holds back the rows that may be the last."""

    def __init__(
        self, path: PathLike, account: Account, width: int, timed: bool, skips: bool
    ) -> None:
        """The file's rounds may be `timed`. If it `skips`, a doubtful row is a summary."""
        self._path, self._account, self._timed, self._skips = path, account, timed, skips
        self._all, self._since = _Tally(width), _Tally(width)  # the latter since a subtotal
        self._line, self._step = 0, np.inf  # of the last round, and the least between two
        self._untimed = 0  # rounds so far

    def without(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The rounds."""
        held: list[Batch] = []
        for batch in batches:
            both = _joined([*held, batch])
            cut = max(len(both.starts) - LAST_ROWS, 0)
            with np.errstate(all="ignore"):
                held, rounds = [both.part(cut)], [*self._inside(both.part(0, cut))]
            yield from [_joined(rounds)] if rounds else ()
        with np.errstate(all="ignore"):
            rounds = [own for last in held for own in self._at_the_end(last)]
        yield from [_joined(rounds)] if rounds else ()

    def _inside(self, batch: Batch) -> Iterator[Batch]:
        """Rows that have rounds after them."""
        while self._untimed < MOST_UNTIMED and True in batch.untimed:
            place = batch.untimed.index(True)
            yield from self._taken(batch.part(0, place))
            row, batch = batch.part(place, place + 1), batch.part(place + 1)
            x = row.values[0]
            sums = self._since.is_sum(x) or self._all.is_sum(x)
            if sums or (self._since.is_mean(x) and self._settled(row)):
                self._skip(row)
                self._since = _Tally(len(x))
            else:
                yield from self._taken(row)
        yield from self._taken(batch)

    def _at_the_end(self, batch: Batch) -> Iterator[Batch]:
        count = len(batch.starts)
        first = max((i + 1 for i in range(count) if not batch.untimed[i]), default=0) * self._timed
        yield from self._inside(batch.part(0, first))
        for place in range(first, count):
            if self._is_summary(row := batch.part(place, place + 1), place + 1 == count):
                for summary in range(place, count):
                    self._skip(batch.part(summary, summary + 1))
                return
            yield from self._taken(row)

    def _is_summary(self, row: Batch, last: bool) -> bool:
        x, tally, apart = row.values[0], self._all, row.lines[0] - self._line > self._step
        if not self._timed:  # 10, 20, 30 is no total, and chance makes small ones
            many = tally.rows > 2 and len(x) > 1
            sums = tally.is_sum(x, 1.6) and (many or np.nanmax(abs(x)) > 30)
            if apart and last and tally.is_sum(x):
                return True
            return (sums or (apart and tally.is_mean(x))) and self._settled(row)
        if tally.is_sum(x) or self._since.is_sum(x):
            return True
        if self._untimed:
            return (tally.is_mean(x) or self._since.is_mean(x)) and self._settled(row)
        like = tally.could_summarise(x) or self._since.could_summarise(x)
        sure = (last and tally.is_mean(x)) or (like and apart)
        return sure or ((like or apart) and self._settled(row))

    def _settled(self, row: Batch) -> bool:
        if not self._skips:
            raise SemacError(
                f"{self._path}, line {row.lines[0]} could sum up the rows above it. {FLAGS}"
            )
        return True

    def _taken(self, batch: Batch) -> Iterator[Batch]:
        if batch.starts:
            self._all.add(batch.values)
            if self._timed:
                self._since.add(batch.values)
                self._untimed += batch.untimed.count(True)
            lines = [self._line] * bool(self._line) + [*batch.lines[:2]]
            self._line, self._step = batch.lines[-1], min([self._step, *np.diff(lines)])
            yield batch

    def _skip(self, row: Batch) -> None:
        self._account.skip(row.lines[0], "a summary", [",".join(f"{x:g}" for x in row.values[0])])


def _joined(batches: list[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    values, *rest = zip(*batches, strict=True)
    return Batch(np.concatenate(values), *([*itertools.chain(*own)] for own in rest))
