"""The fast way through a text file: runs of rows that need no judgement are read in C++.

lib/kernel/text.h says which rows those are. They give what they would give one by one.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..base.arrays import Floats

FEWEST_ROWS = 64  # in a run, or its batch would cost more than it saves
SKIPPED_BYTES = 4096  # after a shorter one, before the next try


class PlainRun(NamedTuple):
    """n plain rows."""

    text: bytes
    values: Floats  # (n, K)
    starts: list[str]  # each row's carried cells as CSV, with a comma after each


class PlainRows:
    """It passes lines on as they are, until it is told what the columns hold."""

    def __init__(self) -> None:
        self._form: tuple[str, int, Sequence[int], Sequence[int]] | None = None

    def expect(
        self, separator: str, columns: int, chosen: Sequence[int], carried: Sequence[int]
    ) -> None:
        """From the next text on, look for runs of such rows."""
        self._form = separator, columns, chosen, carried

    def expect_none(self) -> None:
        """From the next line on."""
        self._form = None

    def cut(self, text: str) -> Iterator[str | PlainRun]:
        """Whole lines, each with its end, as runs and single lines."""
        if self._form is None:
            yield from lines_of(text)
            return
        data, at = text.encode(), 0
        while at < len(data) and self._form:
            end, values, carried = _kernel.plain_rows(data, at, *self._form)
            starts = carried.split("\n")[:-1]
            if len(starts) >= FEWEST_ROWS:
                yield PlainRun(data[at:end], np.frombuffer(values).reshape(len(starts), -1), starts)
                at = end
            skipped = SKIPPED_BYTES * (len(starts) < FEWEST_ROWS)
            end = data.find(b"\n", end + skipped) + 1 or len(data)
            yield from lines_of(data[at:end].decode())
            at = end
        yield from lines_of(data[at:].decode())


def lines_of(text: str) -> Iterator[str]:
    """Unlike splitlines(), only at line feeds."""
    return (line + "\n" for line in text.split("\n")[:-1])
