"""The posterior of a round that was sent several times without phase."""

from functools import cached_property, lru_cache

import numpy as np

from ..base.arrays import Array, Complexes, Floats, Ints
from .inputs import WIDE_MIX
from .sampled import SampledSpace
from .silence import with_silence
from .space import Space

DRAWN_ROUNDS = 8192
NOISE_STEP_DB = 1
AT_ONCE = 32  # rounds, so that their likelihoods stay in the cache
DEEPEST = -30  # of a likelihood's logarithm: denormal floats are slow


class EnergyPosterior:
    """Each copy of a slot is CN(0, its power and its noise), so the copies' energies tell all.

    A table's network has learnt the likelihood of one copy, and would not grow surer with more.
    So drawn rounds stand for the prior here, and each is weighed by the exact likelihood.
    """

    def __init__(self, codebook: Complexes, space: Space | SampledSpace) -> None:
        self._codebook, self._space = codebook, space
        self._forms = lru_cache(64)(self._forms_at)

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """The distinct rounds' (m, L) powers; and (m, 3): their counts, times 1, f and f²."""
        space, rng = self._space, np.random.default_rng(0)
        mix = WIDE_MIX if space.inputs == "field" else {"independent": 1}
        if isinstance(space, SampledSpace) and not space.compute:
            mix = {kind: share for kind, share in mix.items() if kind in space.examples}
        counts = {kind: DRAWN_ROUNDS * share // sum(mix.values()) for kind, share in mix.items()}
        drawn = [space.rounds(kind, rng, count) for kind, count in counts.items()]
        rounds, values = map(np.concatenate, zip(*drawn, strict=True))
        books = np.square(np.abs(with_silence(self._codebook)))
        powers = sum(book[own] for book, own in zip(books, rounds.T, strict=True))
        shares = (values - space.low) / space.span
        rows, repeats = np.unique(np.c_[powers, shares].round(9), axis=0, return_counts=True)
        return rows[:, :-1], repeats[:, None] * rows[:, -1:] ** np.arange(3)

    def _forms_at(self, step: int) -> Array:
        """(L + 1, m): a copy's energies and a 1, times this, are its log-likelihoods."""
        powers = self._drawn[0]
        powers = powers + max(10 ** (step * NOISE_STEP_DB / 10), 1e-9 * powers.max())
        return -np.c_[1 / powers, np.log(powers).sum(axis=1)].T.astype(np.float32)

    def describe(
        self, energies: Array, noise_vars: Array, copies: Ints, times: int = 1
    ) -> tuple[Floats, Floats]:
        """The (n,) means and variances of f, for rounds that have so many rows, one after another.

        A row has its (L,) energies and its noise variance. It may be the mean of `times` copies.
        """
        steps = np.rint(10 * np.log10(noise_vars + 1e-30) / NOISE_STEP_DB).astype(int)
        seen = (times * np.c_[energies, np.ones(len(steps))]).astype(np.float32)
        starts, sums = np.r_[0, np.cumsum(copies)], np.empty((len(copies), 3))
        for first in range(0, len(copies), AT_ONCE):
            own = starts[first : first + AT_ONCE + 1]
            rows = slice(own[0], own[-1])
            logs, *others = (
                np.add.reduceat(seen[rows] * (steps[rows, None] == step), own[:-1] - own[0])
                @ self._forms(step)
                for step in np.unique(steps[rows])
            )
            for other in others:
                logs += other
            np.subtract(logs, logs.max(axis=1, keepdims=True), out=logs)
            likelihoods = np.exp(logs.clip(DEEPEST, None, out=logs))
            sums[first : first + AT_ONCE] = likelihoods @ self._drawn[1]
        mean, square = sums[:, 1:].T / sums[:, 0]
        space = self._space
        return space.low + space.span * mean, space.span**2 * (square - mean**2).clip(0)
