"""The OFDM frame: a preamble, pilots, data, pilots again, and a gap of one symbol."""

import hashlib
from typing import Any

import numpy as np

from semac import Table
from semac.arrays import Array, Complexes

from .. import _blocks  # type: ignore[attr-defined]
from .messages import Grant

SIZE, PREFIX = 64, 16
SYMBOL = SIZE + PREFIX
CARRIERS = np.r_[-26:0, 1:27]
FREQUENCIES = 2 * np.pi * CARRIERS / SIZE  # radians a sample
PREAMBLE_SYMBOLS, SOUNDING_SYMBOLS = 2, 32

# On every carrier at once, this amplitude leaves the peaks of ±1 five standard deviations away.
MOST_AMPLITUDE = 0.3

_QPSK = np.array([1, 1j, -1, -1j], np.complex64)


def _scrambler(key: bytes) -> Complexes:
    return _QPSK.take(np.frombuffer(key, np.uint8) & 3).reshape(-1, len(CARRIERS))


PREAMBLE = _scrambler(hashlib.shake_128(b"SeMAC").digest(PREAMBLE_SYMBOLS * len(CARRIERS)))


def scrambler(grant: Grant, symbols: int) -> Complexes:
    """(symbols, carriers) phases. They tie pilots to their frame, and keep equal readings from
    adding up to a peak."""
    return _scrambler(grant.key(symbols * len(CARRIERS)))


def nominal_level(nodes: int) -> float:
    """The amplitude at which pilots should arrive: low enough for the sum to stay within ±1."""
    return min(0.02, 0.2 / nodes)


def strongest_codeword(table: Table) -> float:
    """Its rms amplitude. Data is scaled so that this codeword is as strong as a pilot."""
    return float(np.sqrt(np.square(np.abs(table.codebook)).mean(axis=2).max()))


class Modem:
    def __init__(self) -> None:
        self._modem: Any = _blocks.ofdm_modem(SIZE, PREFIX, CARRIERS.tolist())

    def modulate(self, grid: Array, turn: float = 0.0) -> Complexes:
        """(symbols, carriers) to samples, turned by `turn` radians a sample."""
        samples = np.empty(len(grid) * SYMBOL, np.complex64)
        self._modem.modulate(np.ascontiguousarray(grid, np.complex64), turn, samples)
        return samples

    def demodulate(self, samples: Array) -> Complexes:
        grid = np.empty((len(samples) // SYMBOL, len(CARRIERS)), np.complex64)
        self._modem.demodulate(np.ascontiguousarray(samples, np.complex64), grid)
        return grid


class Layout:
    """Where things are in a frame of K nodes with some symbols of data."""

    def __init__(self, nodes: int, symbols: int) -> None:
        # Every node sends in every pilot symbol, under a code of its own. The one code that
        # is left over shows the noise.
        self.block = block = nodes + 1
        self.codes = np.fft.fft(np.eye(block)).astype(np.complex64)
        self.data = slice(PREAMBLE_SYMBOLS + block, PREAMBLE_SYMBOLS + block + symbols)
        self.pilots = np.add.outer([PREAMBLE_SYMBOLS, self.data.stop], np.arange(block))
        self.symbols = self.data.stop + block
        self.samples = self.symbols * SYMBOL
        self.length = self.samples + SYMBOL  # the gap leaves room to move a burst
        middles = self.pilots.mean(axis=1)
        self.instants = (middles + 0.5) * SYMBOL  # of the two blocks of pilots
        along = (np.arange(self.symbols) - middles[0]) / np.ptp(middles)
        self.along = along.astype(np.float32)[:, None]  # 0 at the first block, 1 at the second
