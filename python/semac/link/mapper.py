"""Readings to symbols, as the block `mapper` does it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Complexes, Ints
from ..model.alphabet import quantiser
from ..tables.table import Table


class Mapped(NamedTuple):
    """n rounds of some nodes."""

    symbols: Complexes  # (nodes, n, L); zeros where a node has no reading
    absent: Array | None  # (n, nodes) booleans that say where; None if all have readings
    clipped: Ints  # a round, for each of its readings that lay outside the table's range


class Mapper:
    """For some of a table's nodes, in the order given."""

    def __init__(self, table: Table, nodes: Sequence[int]) -> None:
        self._quantise = quantiser(table.alphabet)
        self._range = [*np.array(table.reading_range, np.float32)]
        self._codewords = table.codebook[[*nodes]].astype(np.complex64).reshape(-1, table.slots)
        self._first_words = table.levels * np.arange(len(nodes))[:, None]

    def map(self, readings: Array) -> Mapped:
        """`readings` are 32-bit floats, (n, nodes)."""
        readings, (low, high) = readings.T, self._range
        symbols = self._codewords.take(self._quantise(readings) + self._first_words, axis=0)
        if not readings.size or low <= readings.min() <= readings.max() <= high:
            return Mapped(symbols, None, np.empty(0, int))
        absent = ~np.isfinite(readings)
        outside = ((readings < low) | (readings > high)) & ~absent
        symbols[absent] = 0
        return Mapped(symbols, absent.T if absent.any() else None, outside.nonzero()[1])
