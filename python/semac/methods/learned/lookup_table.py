"""For f of one or two sums: send the sums themselves, and give the network f of them to correct."""

from typing import NamedTuple

import numpy as np
import scipy

from ...base.arrays import Complexes, Floats, to_real
from ...functions.structure import Sums
from ..power import full_power, within_peak
from ..problem import Problem
from .pool import FEWEST_ROUNDS, Pool

SIDES = {1: 8193, 2: 193}  # of the grid, by the number of sums


class LookupTable(NamedTuple):
    """A design that must stay as it is, with what a network needs to use it."""

    x: Complexes  # (Q, L)
    arrays: dict[str, Floats]


def lookup_table(problem: Problem, sums: Sums, pool: Pool, noise_var: float) -> LookupTable:
    """Each sum takes one axis of every slot, with power by how much its noise matters to f."""
    count, space = sums.terms.shape[1], problem.learned_space
    lows, highs = problem.nodes * sums.terms.min(axis=0), problem.nodes * sums.terms.max(axis=0)
    places = np.indices((SIDES[count],) * count).reshape(count, -1).T / (SIDES[count] - 1)
    grid = (sums.outer(lows + places * (highs - lows)) - space.low) / space.span
    grid = _filled(grid.reshape((SIDES[count],) * count)).clip(-1, 2)

    def guess(totals: Floats) -> Floats:
        cells = (totals - lows) / (highs - lows) * (SIDES[count] - 1)
        return scipy.ndimage.map_coordinates(grid, cells.T, order=1, mode="nearest")

    totals = pool.counts[:FEWEST_ROUNDS] @ sums.terms
    blur = np.sqrt(noise_var / problem.slots) * np.eye(count)
    slopes = np.array([guess(totals + step) - guess(totals - step) for step in blur])
    harm, axes = np.linalg.eigh(slopes @ slopes.T)
    shares = (harm / max(harm.max(), 1e-300)).clip(1e-8) ** 0.25
    column = full_power(sums.terms @ (axes * shares) @ np.array([[1], [1j]])[:count])
    x = np.tile(column, problem.slots)
    x = within_peak(x[None])[0] if problem.power == "peak" else x

    real = to_real(x)
    reader = np.linalg.pinv(sums.terms.T @ real, 1e-9)  # (2 L, D): from a point to its sums
    noise = np.random.default_rng(0).normal(0, np.sqrt(noise_var / 2), (len(totals), len(reader)))
    errors = guess(totals + noise @ reader) - pool.shares[:FEWEST_ROUNDS]
    origin = -problem.nodes * real.mean(axis=0) @ reader - lows
    return LookupTable(
        x,
        {
            "outline": grid,
            "outline_axes": (np.vstack([reader, origin]) / (highs - lows)).T,
            "output_scales": np.array([0, 3 * np.sqrt(np.mean(errors**2)) + 1e-7]),
        },
    )


def _filled(grid: Floats) -> Floats:
    """Noise can carry a point to where f is not defined. There, take the nearest value."""
    nearest = scipy.ndimage.distance_transform_edt(~np.isfinite(grid), None, False, True)
    return grid[tuple(nearest)]
