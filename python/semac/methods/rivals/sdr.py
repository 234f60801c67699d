"""The paper's baseline: its own problem, by relaxation and Gaussian randomisation."""

from collections.abc import Generator

import numpy as np

from ...tables.table import Table
from ..power import full_power
from ..problem import Options, Problem
from . import rounding


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """Ever better roundings of the relaxation."""
    rng, books = options.rng(0), len(problem.groups)
    pairs = rounding.working_set(problem, 1, rng)
    # The relaxation is convex and alike in all slots, so one solution serves every slot.
    gram = rounding.solve(pairs, np.ones((books * problem.levels, 1)), options)
    draws = options.scaled(rounding.DRAWS, 50)
    designs = rounding.rounded(
        pairs, gram, problem.slots, lambda x: full_power(x, books), draws, rng
    )
    yield from rounding.better_tables(problem, options, "sdr", designs)
