"""A reimplementation of ReMAC: one constellation, and a code for the slots of each symbol."""

import itertools
from collections.abc import Generator, Iterator

import numpy as np

from ...base.arrays import Array, Complexes, to_real
from ...base.progress import progress
from ...base.workers import checkpoint
from ...model.pairs import Pairs
from ...tables.table import Table
from ..problem import Options, Problem
from . import rounding

STARTS, ALTERNATIONS = 6, 3


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """Ever better pairs of a constellation and a choice of slots."""
    yield from rounding.better_tables(problem, options, "remac", _designs(problem, options))


def _designs(problem: Problem, options: Options) -> Iterator[Complexes]:
    rng, books = options.rng(0), len(problem.groups)
    shape = (books * problem.levels, problem.slots)
    starts = options.scaled(STARTS, 2) if problem.slots > 1 else 1
    for start in progress("remac", starts, items=range(starts)):
        pairs = rounding.working_set(problem, 2, rng)
        # Plain repetition first. Random codes follow, since the alternation stays near its start.
        code = (rng.random(shape) < (0.7 if start else 1)).astype(float)
        code[~code.any(axis=1), 0] = 1
        for _ in range(ALTERNATIONS):

            def coded(x: Complexes, code: Array = code) -> Complexes:
                return rounding.within_limit(x * code, books)

            gram = rounding.solve(pairs, code, options)
            draws = options.scaled(rounding.DRAWS / 4, 50)
            designs = rounding.rounded(pairs, gram, 1, coded, draws, rng)
            yield from designs
            best = max(designs, key=lambda x: pairs.ratios(to_real(x)).min())
            symbols = best[np.arange(len(best)), code.argmax(axis=1)][:, None]
            before, code = code, _better_code(pairs, symbols, code, books)
            if (code == before).all():
                break
            yield rounding.within_limit(symbols * code, books)


def _better_code(pairs: Pairs, symbols: Complexes, code: Array, books: int) -> Array:
    """Flip bits while that raises ε at full power, or keeps it with fewer ones."""

    def design(code: Array) -> Array:
        return to_real(rounding.within_limit(symbols * code, books))

    record = pairs.add_tightest(design(code))
    for _, at in itertools.product(range(3), np.ndindex(*code.shape)):
        checkpoint()
        trial = code.copy()
        trial[at] = 1 - trial[at]
        needed = record * (1 + 1e-9 if trial[at] else 1 - 1e-9)
        promising = trial[at[0]].any() and pairs.ratios(design(trial)).min() > needed
        if promising and (epsilon := pairs.add_tightest(design(trial))) > needed:
            record, code = epsilon, trial
    return code
