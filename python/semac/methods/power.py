"""The power limit: each codebook has a norm of at most 1 in each slot."""

import numpy as np

from ..base.arrays import Complexes, complex_noise
from ..model.classes import Classes


def full_power(x: Complexes, books: int = 1) -> Complexes:
    """Scale each slot of each of `books` stacked codebooks, (rows, L), to a norm of 1."""
    stacked = x.reshape(books, -1, x.shape[1])
    norms = np.linalg.norm(stacked, axis=1, keepdims=True)
    return (stacked / np.where(norms > 1e-12, norms, 1)).reshape(x.shape)


def random_design(classes: Classes, slots: int, rng: np.random.Generator) -> Complexes:
    """A Gaussian design at full power."""
    return full_power(complex_noise(rng, (classes.matrix.shape[1], slots)), len(classes.groups))
