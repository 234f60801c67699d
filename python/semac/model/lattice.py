"""Classes for sums of many nodes.

Each value has a label of D whole numbers, and its codeword is an affine function of the
label. Then only the sum of the K labels matters: about K^D classes, whatever Q is.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..base.arrays import Array, Complexes, Floats, Ints
from .classes import Groups, floored


class Lattice:
    """Classes are the reachable sums, in row-major order.

    X is (D, L), in a basis in which its column norms are those of the codebook.
    """

    def __init__(self, labels: Ints, nodes: int) -> None:
        self.labels = np.asarray(labels, dtype=np.int64)  # (Q, D), not negative
        self.nodes = self.quorum = nodes
        self.levels = len(labels)
        self.groups: Groups = (tuple(range(nodes)),)
        self.shape = tuple(nodes * int(top) + 1 for top in self.labels.max(axis=0))
        self.grid_size = math.prod(self.shape)  # at least the count, and known at once
        self._centred = self.labels - self.labels.mean(axis=0)

    @property
    def parts(self) -> list["Lattice"]:
        """One for each number of senders, from K down."""
        return [self]

    def _spread(self, weights: Array) -> Floats:
        grid = np.zeros(self.labels.max(axis=0) + 1)
        np.add.at(grid, tuple(self.labels.T), weights)
        return grid

    @cached_property
    def _reached(self) -> Ints:
        one = self._spread(np.ones(self.levels)) > 0
        if one.all():
            return np.arange(self.grid_size)
        reached = one
        for bit in bin(self.nodes)[3:]:
            for other in (reached, one)[: 1 + int(bit)]:
                reached = scipy.signal.fftconvolve(reached.astype(float), other.astype(float)) > 0.5
        return np.flatnonzero(reached)

    @property
    def count(self) -> int:
        """The number of reachable sums."""
        return len(self._reached)

    @cached_property
    def sums(self) -> Ints:
        """(classes, D)."""
        return np.stack(np.unravel_index(self._reached, self.shape), axis=1)

    def index(self, inputs: Ints) -> Ints:
        """(n, K) value indices to (n,) classes."""
        flat = np.ravel_multi_index(tuple(self.labels.T), self.shape)
        return np.searchsorted(self._reached, np.asarray(flat)[inputs].sum(axis=1))

    def weights(self, prior: Floats) -> Floats:
        """The K-fold convolution of the prior, which all nodes share."""
        padded = [scipy.fft.next_fast_len(size, real=True) for size in self.shape]
        grid = scipy.fft.irfftn(
            scipy.fft.rfftn(self._spread(prior[0]), padded) ** self.nodes, padded
        )
        # Raising to the power K multiplies the transform's rounding by K.
        grid[grid < 1e-15 * self.nodes * grid.max()] = 0
        return floored(grid[tuple(self.sums.T)])

    def totals(self, terms: Array) -> Array:
        """(Q, ...) terms, affine in the labels, to their (classes, ...) sums over the nodes."""
        slope = np.linalg.lstsq(self._centred, terms - terms.mean(axis=0), rcond=None)[0]
        centred = self.sums - self.nodes * self.labels.mean(axis=0)
        return centred @ slope + self.nodes * terms.mean(axis=0)

    def is_affine(self, terms: Array) -> bool:
        """Whether (Q, ...) terms are an affine function of the labels."""
        centred = terms - terms.mean(axis=0)
        slope = np.linalg.lstsq(self._centred, centred, rcond=None)[0]
        return bool(
            np.abs(self._centred @ slope - centred).max()
            <= 1e-9 * np.abs(centred).max() + 1e-14 * np.abs(terms).max()
        )

    def points(self, codebook: Complexes) -> Complexes:
        """(K, Q, L) to the (classes, L) sums."""
        return self.totals(codebook[0])

    @cached_property
    def basis(self) -> Floats:
        """(Q, D), orthonormal."""
        return np.linalg.qr(self._centred)[0]

    @cached_property
    def matrix(self) -> Any:
        """Sparse (classes, D): each sum, in the basis."""
        return scipy.sparse.csr_matrix(self.totals(self.basis))

    def codebook(self, x: Complexes) -> Complexes:
        """A design (D, L) to (K, Q, L)."""
        return np.broadcast_to(self.basis @ x, (self.nodes, self.levels, x.shape[1]))


class QuorumLattice(Lattice):
    """The lattices of each number of senders, one after another.

    X has a last row for what all codewords share. That adds up to the number of senders.
    """

    def __init__(self, labels: Ints, nodes: int, quorum: int) -> None:
        super().__init__(labels, nodes)
        self.quorum = quorum
        self._parts = [Lattice(self.labels, senders) for senders in range(nodes, quorum - 1, -1)]
        self.grid_size = sum(part.grid_size for part in self._parts)

    @property
    def parts(self) -> list[Lattice]:
        """One for each number of senders, from K down."""
        return self._parts

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(part.count for part in self._parts)])

    @property
    def count(self) -> int:
        """The number of reachable sums, for all numbers of senders."""
        return int(self._starts[-1])

    def index(self, inputs: Ints) -> Ints:
        """(n, K) value indices to (n,) classes. Each round must have a quorum."""
        silent = np.count_nonzero(inputs == self.levels, axis=1)
        index, ordered = self._starts[silent], np.sort(inputs, axis=1)
        for number in np.unique(silent):
            part, rows = self._parts[number], silent == number
            index[rows] += part.index(ordered[rows, : part.nodes])
        return index

    def weights(self, prior: Floats) -> Floats:
        """Any number of senders is as likely."""
        return floored(np.concatenate([part.weights(prior) for part in self._parts]))

    def totals(self, terms: Array) -> Array:
        """(Q, ...) terms, affine in the labels, to their (classes, ...) sums over the senders."""
        return np.concatenate([part.totals(terms) for part in self._parts])

    @cached_property
    def basis(self) -> Floats:
        """(Q, D + 1), orthonormal."""
        return np.c_[self._parts[0].basis, np.full(self.levels, self.levels**-0.5)]


def lattice_of(labels: Ints, nodes: int, quorum: int) -> Lattice:
    """Of the kind that the quorum needs."""
    return Lattice(labels, nodes) if quorum == nodes else QuorumLattice(labels, nodes, quorum)
