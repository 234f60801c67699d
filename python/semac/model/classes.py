"""Classes of inputs: those that a table treats alike, because they arrive alike.

Nodes in a group share a codebook, so only the histogram of their values matters. One group
of K nodes has C(K + Q - 1, K) classes; K groups of one node have Q^K.

With a quorum there is one group, and silence is one more value, the last. The classes then come in
order of how many nodes are silent, so those that lack the quorum are simply left off the end.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy

from ..base import limits
from ..base.arrays import Array, Complexes, Floats, Ints

Groups = tuple[tuple[int, ...], ...]

# No class is less likely than this share of the likeliest. Readings are seldom as independent
# as a prior says, and a rare input must decode even where its probability would underflow.
WEIGHT_FLOOR = 1e-14


class Classes(Protocol):
    """A numbering of the classes, and the linear map from a design X to their points."""

    nodes: int
    levels: int
    groups: Groups
    quorum: int  # the fewest nodes that send

    @property
    def count(self) -> int:
        """The number of classes."""

    @property
    def matrix(self) -> Any:
        """Sparse (classes, rows of X)."""

    def index(self, inputs: Ints) -> Ints:
        """(n, K) value indices to (n,) classes."""

    def weights(self, prior: Floats) -> Floats:
        """(K, Q) probabilities of independent inputs to (classes,) probabilities."""

    def points(self, codebook: Complexes) -> Complexes:
        """(K, Q, L) to the (classes, L) sums."""

    def codebook(self, x: Complexes) -> Complexes:
        """A design (rows, L) to (K, Q, L)."""


def class_count(sizes: Sequence[int], levels: int, silent: int = 0) -> int:
    """For groups of these sizes, in each of which up to so many nodes may be `silent`."""
    return math.prod(
        math.comb(size + levels, levels) - math.comb(max(size - silent, 1) - 1 + levels, levels)
        for size in sizes
    )


def fits(count: int, slots: int, nodes: int = 1, covariances: bool = False) -> bool:
    """Whether this many classes are within the limits on memory and work."""
    numbers = 2 * slots + covariances * slots * (2 * slots + 1)
    return count <= min(
        limits.CLASSES, limits.COORDINATES // numbers, limits.CLASS_ENTRIES // nodes
    )


def floored(weights: Floats) -> Floats:
    """Raised to WEIGHT_FLOOR, and adding up to 1."""
    weights = np.maximum(weights, WEIGHT_FLOOR * weights.max())
    return weights / weights.sum()


class Histograms:
    """Numbered as in docs/table-format.md. X stacks the groups' codebooks: (G Q, L)."""

    def __init__(
        self, groups: Sequence[Sequence[int]], levels: int, quorum: int | None = None
    ) -> None:
        self.groups: Groups = tuple(tuple(group) for group in groups)
        self.levels = levels
        self.nodes = sum(map(len, groups))
        self.quorum = quorum or self.nodes
        self.leaders = [group[0] for group in self.groups]
        self.group_of = np.empty(self.nodes, dtype=np.intp)
        for number, group in enumerate(self.groups):
            self.group_of[list(group)] = number
        silent = self.nodes - self.quorum
        self._counts = [class_count([len(group)], levels, silent) for group in groups]
        self.count = math.prod(self._counts)

    @cached_property
    def _ranks(self) -> Ints:
        """[i, q] = C(q + i, i + 1): what value q adds to a rank as the i-th smallest."""
        rows = [np.arange(self.levels + 1)]
        for _ in range(max(map(len, self.groups)) - 1):
            rows.append(np.cumsum(rows[-1]))
        return np.array(rows)

    def index(self, inputs: Ints) -> Ints:
        """(n, K) value indices to (n,) classes."""
        index = np.zeros(len(inputs), dtype=np.int64)
        for group, count in zip(self.groups, self._counts, strict=True):
            ordered = np.sort(inputs[:, group], axis=1)
            index *= count
            index += self._ranks[np.arange(len(group)), ordered].sum(axis=1)
        return index

    def members(self, index: Array) -> Ints:
        """One input, (n, K) value indices, from each of the classes."""
        inputs = np.empty((self.nodes, len(index)), dtype=np.int16)
        for group, count in zip(self.groups[::-1], self._counts[::-1], strict=True):
            index, rank = np.divmod(index, count)
            for i in reversed(range(len(group))):
                inputs[group[i]] = np.searchsorted(self._ranks[i], rank, side="right") - 1
                rank -= self._ranks[i, inputs[group[i]]]
        return inputs.T

    def batches(self) -> Iterator[Ints]:
        """members() of every class, a few megabytes at a time."""
        step = max(1024, 2**19 // self.nodes)
        for first in range(0, self.count, step):
            yield self.members(np.arange(first, min(first + step, self.count)))

    @cached_property
    def matrix(self) -> Any:
        """Sparse (classes, G Q): how many nodes of each group send each value."""
        return scipy.sparse.vstack(list(map(self.counts, self.batches())), format="csr")

    def counts(self, inputs: Ints) -> Any:
        """The rows of `matrix` for (n, K) value indices. It needs no list of the classes."""
        columns = inputs + self.levels * self.group_of
        codewords = len(self.groups) * self.levels
        shape = (len(inputs), codewords + (self.quorum < self.nodes))  # silence has a last column
        if shape[1] <= self.nodes:  # then counting is faster than sorting
            cells = columns + shape[1] * np.arange(len(inputs))[:, None]
            dense = np.bincount(cells.ravel(), minlength=math.prod(shape)).reshape(shape)
            return scipy.sparse.csr_matrix(dense[:, :codewords], dtype=float)
        starts = np.arange(len(inputs) + 1) * self.nodes
        counts = scipy.sparse.csr_matrix(
            (np.ones(columns.size), columns.ravel(), starts), shape=shape
        )
        counts.sum_duplicates()
        return counts if shape[1] == codewords else counts[:, :codewords]

    def weights(self, prior: Floats) -> Floats:
        """Multinomial probabilities, for a (K, Q) prior. Any number of senders is as likely."""
        counts = self.matrix
        log_factorials = scipy.special.gammaln(np.arange(self.nodes + 1) + 1)
        repeats = np.add.reduceat(log_factorials[counts.data.astype(np.int16)], counts.indptr[:-1])
        log_weights = counts @ np.log(prior[self.leaders]).ravel() - repeats
        if self.quorum < self.nodes:
            log_weights += log_factorials[(counts @ np.ones(self.levels)).astype(int)]
        return floored(np.exp(log_weights - log_weights.max()))

    def design(self, codebook: Complexes) -> Complexes:
        """The inverse of codebook()."""
        return codebook[self.leaders].reshape(-1, codebook.shape[2])

    def points(self, codebook: Complexes) -> Complexes:
        """(K, Q, L) to the (classes, L) sums."""
        return self.matrix @ self.design(codebook)

    def codebook(self, x: Complexes) -> Complexes:
        """A design (G Q, L) to (K, Q, L)."""
        return x.reshape(len(self.groups), self.levels, -1)[self.group_of]
