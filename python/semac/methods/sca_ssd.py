"""The paper's Algorithm 1, inside a search over ε and random starts."""

import math
from collections.abc import Generator

import numpy as np

from .. import _kernel
from ..base.arrays import to_complex, to_real
from ..base.progress import log, progress
from ..base.workers import checkpoint, in_order
from ..tables.table import Table
from . import ranking
from .power import random_design
from .problem import Options, Problem

ITERATIONS = 10  # S
STEPS = 200_000  # T
COARSE = np.geomspace(0.1, 100, 13)  # ε (f_max - f_min) / L
RESTARTS = 48


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """The best of several restarts, at a given ε or over a search for one."""
    space = problem.space
    steps = options.scaled(STEPS, 1000)
    restarts = options.scaled(RESTARTS * min(1, (20_000 / space.classes.count) ** 0.7), 2)

    def attempt(task: tuple[int, float]) -> tuple[tuple[bool, float], float, Table]:
        number, epsilon = task
        rng = options.rng(number)
        x = to_real(random_design(space.classes, problem.slots, rng))
        for _ in range(ITERATIONS):
            checkpoint()
            _kernel.sca_ssd(space.model, epsilon * space.span, steps, rng.integers(2**63), x)
        codebook = space.classes.codebook(to_complex(x))
        table = problem.table(codebook, epsilon=epsilon, iterations=ITERATIONS, steps=steps)
        return ranking.rank(table, options, 100_000), epsilon, table

    best_rank, best_epsilon, best = (True, math.inf), math.nan, None
    first = [options.epsilon] if options.epsilon else list(COARSE * problem.slots / space.span)
    with progress("sca-ssd", len(first) + restarts) as bar:
        for stage in range(3):
            if stage == 0:
                tasks = first
            else:
                spread = 1 if options.epsilon else (3, 1.5)[stage - 1]
                tasks = list(best_epsilon * np.geomspace(1 / spread, spread, restarts // 2))
            numbered = enumerate(map(float, tasks), start=stage * 10**6)
            for rank, epsilon, table in in_order(attempt, numbered, options.threads):
                if rank < best_rank:
                    best_rank, best_epsilon, best = rank, epsilon, table
                    bar.set_postfix_str(f"best NMSE {rank[1]:.1f} dB", refresh=False)
                    yield table
                bar.update()
    assert best is not None
    if options.epsilon and best.separation.epsilon < options.epsilon:
        log.warning(
            f"The design reaches ε = {best.separation.epsilon:.4g}, short of the "
            f"{options.epsilon:.4g} asked for. Some pairs of points are closer than that allows."
        )
