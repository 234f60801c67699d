"""All inputs of a function, by class."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _kernel
from ..base.arrays import Floats, Ints
from .classes import Classes, Histograms, floored
from .inputs import Mix, draw
from .silence import silenced

WEIGHING_READINGS, MOST_WEIGHING_ROUNDS = 6e7, 4e6


@dataclass(frozen=True, eq=False)
class Space:
    """The classes of inputs, with the function's value and the probability of each."""

    classes: Classes
    values: Floats  # (classes,): the function
    prior: Floats  # (K, Q)
    inputs: str = "independent"  # what the table is designed for
    joint: Floats | None = None  # (classes,) probabilities, where the prior does not tell them

    @cached_property
    def weights(self) -> Floats:
        """(classes,) probabilities."""
        return self.classes.weights(self.prior) if self.joint is None else self.joint

    @cached_property
    def independent(self) -> "Space":
        """The same classes, weighted by the prior alone."""
        return self if self.joint is None else Space(self.classes, self.values, self.prior)

    @cached_property
    def of_all_nodes(self) -> "Space":
        """The histograms in which no node is silent."""
        if self.classes.quorum == self.classes.nodes:
            return self
        classes = Histograms(self.classes.groups, self.classes.levels)
        return Space(classes, self.values[: classes.count], self.prior)

    def values_of(self, rounds: Ints) -> Floats:
        """(n, K) value indices to (n,) values of f."""
        return self.values[self.classes.index(rounds)]

    def rounds(
        self, kind: str, rng: np.random.Generator, count: int, absent: float | None = None
    ) -> tuple[Ints, Floats]:
        """Rounds of a kind, with their values. `absent` is as in silenced()."""
        rounds = draw(kind, rng, count, self.prior)
        rounds = silenced(rng, rounds, self.classes.levels, self.classes.quorum, absent)
        return rounds, self.values_of(rounds)

    @cached_property
    def low(self) -> float:
        """f_min."""
        return float(self.values.min())

    @cached_property
    def high(self) -> float:
        """f_max."""
        return float(self.values.max())

    @cached_property
    def span(self) -> float:
        """f_max - f_min."""
        return self.high - self.low

    @cached_property
    def largest(self) -> float:
        """The largest size of a value."""
        return float(np.abs(self.values).max())

    @property
    def tolerance(self) -> float:
        """Values closer than this differ by rounding alone."""
        return 1e-13 * self.largest

    @cached_property
    def proposal(self) -> Floats:
        """How often to draw each class. Rare classes with far values hold much of the error."""
        weights = self.weights
        far = np.abs(self.values - weights @ self.values) / self.span
        parts = [weights, np.sqrt(weights), weights * far, weights * far**2]
        return np.mean([part / part.sum() for part in parts], axis=0)

    @cached_property
    def model(self) -> Any:
        """The kernel's view, with values in units of the span."""
        matrix, shares = self.classes.matrix, (self.values - self.low) / self.span
        return class_model(
            matrix, shares, self.weights, matrix.shape[1] // len(self.classes.groups)
        )


def class_model(counts: Any, shares: Floats, weights: Floats, levels: int) -> Any:
    """The kernel's view of a sparse matrix, whose columns are codebooks of `levels` rows each."""
    starts, columns = counts.indptr.astype(np.int64), counts.indices.astype(np.int32)
    return _kernel.ClassModel(
        starts, columns, counts.data, shares, weights, counts.shape[1], levels
    )


def weigh_classes(classes: Classes, mix: Mix) -> Floats:
    """(classes,) probabilities under a mix of rounds, by counting many of them."""
    rng, size = np.random.default_rng(0), max(256, 2**20 // classes.nodes)
    total = min(WEIGHING_READINGS / classes.nodes, MOST_WEIGHING_ROUNDS, 2000 * classes.count)
    drawn = [classes.index(mix.draw(rng, size)) for _ in range(0, int(total), size)]
    counts = np.bincount(np.hstack(drawn), minlength=classes.count).astype(float)
    # Good and Turing: the classes never drawn are together as likely as those drawn once.
    unseen = counts == 0
    counts[unseen] = min(0.5, (np.sum(counts == 1) + 1) / max(unseen.sum(), 1))
    return floored(counts)
