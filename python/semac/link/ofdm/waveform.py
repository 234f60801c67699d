"""The OFDM waveform. lib/kernel/link/frame/layout.h lays the frame out."""

import hashlib

import numpy as np
from scipy import fft

from ... import _link as kernel
from ...base.arrays import Array, Complexes, Floats
from ...tables.table import Table
from ..transport.messages import Grant

CARRIERS: int = len(kernel.carriers)
SYMBOL: int = kernel.fft_size + kernel.prefix
WINDOW = slice(kernel.prefix // 2, kernel.prefix // 2 + kernel.fft_size)  # of a symbol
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
    """Between grids of carriers and samples. The transforms are unitary."""

    def __init__(self, guards: bool = False) -> None:
        self._bins = np.array(kernel.carriers + GUARDS * guards) % kernel.fft_size
        # The window starts in mid-prefix, so it bears early and late echoes. These undo its shift.
        early = kernel.prefix - WINDOW.start
        self._turns = np.exp(2j * np.pi * early / kernel.fft_size * self._bins).astype(np.complex64)

    def modulate(self, grid: Array, cfo: float = 0.0, tail: int = 0) -> Complexes:
        """(symbols, carriers) to samples, shifted by `cfo` radians a sample, and `tail` zeros.

        Samples are clipped to ±1, as a converter clips them.
        """
        count, half = len(grid), CARRIERS // 2  # on each side of DC
        bins = np.zeros((count, kernel.fft_size), np.complex64)
        bins[:, -half:], bins[:, 1 : half + 1] = grid[:, :half], grid[:, half:]
        bodies = fft.ifft(bins, norm="ortho", overwrite_x=True)
        samples = np.zeros(count * SYMBOL + tail, np.complex64)
        kernel.serialise(bodies, cfo, samples[: count * SYMBOL])
        return samples

    def demodulate(self, samples: Array) -> Complexes:
        """Samples to (symbols, carriers)."""
        whole = np.asarray(samples[: len(samples) // SYMBOL * SYMBOL], np.complex64)
        grid = fft.fft(whole.reshape(-1, SYMBOL)[:, WINDOW], norm="ortho").take(self._bins, axis=1)
        grid *= self._turns
        return grid
