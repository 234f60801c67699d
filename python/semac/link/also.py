"""Further functions of a histogram table's counts."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterable

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import SemacError
from ..base.files import as_text
from ..functions.function import Function, among_senders, resolve
from ..functions.symmetry import check_for_quorum, find_groups
from ..model.counts import rounds_of
from ..model.silence import readings_of
from ..tables.table import Table, allows_silence, need_histogram
from .rounds import Rounds

COUNTS = "counts"  # in place of a function: the counts themselves
MOST_READINGS = 2**20  # in memory at once

Wanted = str | Callable[[Floats], float]
Also = Wanted | Iterable[Wanted] | None


def listed(also: Also) -> list[Wanted]:
    """One function may be given without a list."""
    return [also] if isinstance(also, str) or callable(also) else [*(also or ())]


def _name(wanted: Wanted) -> str:
    return getattr(wanted, "__name__", "callable") if callable(wanted) else str(wanted)


class FurtherFunctions:
    """Each is of the likeliest histogram of a round, and is known by the text that named it."""

    def __init__(self, table: Table, also: Also) -> None:
        self._table, self._functions = table, dict[str, Function | None]()
        if wanted := listed(also):
            need_histogram(table, "--also")
        for own in wanted:
            if _name(own) in self._functions:
                raise SemacError(f"--also names {_name(own)} twice. Give each function once.")
            function = None if own == COUNTS else self._checked(resolve(own, table.nodes))
            self._functions[_name(own)] = function

    def _checked(self, function: Function) -> Function:
        table = self._table
        groups, _ = find_groups(function, table.alphabet, table.nodes)
        if len(groups) > 1:
            raise SemacError(
                f"{function.text} depends on which node sent which value, and a histogram does "
                "not tell that. Give --also a function that treats all nodes alike."
            )
        if not allows_silence(table):
            return function
        check_for_quorum(function, table.alphabet, groups, table.quorum)
        return among_senders(function)

    def added(self, stream: Generator[Rounds, None, None]) -> Generator[Rounds, None, None]:
        """The same rounds, with their `also`. Closing it closes the stream."""
        with contextlib.closing(stream):
            for rounds in stream:
                for name, function in self._functions.items():
                    assert rounds.counts is not None
                    counts = rounds.counts
                    rounds.also[name] = self._applied(function, counts) if function else counts
                yield rounds

    def _applied(self, function: Function, counts: Array) -> Floats:
        """NaN where a round is flagged, or the function has no finite value."""
        table, values = self._table, np.full(len(counts), np.nan)
        known, step = np.flatnonzero(~np.isnan(counts[:, 0])), MOST_READINGS // table.nodes
        for first in range(0, len(known), step):
            rows = known[first : first + step]
            readings = readings_of(table.alphabet, rounds_of(counts[rows], table.nodes))
            values[rows] = function.compute(readings)
        return np.where(np.isfinite(values), values, np.nan)


def further_columns(table: Table, also: Also) -> tuple[str, ...]:
    """Their names in a file of results."""
    each = (
        count_columns(table) if own == COUNTS else [as_text(_name(own))] for own in listed(also)
    )
    return tuple(itertools.chain.from_iterable(each))


def count_columns(table: Table) -> list[str]:
    """The name of each value's count, such as count_2.5."""
    for digits in range(6, 18):
        names = [f"count_{value:.{digits}g}" for value in table.alphabet]
        if len(set(names)) == len(names):
            break
    return names
