"""Codebooks to start training from. Which kind wins depends on the function."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...base.arrays import Complexes, Floats, to_complex
from ..problem import Problem
from .pool import Pool


def starts(problem: Problem, pool: Pool, rng: np.random.Generator) -> Iterator[Complexes]:
    """Endless (G Q, L) designs, one of each kind in turn."""
    groups, slots = len(problem.groups), problem.slots
    along = np.linspace(0, 1, problem.levels)[:, None]
    columns = np.arange(slots if problem.noncoherent else 2 * slots)
    centres = (columns + 0.5) / len(columns)
    effects = pool.effects[..., None] / max(np.abs(pool.effects).max(), 1e-300)
    rising = along if np.sum(effects * along) >= 0 else 1 - along  # to the end that sways f most

    def cosines() -> Floats:
        return np.cos(np.pi * along * (columns + 1))

    def polynomials() -> Floats:
        return np.polynomial.legendre.legvander(2 * along[:, 0] - 1, len(columns))[:, 1:]

    def bumps() -> Floats:
        width = rng.uniform(0.6, 1.4) * max(1 / len(columns), 0.7 / problem.levels)
        return np.exp(-0.5 * ((along - centres) / width) ** 2)

    def steps() -> Floats:
        return np.tanh((along - centres) * len(columns) * rng.uniform(1, 3))

    def squares() -> Floats:
        """A Johnson code: each step between values flips one axis, whose sign is then a vote.

        It is set off from zero, or two nodes with opposite words would look like two silent ones.
        """
        turns = (np.arange(problem.levels)[:, None] - 0.5) / problem.levels
        votes = np.tanh(20 * np.sin(2 * np.pi * turns - np.pi * columns / len(columns)))
        return votes + 0.7 * (-1.0) ** columns

    def spiral() -> Floats:
        """Wound by the value, and growing so that a value stands out from those before it."""
        turns = np.pi * rng.uniform(1, 2.5) * rng.uniform(1.3, 2) ** (columns // 2 % 4)
        return np.cos(turns * along + np.pi / 2 * columns) * np.exp(rng.uniform(0, 3) * rising)

    def comb() -> Floats:
        """Neighbouring values take different axes, and a higher one drowns a lower on its own."""
        period = min(len(columns), problem.levels, rng.integers(3, 9))
        own = np.arange(problem.levels)[:, None] % period == columns % period
        return np.where(columns == 0, rising, own * np.exp(rng.uniform(1.5, 4) * rising))

    def sums() -> Floats:
        """The sum nearest to f on half of the axes. Groups differ only in this kind."""
        shared = cosines()[:, columns // 2] * np.abs(effects).max(axis=1, keepdims=True)
        return np.where(columns % 2, shared, effects)

    def shares() -> Floats:
        """Powers that rise with the value in some slots, and fall in the others."""
        ramp = effects - effects.min(axis=1, keepdims=True)
        return np.sqrt(np.where(columns % 2, ramp.max(axis=1, keepdims=True) - ramp, ramp))

    def stairs() -> Floats:
        """Each slot is silent below a value of its own, loudest at it, and fades above it."""
        steps = np.rint(rising * (problem.levels - 1))
        own = np.ceil((columns + 1) / len(columns) * (problem.levels - 1) - 1e-9)
        return (steps >= own) / (1 + rng.uniform(0.5, 2) * np.abs(steps - own))

    if problem.noncoherent:
        kinds = [bumps, stairs, shares, bumps, stairs]
    elif problem.allows_silence:  # the designer normalises every second one, from the first
        kinds = [squares, spiral, sums, comb, steps, bumps, cosines, spiral, bumps, squares]
    else:
        kinds = [cosines, sums, bumps, polynomials, spiral, steps, comb, spiral]
    for kind in itertools.cycle(kinds):
        x = np.broadcast_to(kind(), (groups, problem.levels, len(columns)))
        if problem.allows_silence and kind in (cosines, sums, steps):
            # The finest feature gives way to a constant, which counts the senders.
            x = np.where(columns == columns[-1], 1.0, x)
        x = x / np.maximum(np.linalg.norm(x, axis=1).max(axis=0), 1e-12)
        # A little noise breaks the symmetries that would hold a descent on a saddle.
        x = (x + rng.normal(0, 0.02 / np.sqrt(problem.levels), x.shape)).reshape(-1, len(columns))
        yield np.abs(x) + 0j if problem.noncoherent else to_complex(x / np.sqrt(2))
