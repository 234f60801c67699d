"""The power limits. `mean`: each codebook has a norm of at most 1 in each slot. `peak`: each
symbol has a power of at most 1 / Q."""

from dataclasses import dataclass

import numpy as np

from .. import _kernel
from ..base.arrays import Array, Complexes, Floats, Ints, complex_noise
from ..model.classes import Classes

POWERS = ("mean", "peak")


@dataclass(frozen=True, eq=False)
class Shape:
    """What a scheme demands of a design, besides the power limit."""

    # (rows, 2 L), for a real design: entries with one number are equal, and those with -1 zero
    ties: Ints | None = None
    pooled: bool = False  # the power is limited for a whole round, not for each slot

    def rules(self, power: str, centre: bool, may_save: bool) -> _kernel.CodebookRules:
        """For the kernel's descents."""
        peak = power == "peak"
        ties = np.ascontiguousarray([] if self.ties is None else self.ties, np.int32)
        return _kernel.CodebookRules(
            peak, not self.pooled, centre and not peak, may_save or peak, ties
        )

    def tied(self, x: Floats) -> Floats:
        """The nearest real design of this shape."""
        if self.ties is None:
            return x
        places = self.ties.ravel() + 1
        means = np.bincount(places, x.ravel()) / np.maximum(np.bincount(places), 1)
        return (means[places] * (places > 0)).reshape(x.shape)


FREE = Shape()


def full_power(x: Complexes, books: int = 1) -> Complexes:
    """Scale each slot of each of `books` stacked codebooks, (rows, L), to a norm of 1."""
    stacked = x.reshape(books, -1, x.shape[1])
    norms = np.linalg.norm(stacked, axis=1, keepdims=True)
    return (stacked / np.where(norms > 1e-12, norms, 1)).reshape(x.shape)


def random_design(classes: Classes, slots: int, rng: np.random.Generator) -> Complexes:
    """A Gaussian design at full power."""
    return full_power(complex_noise(rng, (classes.matrix.shape[1], slots)), len(classes.groups))


def load(codebook: Array, power: str) -> Floats:
    """(K, Q, ...) to (...): the strongest node's amplitude in each slot, over the limit."""
    if power == "peak":
        return np.abs(codebook).max(axis=(0, 1)) * np.sqrt(codebook.shape[1])
    return np.linalg.norm(codebook, axis=1).max(axis=0)


def within_peak(codebook: Complexes, may_move: bool = True) -> Complexes:
    """A (K, Q, L) codebook, moved and scaled to fill the peak limit, unless it already keeps it.

    One that has to stand apart from silence is only scaled.
    """
    if load(codebook, "peak").max() <= 1 + 1e-9:
        return codebook
    if not may_move:
        return codebook / np.maximum(load(codebook, "peak"), 1e-300)
    # Badoiu and Clarkson's steps, to the centre of the least circle around each slot's symbols.
    distinct, nodes = np.unique(codebook, axis=0, return_inverse=True)
    centres = distinct.mean(axis=1, keepdims=True)
    for step in range(2, 2000):
        reach = distinct - centres
        centres = centres + np.take_along_axis(reach, np.abs(reach).argmax(1)[:, None], 1) / step
    moved, plain = (np.abs(x).max(axis=1, keepdims=True) for x in (distinct - centres, distinct))
    centred = (distinct - centres * (moved < plain))[nodes.ravel()]
    return centred / np.maximum(load(centred, "peak"), 1e-300)
