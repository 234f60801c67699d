"""The OFDM waveform. lib/kernel/link/frame/layout.h lays the frame out."""

import hashlib

import numpy as np

from semac import Table
from semac.base.arrays import Array, Complexes, Floats

from ... import _blocks
from ... import _link as kernel
from ..transport.messages import Grant

CARRIERS: int = len(kernel.carriers)
SYMBOL: int = kernel.fft_size + kernel.prefix
# The empty carriers at the edges of the band, as the kernel's grid has them after the others.
GUARDS = [max(kernel.carriers) + 1 + g for g in range(kernel.guards)]
MOST_AMPLITUDE: float = kernel.most_amplitude
FULL_SCALE = 0.99  # a converter of 8 bits gives no more
PREAMBLE_KEY = hashlib.shake_128(b"SeMAC").digest(kernel.preamble_symbols * CARRIERS)


def frame_key(grant: Grant, symbols: int) -> bytes:
    """A byte for each carrier of each symbol. Only the preamble's are alike in all frames."""
    return PREAMBLE_KEY + grant.key(symbols * CARRIERS - len(PREAMBLE_KEY))


def phases(key: bytes) -> Complexes:
    """(symbols, carriers): the QPSK that a key stands for."""
    quarters = np.frombuffer(key, np.uint8).reshape(-1, CARRIERS) & 3
    return np.array([1, 1j, -1, -1j], np.complex64)[quarters]


def pilot_codes(nodes: int) -> Complexes:
    """(K + 1, K + 1): each node's code along a block of pilots, and then the spare one."""
    layout = kernel.Layout(nodes, 1, False)
    return np.array([[layout.code(k, i) for i in range(nodes + 1)] for k in range(nodes + 1)])


def nominal_level(nodes: int) -> float:
    """The amplitude at which a node should arrive: low enough for the sum to stay within ±1."""
    return min(0.02, 0.2 / nodes)


def strongest_codewords(table: Table) -> Floats:
    """(K,): the rms amplitude of each node's."""
    return np.sqrt(np.square(np.abs(table.codebook)).mean(axis=2).max(axis=1))


def mean_energy(table: Table) -> float:
    """Es, where the strongest codeword has 1."""
    return float(1 / table.levels / strongest_codewords(table).max() ** 2)


class Modem:
    """Between grids of carriers and samples, on GNU Radio's FFT."""

    def __init__(self, guards: bool = False) -> None:
        self._bins = kernel.carriers + GUARDS * guards
        self._modem = _blocks.ofdm_modem(kernel.fft_size, kernel.prefix, self._bins)

    def modulate(self, grid: Array, cfo: float = 0.0, tail: int = 0) -> Complexes:
        """(symbols, carriers) to samples, shifted by `cfo` radians a sample, and `tail` zeros."""
        samples = np.empty((end := len(grid) * SYMBOL) + tail, np.complex64)
        self._modem.modulate(np.ascontiguousarray(grid, np.complex64), cfo, samples[:end])
        samples[end:] = 0
        return samples

    def demodulate(self, samples: Array) -> Complexes:
        """Samples to (symbols, carriers)."""
        grid = np.empty((len(samples) // SYMBOL, len(self._bins)), np.complex64)
        self._modem.demodulate(np.ascontiguousarray(samples, np.complex64), grid)
        return grid
