"""Lattices for functions of one sum: each term is sent as the digits of a whole number."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..base.arrays import Floats, Ints, frozen
from ..functions.structure import Sums, find_sums
from ..model.classes import fits
from ..model.lattice import Lattice, lattice_of
from ..model.space import Space
from .problem import Problem

MOST_SUMS = 1_200_000  # for two digits or more; one digit may go up to the limit on classes
FEW_SUMS = 7000  # that a quick search can take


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


def _sums(problem: Problem, senders: int) -> Sums:
    found = find_sums(problem.function.for_nodes(senders), problem.alphabet, senders)
    assert found
    return found


def sum_terms(problem: Problem, senders: int) -> Floats:
    """(Q,): g, where f of so many is the sum of g(x[k]), or failing that a function of that sum."""
    if not problem.function.additive:
        return _sums(problem, senders).terms[:, 0]
    inputs = np.repeat(problem.alphabet[:, None], senders, axis=1)
    return problem.function.for_nodes(senders)(inputs) / senders


def lattice_space(problem: Problem, lattice: Lattice) -> Space:
    """The inputs of a function of one sum, classed by the sums of their labels."""

    def values(part: Lattice) -> Floats:
        totals = part.totals(sum_terms(problem, part.nodes))
        return (
            totals
            if problem.function.additive
            else _sums(problem, part.nodes).outer(totals[:, None])
        )

    return problem.weighted(lattice, np.concatenate([*map(values, lattice.parts)]))


def few_nodes(problem: Problem, labels: Ints) -> Space:
    """The sum alone, for few enough nodes to search quickly. Its best shape hardly depends on K."""
    if problem.allows_silence:
        return _few_of_few(problem, labels)
    few = [k for k in range(1, problem.nodes + 1) if _sums_of(k, labels) <= FEW_SUMS]
    lattice = Lattice(labels, max(few, default=1))
    values = frozen(lattice.totals(sum_terms(problem, problem.nodes)), float)
    return Space(lattice, values, problem.prior[: lattice.nodes])


def _sums_of(nodes: int, labels: Ints) -> float:
    return float(np.prod(nodes * labels.max(axis=0) + 1.0))


def _few_of_few(problem: Problem, labels: Ints) -> Space:
    """The same with a quorum: each sender stands for several, who all send its value."""
    share = problem.quorum / problem.nodes
    few = (
        k
        for k in range(2, problem.nodes + 1)
        if _sums_of(k, labels) * (k * (1 - share) + 2) <= FEW_SUMS
    )
    nodes = max(few, default=2)
    lattice = lattice_of(labels, nodes, int(np.clip(round(share * nodes), 1, nodes - 1)))

    def values(part: Lattice) -> Floats:
        senders = max(round(part.nodes * problem.nodes / nodes), problem.quorum)
        means = part.totals(sum_terms(problem, senders)) / part.nodes
        return means * senders if problem.function.additive else means

    # All sums count alike. In the middle, where independent values add up, the count matters least.
    weights = np.full(lattice.count, 1 / lattice.count)
    found = frozen(np.concatenate([*map(values, lattice.parts)]), float)
    return Space(lattice, found, problem.prior[:nodes], joint=weights)


def lattices(problem: Problem, dimensions: int) -> Iterator[Lattice]:
    """For a large sum, or a smooth function of one with no other way, the lattices that fit."""
    of_one = not problem.fits and problem.sums and problem.sums.terms.shape[1] == 1
    if not (problem.large and (problem.function.additive or of_one)) or problem.csi_error:
        return
    if (numbers := whole_numbers(sum_terms(problem, problem.nodes))) is None:
        return
    digits = max(dimensions - problem.allows_silence, 1)  # the count takes a dimension
    for labels in itertools.islice(digit_layouts(numbers, digits), 12):
        lattice = lattice_of(labels, problem.nodes, problem.quorum)
        small = labels.shape[1] == 1 or lattice.grid_size <= MOST_SUMS
        if small and fits(lattice.grid_size, problem.slots) and _agrees(problem, lattice):
            yield lattice


def _agrees(problem: Problem, lattice: Lattice) -> bool:
    """Whether f of a lattice's sums is f. At a step, as in sum(x) > 50, rounding may decide."""
    for part in lattice.parts:
        terms = sum_terms(problem, part.nodes)
        if part.nodes < problem.nodes and not part.is_affine(terms):  # as in sum(x ** K)
            return False
        if problem.function.additive:
            continue
        sums, totals = _sums(problem, part.nodes), part.totals(terms)[:, None]
        if sums.terms.shape[1] > 1:
            return False
        nudge = 1e-11 * np.abs(totals).max()
        below, above = sums.outer(totals - nudge), sums.outer(totals + nudge)
        span = np.ptp(above)
        if not (1e-100 < span < 1e150 and np.abs(above - below).max() < 1e-4 * span):
            return False
    return True


def can_list(problem: Problem) -> bool:
    """Whether the classes fit, or a sum's lattice does. Then inputs default to independent."""
    return problem.fits or (problem.function.additive and any(lattices(problem, 1)))
