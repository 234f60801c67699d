"""The decoder of a histogram table, for lib/kernel/decode/counts.h, and the prior that it has."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Complexes, Floats, Ints, frozen, to_real
from .constellation import Decodable
from .sampled import SampledSpace
from .space import Space

# The states of a value that nobody sent: nobody sent a lower one, a higher one, or neither holds.
NONE_YET, NONE_LEFT, GAP = range(3)
GROWTH = 1.5  # from the least count of one further state to that of the next
POOLED_ROUNDS = 20  # each value's steps begin as so many of those of all values
RAREST_STEP = 1e-5  # so that the air can overrule the prior


@dataclass(frozen=True, eq=False)
class CountPrior:
    """A Markov chain from each value's count to the next's. Its S states are ranges of counts."""

    ranges: Floats  # (S, 2): the least and the largest count of each state
    chain: Floats  # (Q, S, S): the chance of a value's state, given the one before. It starts in 0


def fitted_prior(counts: Ints, nodes: int) -> CountPrior:
    """By counting the steps in (n, Q) histograms, of at most so many nodes."""
    edges = [1]
    while edges[-1] <= nodes:
        edges.append(min(max(edges[-1] + 1, round(edges[-1] * GROWTH)), nodes + 1))
    ranges = np.r_[np.zeros((GAP + 1, 2)), np.c_[edges[:-1], np.subtract(edges[1:], 1)]]
    levels, size, totals = counts.shape[1], len(ranges), counts.cumsum(axis=1)
    states = np.select(
        [counts > 0, totals == 0, totals == totals[:, -1:]],
        [GAP + np.searchsorted(edges, counts, "right"), NONE_YET, NONE_LEFT],
        GAP,
    )
    before = np.c_[np.full(len(states), NONE_YET), states[:, :-1]]
    cells = (np.arange(levels) * size + before) * size + states
    steps = np.bincount(cells.ravel(), minlength=levels * size**2).reshape(levels, size, size)
    chain = _shares(steps + POOLED_ROUNDS * _shares(steps.sum(axis=0) + 0.01)) + RAREST_STEP
    return CountPrior(
        frozen(ranges, float), frozen(_shares(chain * _possible(levels, size)), float)
    )


def _shares(weights: Array) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)


def _possible(levels: int, size: int) -> Array:
    """(Q, S, S): the steps that keep the meanings of the empty states, so a round has one path."""
    possible = np.ones((levels, size, size), bool)
    possible[:, NONE_YET, [NONE_LEFT, GAP]] = False
    possible[:, NONE_YET + 1 :, NONE_YET] = False
    possible[:, GAP, NONE_LEFT] = False
    possible[:, NONE_LEFT] = np.arange(size) == NONE_LEFT
    possible[-1, :, [NONE_YET, GAP]] = False
    return possible


def is_orthogonal(words: Complexes) -> bool:
    """Whether each of (Q, L) codewords has real dimensions of its own, as a histogram needs."""
    used = to_real(words) != 0
    return bool(used.any(axis=1).all() and used.sum(axis=0).max() == 1)


def rounds_of(counts: Array, nodes: int) -> Ints:
    """(n, Q) histograms to (n, K) rising value indices. Q fills the places of silent nodes."""
    repeats = np.c_[counts, nodes - counts.sum(axis=1)].astype(np.intp)
    values = np.tile(np.arange(repeats.shape[1], dtype=np.int16), len(repeats))
    return values.repeat(repeats.ravel()).reshape(-1, nodes)


class CountDecoder(Decodable):
    """It stands for the rule mmse. The kernel finds likely histograms, and asks for their f."""

    def __init__(self, words: Complexes, prior: CountPrior, space: Space | SampledSpace) -> None:
        super().__init__(words.shape[1])
        self.levels = levels = len(words)
        classes = space.classes
        self.arrays = {
            "codebook": frozen(to_real(words), float),
            "senders": frozen([classes.quorum, classes.nodes], float),
            "count_ranges": prior.ranges,
            "count_chain": prior.chain,
        }

        def of_counts(given: bytes) -> Floats:  # it must not hold self, which holds the kernel
            counts = np.frombuffer(given, np.int32).reshape(-1, levels)
            return np.ascontiguousarray(space.values_of(rounds_of(counts, classes.nodes)), float)

        self.of_counts = of_counts
