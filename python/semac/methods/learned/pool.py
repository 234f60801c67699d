"""The sampled rounds that training goes over, each time with new noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ...base.arrays import Floats, Ints
from ...base.progress import progress
from ...base.workers import in_order
from ...model.inputs import WIDE_MIX
from ...model.space import class_model
from ..problem import Options, Problem

MOST_ROUNDS, ENOUGH_ROUNDS, FEWEST_ROUNDS = 1_500_000, 150_000, 20_000
MOST_READINGS, MOST_ENTRIES = 3e8, 2.5e7  # bound the time to draw the rounds, and their memory

# For each kind of rounds: how many come in one turn, and how much its NMSE in dB counts. The
# usual kind is first. Every table meets every shape, which keeps its sigma honest there.
_CARES = {"field": 0.7, "groups": 0.08, "skewed": 0.06, "varied": 0.08, "independent": 0.01}
_OTHERS = dict.fromkeys(["field", "groups", "plateaus", "faulty", "skewed", "varied"], (1, 0.002))
_FIELD = {kind: (count, _CARES.get(kind, 0.02)) for kind, count in WIDE_MIX.items()}
PLANS = {
    "field": _FIELD,
    # Codes that vote do so well on field rounds that two groups would be left behind.
    "field with a quorum": _FIELD | {"field": (15, 1.3), "two groups": (7, 0.45)},
    "independent": {"independent": (27, 1.0), **_OTHERS},
    "fitted": {
        "like": (20, 0.75),
        "like-outlier": (2, 0.05),
        **_OTHERS,
        "field": (4, 0.15),
        "outlier": (1, 0.02),
        "independent": (1, 0.01),
    },
}


@dataclass(frozen=True, eq=False)
class Pool:
    """n rounds, whose kinds come in turn."""

    counts: Any  # sparse (n, G Q): how many nodes send each codeword
    shares: Floats  # (n,): f, from 0 to 1
    turn: Ints  # the kinds of the first rounds, which then repeat
    cares: Floats  # of each kind; they add up to 1
    levels: int

    @cached_property
    def model(self) -> Any:
        """The kernel's view."""
        return class_model(self.counts, self.shares, np.ones(len(self.shares)), self.levels)

    @cached_property
    def effects(self) -> Floats:
        """(G, Q): the terms of the sum that comes closest to f."""
        counts, shares = self.counts[:FEWEST_ROUNDS], self.shares[:FEWEST_ROUNDS]
        terms = scipy.sparse.linalg.lsqr(counts, shares - shares.mean(), damp=1, iter_lim=200)[0]
        terms = terms.reshape(-1, self.levels)
        return terms - terms.mean(axis=1, keepdims=True)


def sample_pool(problem: Problem, options: Options) -> Pool:
    """By the plan for the problem's inputs."""
    space, nodes, levels = problem.learned_space, problem.nodes, problem.levels
    entries = min(nodes, len(problem.groups) * levels)
    most = min(MOST_ROUNDS, MOST_READINGS / nodes, MOST_ENTRIES / entries)
    # Even a short training needs many rounds of each kind, or sigma would learn them by heart.
    total = max(FEWEST_ROUNDS, min(most, max(most * options.effort, ENOUGH_ROUNDS)))
    plan = PLANS[problem.inputs]
    if problem.inputs == "field" and problem.sample is not None:
        plan = PLANS["fitted"]
    elif problem.inputs == "field" and problem.allows_silence:
        plan = PLANS["field with a quorum"]
    numbers, cares = map(np.array, zip(*plan.values(), strict=True))
    turn = options.rng(4).permutation(np.repeat(np.arange(len(plan)), numbers))
    kinds = np.tile(turn, max(256, min(2**20 // nodes, 2**14)) // len(turn))

    def batch(number: int) -> tuple[Any, Floats]:
        rng, rounds = options.rng(2, number), np.empty((len(kinds), nodes), np.int16)
        for own, kind in enumerate(plan):
            rounds[kinds == own] = problem.mix.of(kind, rng, np.count_nonzero(kinds == own))
        return problem.histograms.counts(rounds), (space.values_of(rounds) - space.low) / space.span

    # A user's own function may not be safe on several threads.
    threads = options.threads if problem.function.expression else 1
    wanted = range(int(np.ceil(total / len(kinds))))
    with progress("sampling", len(wanted), items=in_order(batch, wanted, threads)) as batches:
        counts, shares = zip(*batches, strict=True)
    return Pool(
        scipy.sparse.vstack(counts, "csr"), np.hstack(shares), turn, cares / cares.sum(), levels
    )
