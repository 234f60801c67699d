"""TDMA: each node alone on its share of the 2 L real dimensions, with a round's energy.

In its own slots alone, that energy would break the limit for a slot. So a unitary DFT spreads each
dimension evenly over all slots, which changes no distance, and so no error in white noise.
"""

import dataclasses
from collections.abc import Generator, Iterator

import numpy as np

from ...base.arrays import Array, Complexes, to_complex, to_real
from ...base.errors import SemacError
from ...base.progress import progress
from ...tables.table import Table
from .. import learned, nmse
from ..power import Shape, within_peak
from ..problem import Options, Problem


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """Each node's symbols are trained for the posterior mean of f, as the default's are."""
    nodes, dimensions = problem.nodes, 2 * problem.slots
    if dimensions < nodes:
        raise SemacError(
            f"TDMA needs a real dimension for each node, and L={problem.slots} has only "
            f"{dimensions}. For K={nodes}, use at least {(nodes + 1) // 2} slots."
        )
    problem, owners = problem.apart(), np.arange(dimensions) * nodes // dimensions
    own = np.repeat(owners == np.arange(nodes)[:, None], problem.levels, axis=0)
    shape = Shape(np.where(own, np.arange(own.size).reshape(own.shape), -1), pooled=True)
    first = list(_curves(problem, owners, options.rng(4)))
    if not problem.fits:
        # A network is tied to the axes that it was trained on, so it is trained again once spread.
        half = dataclasses.replace(options, effort=options.effort / 2)
        *_, table = learned.design(problem, half, shape, first)
        spread = _spread(problem, table.codebook, owners)
        yield from learned.decoder_for(problem, half, problem.histograms.design(spread))
        return
    with progress("orthogonal", 1) as bar:
        for codebook, *_ in nmse.leaders(problem, options, bar, shape, first):
            yield problem.table(_spread(problem, codebook, owners))


def _curves(problem: Problem, owners: Array, rng: np.random.Generator) -> Iterator[Complexes]:
    """A ramp on each node's first dimension, and waves of rising frequency on its others."""
    along = np.linspace(-0.5, 0.5, problem.levels)[:, None]
    place = np.arange(len(owners)) - np.searchsorted(owners, owners)
    for _ in range(8):
        waves = np.cos(along * rng.uniform(3, 12) * place + np.pi / 2 * (place - 1))
        x = np.where(place == 0, 2 * along, rng.uniform(0.3, 1) * waves)
        yield to_complex(np.tile(x, (problem.nodes, 1)))


def _spread(problem: Problem, codebook: Complexes, owners: Array) -> Complexes:
    real = to_real(codebook).copy()
    for node, own in enumerate(real):
        # On its principal axes, a node's dimensions add their energies alike in every slot.
        used = own[:, owners == node]
        own[:, owners == node] = used @ np.linalg.svd(used)[2].T
    spread = np.fft.fft(to_complex(real), axis=2, norm="ortho")
    return within_peak(spread) if problem.power == "peak" else spread
