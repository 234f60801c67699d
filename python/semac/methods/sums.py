"""Lattices for functions that are sums: each term is sent as the digits of a whole number."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..base.arrays import Floats, Ints, frozen
from ..model.classes import fits
from ..model.lattice import Lattice
from ..model.space import Space
from .problem import Problem

MOST_SUMS = 1_200_000  # for two digits or more; one digit may go up to the limit on classes


def digit_layouts(numbers: Ints, dimensions: int) -> Iterator[Ints]:
    """Ways to write (Q,) whole numbers as (Q, D) digits, for D from 1 up."""
    yield numbers[:, None]
    size = int(numbers.max()) + 1
    for digits in range(2, dimensions + 1):
        even = math.ceil(size ** (1 / digits) - 1e-9)
        bases = {even, 2, math.ceil(size ** (1 / (digits + 1)) - 1e-9)}
        for base in sorted(base for base in bases if base ** (digits - 1) < size):
            labels = numbers[:, None] // base ** np.arange(digits)
            labels[:, :-1] %= base
            if np.linalg.matrix_rank(labels - labels.mean(axis=0)) == digits:
                yield labels


def whole_numbers(terms: Floats) -> Ints | None:
    """The terms as multiples of one step, if they have a step."""
    if np.ptp(terms) <= 1e-13 * np.abs(terms).max():
        return None
    shares = (terms - terms.min()) / np.ptp(terms)
    steps = math.lcm(*(Fraction(s).limit_denominator(10_000).denominator for s in shares))
    if steps > 100_000 or np.abs(shares * steps - np.round(shares * steps)).max() > 1e-7:
        return None
    return np.round(shares * steps).astype(np.int64)


def sum_terms(problem: Problem) -> Floats:
    """(Q,): g, where f is the sum of g(x[k])."""
    inputs = np.repeat(problem.alphabet[:, None], problem.nodes, axis=1)
    return problem.function(inputs) / problem.nodes


def lattice_space(problem: Problem, lattice: Lattice) -> Space:
    """The inputs of a sum, classed by the sums of their labels."""
    values = frozen(lattice.totals(sum_terms(problem)), float)
    return Space(lattice, values, problem.prior[: lattice.nodes])


def lattice_spaces(problem: Problem, dimensions: int) -> Iterator[Space]:
    """For a large sum, the lattices that fit. Nothing for any other problem."""
    if not (problem.function.additive and problem.large) or problem.csi_error:
        return
    if (numbers := whole_numbers(sum_terms(problem))) is None:
        return
    for labels in itertools.islice(digit_layouts(numbers, dimensions), 12):
        lattice = Lattice(labels, problem.nodes)
        small = labels.shape[1] == 1 or lattice.grid_size <= MOST_SUMS
        if small and fits(lattice.grid_size, problem.slots):
            yield lattice_space(problem, lattice)
