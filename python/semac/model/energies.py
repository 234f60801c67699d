"""The posterior of a round that was sent several times without phase."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array, Complexes, Floats, Ints
from .inputs import FIELD_MIX
from .sampled import SampledSpace
from .space import Space

DRAWN_ROUNDS = 8192
AT_ONCE = 32  # rounds, so that their likelihoods stay in the cache
DEEPEST = -30  # of a likelihood's logarithm: denormal floats are slow


class EnergyPosterior:
    """Each copy of a slot is CN(0, its power), so the copies' mean energies tell all.

    A table's network has learnt the likelihood of one copy, and would not grow surer with more.
    So drawn rounds stand for the prior here, and each is weighed by the exact likelihood.
    """

    def __init__(self, codebook: Complexes, space: Space | SampledSpace) -> None:
        self._codebook, self._space = codebook, space

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """The distinct rounds' (m, L) powers; and (m, 3): their counts, times 1, f and f²."""
        space, rng = self._space, np.random.default_rng(0)
        mix = FIELD_MIX if space.inputs == "field" else {"independent": 1}
        counts = {kind: DRAWN_ROUNDS * share // sum(mix.values()) for kind, share in mix.items()}
        drawn = [space.rounds(kind, rng, count) for kind, count in counts.items()]
        rounds, values = map(np.concatenate, zip(*drawn, strict=True))
        books = np.square(np.abs(self._codebook))
        powers = sum(book[own] for book, own in zip(books, rounds.T, strict=True))
        shares = (values - space.low) / space.span
        rows, repeats = np.unique(np.c_[powers, shares].round(9), axis=0, return_counts=True)
        return rows[:, :-1], repeats[:, None] * rows[:, -1:] ** np.arange(3)

    def describe(self, energies: Array, copies: Ints, noise_var: float) -> tuple[Floats, Floats]:
        """The (n,) means and variances of f, from the (n, L) mean energies of so many copies."""
        powers, moments = self._drawn
        powers = powers + max(noise_var, 1e-9 * powers.max())
        forms = -np.c_[1 / powers, np.log(powers).sum(axis=1)].T.astype(np.float32)
        seen = (np.c_[energies, np.ones(len(copies))] * copies[:, None]).astype(np.float32)
        sums = np.empty((len(seen), 3))
        for first in range(0, len(seen), AT_ONCE):
            logs = seen[first : first + AT_ONCE] @ forms
            logs -= logs.max(axis=1, keepdims=True)
            sums[first : first + AT_ONCE] = np.exp(logs.clip(DEEPEST, None, out=logs)) @ moments
        mean, square = sums[:, 1:].T / sums[:, 0]
        space = self._space
        return space.low + space.span * mean, space.span**2 * (square - mean**2).clip(0)
