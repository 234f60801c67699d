"""The least and the largest value of a function whose inputs are too many to try."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Ints
from ..model.inputs import varied

CANDIDATES, MOST_STEPS, PATIENCE = 128, 1000, 12


def find_extremes(
    compute: Callable[[Ints], Floats], nodes: int, levels: int
) -> tuple[float, float]:
    """The best of rounds where extremes usually lie, improved by a local search."""
    rng = np.random.default_rng(0)
    alike = np.repeat(np.arange(levels)[:, None], nodes, axis=1)
    split = (np.arange(nodes) < np.arange(nodes)[:, None]) * (levels - 1)
    rounds = np.vstack([alike, split, levels - 1 - split, varied(rng, 2000, nodes, levels)])
    values = compute(rounds)
    low = -_climb(lambda x: -compute(x), rounds[values.argmin()], levels, rng)
    return low, _climb(compute, rounds[values.argmax()], levels, rng)


def _climb(
    compute: Callable[[Ints], Floats], best: Ints, levels: int, rng: np.random.Generator
) -> float:
    """Each candidate gives a new value to one node, and perhaps to all that had the same."""
    record, failures = float(compute(best[None])[0]), 0
    for _ in range(MOST_STEPS):
        chosen = rng.integers(len(best), size=(CANDIDATES, 1))
        changed = (np.arange(len(best)) == chosen) | (
            (best == best[chosen]) & (rng.random((CANDIDATES, 1)) < 0.25)
        )
        beyond = levels // 2  # so that half of the new values lie at the ends
        fresh = rng.integers(-beyond, levels + beyond, (CANDIDATES, 1)).clip(0, levels - 1)
        candidates = np.where(changed, fresh, best)
        values = compute(candidates)
        if values.max() > record:
            best, record, failures = candidates[values.argmax()], float(values.max()), 0
        elif (failures := failures + 1) > PATIENCE:
            break
    return record
