"""A reimplementation of ChannelComp: one symbol with the separation ε |Δf|^2, repeated."""

from collections.abc import Generator

import numpy as np

from ...tables.table import Table
from ..power import full_power
from ..problem import Options, Problem
from . import rounding


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """One relaxed and rounded constellation, repeated in every slot."""
    rng, books = options.rng(0), len(problem.groups)
    pairs = rounding.working_set(problem, 2, rng)
    gram = rounding.solve(pairs, np.ones((books * problem.levels, 1)), options)
    draws = options.scaled(rounding.DRAWS, 50)
    symbols = rounding.rounded(pairs, gram, 1, lambda x: full_power(x, books), draws, rng)
    designs = [np.tile(x, problem.slots) for x in symbols]
    yield from rounding.better_tables(problem, options, "channelcomp", designs)
