"""What the methods that solve a relaxation share: from its solution to a table."""

import math
from collections.abc import Callable, Generator, Iterable

import numpy as np

from ...base import limits
from ...base.arrays import Array, Complexes, Floats, complex_noise, to_complex, to_real
from ...base.errors import SemacError
from ...base.progress import progress
from ...base.workers import checkpoint, in_order
from ...model.pairs import Pairs
from ...model.relaxation import factor, relax
from ...tables.table import Table
from .. import ranking
from ..power import random_design
from ..problem import Options, Problem

DRAWS, FINALISTS = 4000, 12


def working_set(problem: Problem, exponent: int, rng: np.random.Generator) -> Pairs:
    """The pairs to start a relaxation from. Refuses a problem too large for one."""
    size, count = len(problem.groups) * problem.levels, problem.histograms.count
    if size > limits.RELAXED_CODEWORDS or count > limits.RELAXED_CLASSES:
        raise SemacError(
            f"This method solves a relaxation, which takes up to {limits.RELAXED_CODEWORDS} "
            f"codewords and {limits.RELAXED_CLASSES:,} classes, not {size:,} and {count:,}. "
            "Use fewer nodes or values, or the method nmse."
        )
    pairs = Pairs(problem.space, exponent, kept=1200)
    pairs.add_tightest(to_real(random_design(problem.histograms, min(size, 32), rng)))
    return pairs


def solve(pairs: Pairs, code: Array, options: Options) -> Floats:
    """The relaxation's Gram matrix, to an accuracy that suffices for rounding."""
    return relax(pairs, code, options.scaled(20, 4), 1e-4).gram


def within_limit(x: Complexes, books: int) -> Complexes:
    """Scale a (G Q, L) design as a whole, until one codebook has full power in one slot."""
    return x / max(np.linalg.norm(x.reshape(books, -1, x.shape[1]), axis=1).max(), 1e-300)


def rounded(
    pairs: Pairs,
    gram: Floats,
    columns: int,
    to_design: Callable[[Complexes], Complexes],
    draws: int,
    rng: np.random.Generator,
) -> list[Complexes]:
    """Designs from a relaxed solution: its leading eigenvectors, and the best Gaussian draws.

    `to_design` turns a (G Q, columns) draw into a (G Q, L) design within the power limit.
    """
    root = factor(gram)
    top = np.pad(root, ((0, 0), (0, 2 * columns)))[:, : 2 * columns]

    def best(candidates: Iterable[Complexes]) -> list[Complexes]:
        leaders: list[tuple[float, Complexes]] = []
        for x in map(to_design, candidates):
            # The working set can only overstate ε, so it rules most draws out cheaply.
            if len(leaders) < FINALISTS or pairs.ratios(to_real(x)).min() > leaders[-1][0]:
                checkpoint()
                leaders.append((pairs.add_tightest(to_real(x)), x))
                leaders = sorted(leaders, key=lambda leader: -leader[0])[:FINALISTS]
        return [x for _, x in leaders]

    def gaussian(root: Floats) -> Iterable[Complexes]:
        return (root @ complex_noise(rng, (root.shape[1], columns)) for _ in range(draws // 2))

    turns = (np.linalg.qr(rng.standard_normal((2 * columns,) * 2))[0] for _ in range(4))
    extracted = [to_design(to_complex(top @ turn)) for turn in turns]
    # Half of the draws lean to the strong eigenvectors, as one from the square of the solution.
    return [*extracted, *best(gaussian(root)), *best(gaussian(gram))]


def better_tables(
    problem: Problem, options: Options, label: str, designs: Iterable[Complexes]
) -> Generator[Table, None, None]:
    """Each that beats those before."""

    def judge(x: Complexes) -> tuple[tuple[bool, float], Table]:
        table = problem.table(problem.histograms.codebook(x))
        return ranking.rank(table, options, 30_000), table

    least = (True, math.inf)
    with progress(label, unit="candidates") as bar:
        for rank, table in in_order(judge, designs, options.threads):
            bar.update()
            if rank < least:
                least = rank
                yield table
