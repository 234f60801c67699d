"""The analog baseline: a value, or its logarithm for a product, as centred PAM in every slot."""

import math
from collections.abc import Generator

import numpy as np

from ..base.arrays import Complexes, Floats
from ..model.space import Space
from ..tables.table import Table
from .problem import Options, Problem
from .sums import lattice_space, lattices

COUNTING_SHARE = 0.25  # of the power, with a quorum: the count has larger steps than the sum


def main_effects(space: Space, values: Floats) -> Floats:
    """(G, Q): the mean of `values` given one node's input, less their overall mean."""
    counts, weights = space.classes.matrix.T, space.independent.weights
    effects = counts @ (weights * (values - weights @ values)) / (counts @ weights)
    return effects.reshape(len(space.classes.groups), -1)


def terms(space: Space) -> tuple[Floats, bool] | None:
    """(G, Q) terms that add up to f, or to log f (then with True). None if there are neither."""
    for logarithmic in (False, True)[: 1 + int(space.values.min() > 0)]:
        values = np.log(space.values) if logarithmic else space.values
        effects = main_effects(space, values)
        rest = values - space.classes.matrix @ effects.ravel()
        if np.ptp(rest) < 1e-6 * np.ptp(values):
            return effects + rest.mean() / space.classes.nodes, logarithmic
    return None


def amplitudes(problem: Problem) -> Floats:
    """(G, Q): the terms of f if it is a sum, of log f if it is a product, or else the values."""
    found = terms(problem.space.of_all_nodes)
    return found[0] if found else np.tile(problem.alphabet, (len(problem.groups), 1))


def pam(levels: Floats, slots: int) -> Complexes:
    """(G, Q) amplitudes as a (G Q, L) design, on the one scale that the strongest group allows."""
    centred = levels - levels.mean(axis=1, keepdims=True)
    column = centred.reshape(-1, 1) / max(np.linalg.norm(centred, axis=1).max(), 1e-300)
    return np.tile(column.astype(complex), slots)


def with_count(x: Complexes, constant: Floats | float) -> Complexes:
    """A real design, and on the imaginary axis a constant, which counts the senders."""
    return math.sqrt(1 - COUNTING_SHARE) * x + 1j * math.sqrt(COUNTING_SHARE) * constant


def analog_table(problem: Problem) -> Table:
    """On a lattice, if the problem is a large sum."""
    for lattice in lattices(problem, dimensions=1):
        x: Complexes = np.ones((1, problem.slots), complex)
        if problem.allows_silence:  # the basis has the constant second
            x = with_count(np.vstack([x, np.zeros_like(x)]), np.array([[0.0], [1.0]]))
        return problem.table(lattice.codebook(x), lattice_space(problem, lattice))
    x = pam(amplitudes(problem), problem.slots)
    if problem.allows_silence:
        x = with_count(x, problem.levels**-0.5)
    return problem.table(problem.histograms.codebook(x))


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """The one table: there is nothing to search."""
    yield analog_table(problem)
