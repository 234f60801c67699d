"""The posterior of a round that was sent several times without phase."""

from functools import cached_property, lru_cache

import numpy as np
import scipy

from ..base.arrays import Array, Complexes, Floats, Ints, to_complex
from .classes import Histograms
from .constellation import Constellation
from .inputs import WIDE_MIX
from .sampled import SampledSpace
from .silence import with_silence
from .space import Space

DRAWN_ROUNDS = 8192
FEWEST_EFFECTIVE, EFFECTIVE_FOR_A_SLOT = 24, 4  # drawn rounds that a posterior must rest on
SHORTLIST = 6  # times so many of the likeliest are all that a narrow posterior needs
NOISE_STEP_DB = 1
MOST_CLASSES, FEWEST_COPIES = 1_000_000, 6  # for a posterior over all classes
LONG_TAIL = 1.3  # times its variance: the logarithm of an energy reaches far below its mean
AT_ONCE = 32  # rounds, so that their likelihoods stay in the cache
DEEPEST = -30  # of a likelihood's logarithm: denormal floats are slow


class EnergyPosterior:
    """Each copy of a slot is CN(0, its power and its noise), so the copies' energies tell all.

    A table's network has learnt the likelihood of one copy, and would not grow surer with more.
    So drawn rounds stand for the prior here, and each is weighed by the exact likelihood.

    Many copies make that likelihood narrower than the gaps between the drawn rounds. The posterior
    would then rest on one of them, and look sure. So they are weighed by only as much of the
    likelihood as leaves some dozens. The rest of it updates a Gaussian that is fitted to those.
    Or where the classes of inputs can be listed with their weights, it weighs every one.
    """

    def __init__(self, codebook: Complexes, space: Space | SampledSpace) -> None:
        self._codebook, self._space = codebook, space
        self._fewest = FEWEST_EFFECTIVE + EFFECTIVE_FOR_A_SLOT * codebook.shape[2]
        self._forms = lru_cache(64)(self._forms_at)
        self._listed = lru_cache(2)(self._listed_at)
        has_values = isinstance(space, Space) or space.compute is not None
        self._can_list = (
            space.inputs == "independent" and has_values and space.classes.count <= MOST_CLASSES
        )

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """The distinct rounds' (m, L) powers; and (m, 3): their counts, times 1, f and f²."""
        space, rng = self._space, np.random.default_rng([0, 1])  # not the link's probes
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

    def _floored(self, noise_var: Array | float) -> Array:
        return np.maximum(noise_var, 1e-9 * self._drawn[0].max())

    def _forms_at(self, step: int) -> Array:
        """(L + 1, m): a copy's energies and a 1, times this, are its log-likelihoods."""
        powers = self._drawn[0] + self._floored(10 ** (step * NOISE_STEP_DB / 10))
        return -np.c_[1 / powers, np.log(powers).sum(axis=1)].T.astype(np.float32)

    def describe(
        self, energies: Array, noise_vars: Array, copies: Ints, times: int = 1
    ) -> tuple[Floats, Floats]:
        """The (n,) means and variances of f, for rounds that have so many rows, one after another.

        A row has its (L,) energies and its noise variance. It may be the mean of `times` copies.
        """
        steps = np.rint(10 * np.log10(noise_vars + 1e-30) / NOISE_STEP_DB).astype(int)
        seen = (times * np.c_[energies, np.ones(len(steps))]).astype(np.float32)
        starts, found = np.r_[0, np.cumsum(copies)], np.empty((2, len(copies)))
        means = np.add.reduceat(np.c_[energies, noise_vars], starts[:-1]) / copies[:, None]
        for first in range(0, len(copies), AT_ONCE):
            own, batch = starts[first : first + AT_ONCE + 1], slice(first, first + AT_ONCE)
            rows = slice(own[0], own[-1])
            logs, *others = (
                np.add.reduceat(seen[rows] * (steps[rows, None] == step), own[:-1] - own[0])
                @ self._forms(step)
                for step in np.unique(steps[rows])
            )
            for other in others:
                logs += other
            np.subtract(logs, logs.max(axis=1, keepdims=True), out=logs)
            found[:, batch] = self._moments(logs, means[batch], times * copies[batch])
        space = self._space
        return space.low + space.span * found[0].clip(0, 1), space.span**2 * found[1].clip(0)

    def _moments(self, logs: Array, means: Floats, copies: Ints) -> Floats:
        """(2, n): f's mean and variance, in shares of its range, from (n, m) log-likelihoods.

        `means` are (n, L + 1): the copies' mean energies, and their mean noise.
        """
        likelihoods, moments = np.exp(logs.clip(DEEPEST, None)), self._drawn[1].astype(np.float32)
        total, first, second = (likelihoods @ self._drawn[1]).T
        found = np.array([first / total, second / total - (first / total) ** 2])
        few = total**2 < self._fewest * (np.square(likelihoods) @ moments[:, 0])
        if self._can_list and (listed := few & (copies >= FEWEST_COPIES)).any():
            found[:, listed], few = self._over_classes(means[listed], copies[listed]), few & ~listed
        if few.any():
            found[:, few] = self._between_draws(logs[few], means[few], copies[few])
        return found

    def _listed_at(self, floor: float) -> Constellation:
        """Every class, at the logarithms of its slots' powers plus `floor`."""
        space, classes = self._space, self._space.classes
        assert isinstance(classes, Histograms)
        powers = classes.matrix @ np.square(np.abs(classes.design(self._codebook)))
        shares = (np.hstack([*map(space.values_of, classes.batches())]) - space.low) / space.span
        return Constellation(_as_points(powers + floor), shares, classes.weights(space.prior))

    def _over_classes(self, means: Floats, copies: Ints) -> Floats:
        """The same. The logarithm of a mean energy is about Gaussian, so the kernel can search.

        The noise is raised to a power of 4, so that one list serves most rounds.
        """
        energies, noise, found = means[:, :-1], means[:, -1:], np.empty((2, len(copies)))
        floor = float(4 ** np.ceil(np.log2(self._floored(noise.max())) / 2))
        for count in np.unique(copies):
            own, bias = copies == count, count / np.exp(scipy.special.digamma(count))
            y = _as_points(bias * (energies[own] + floor - noise[own]).clip(1e-30))
            variance = 2 * LONG_TAIL * float(scipy.special.polygamma(1, count))
            found[:, own] = self._listed(floor).posterior(y, variance, 1)[:2]
        return found

    def _between_draws(self, logs: Array, means: Floats, copies: Ints) -> Floats:
        """The same, by a Gaussian over f and the logarithms of the slots' powers."""
        count = min(SHORTLIST * self._fewest, logs.shape[1])
        best = np.argpartition(logs, -count, axis=1)[:, -count:]
        powers, moments = (own[best] for own in self._drawn)
        exponents, weights = self._tempered(np.take_along_axis(logs, best, 1), moments[..., 0])
        noise = self._floored(means[:, -1:])
        points = np.dstack([np.log(powers + noise[:, None]), moments[..., 1] / moments[..., 0]])
        centre = np.einsum("nm,nmi->ni", weights, points)
        points -= centre[:, None]
        covariance = (points * weights[..., None]).transpose(0, 2, 1) @ points
        # The logarithm of a mean energy has a variance of about 1 / copies.
        blur = 1 / np.maximum((1 - exponents) * copies, 1e-9)
        slots, across = powers.shape[2], covariance[:, :-1, -1:]
        own = covariance[:, :-1, :-1]
        inverse = np.linalg.inv(own + blur[:, None, None] * np.eye(slots))
        gains = (inverse @ across)[..., 0]
        surprise = np.log(np.maximum(means[:, :-1], 1e-30)) - centre[:, :-1]
        variance = covariance[:, -1, -1] - np.sum(gains * across[..., 0], axis=1)
        fitted = np.einsum("nij,nji->n", inverse, own) / self._fewest  # a fit flatters itself
        mean = centre[:, -1] + np.sum(gains * surprise, axis=1)
        return np.array([mean, variance * (1 + fitted) / (1 - fitted)])

    def _tempered(self, logs: Array, repeats: Floats) -> tuple[Floats, Floats]:
        """The largest (n,) exponents of the likelihood that leave enough rounds; and weights."""
        low: Array = np.zeros((len(logs), 1))
        high: Array = np.ones((len(logs), 1))
        for _ in range(12):
            likelihoods = np.exp((middle := (low + high) / 2) * logs)
            total, squares = (np.sum(repeats * likelihoods**n, 1, keepdims=True) for n in (1, 2))
            enough = total**2 >= self._fewest * squares
            low, high = np.where(enough, middle, low), np.where(enough, high, middle)
        weights = repeats * np.exp(low * logs)
        return low[:, 0], weights / weights.sum(axis=1, keepdims=True)


def _as_points(powers: Floats) -> Complexes:
    """Their logarithms, two to a slot."""
    return to_complex(np.pad(np.log(powers), ((0, 0), (0, powers.shape[1] % 2))))
