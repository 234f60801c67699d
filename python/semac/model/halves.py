"""A table of real symbols leaves the imaginary half of each free, so two rounds can share one.

At the same power, each round then meets twice the noise.
"""

import math

import numpy as np

from ..base.arrays import Array, Complexes


def paired(symbols: Array) -> Array:
    """(..., n, L) real symbols to (..., n / 2, L). An odd last round shares with silence."""
    both = symbols[..., ::2, :].astype(np.result_type(symbols, np.complex64))
    both[..., : symbols.shape[-2] // 2, :] += 1j * symbols[..., 1::2, :]
    both *= math.sqrt(0.5)
    return both


def parted(received: Complexes, count: int) -> Complexes:
    """The inverse of paired(), for so many rounds."""
    halves = np.stack([received.real, received.imag], axis=1).reshape(-1, received.shape[1])
    return (math.sqrt(2) * halves[:count]).astype(received.dtype)
