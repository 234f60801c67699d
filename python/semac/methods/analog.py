"""The analog baseline: each node sends one real number for its value, as centred PAM in every slot.

That is its term of a sum, its logarithm for a product, a power or an exponential for a max or a
min, or else the value itself.
"""

import dataclasses
import math
from collections.abc import Generator, Iterator

import numpy as np

from ..base.arrays import Complexes, Floats, complex_noise
from ..model.channel import noise_var
from ..model.constellation import merge
from ..model.silence import readings_of
from ..model.space import Space
from ..tables.table import Table
from . import learned
from .power import within_peak
from .problem import Options, Problem
from .sums import lattice_space, lattices

COUNTING_SHARE = 0.25  # of the power, with a quorum: the count has larger steps than the sum
STEEPNESSES = (1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # the powers, and the exponentials' rates
TRIAL_ROUNDS = 20_000  # that stand for all inputs, in the choice among those
LEARNING_SHARE = 0.15  # of the usual work: the decoder sees only one or two numbers


def main_effects(space: Space, values: Floats) -> Floats:
    """(G, Q): the mean of `values` given one node's input, less their overall mean."""
    counts, weights = space.classes.matrix.T, space.independent.weights
    effects = counts @ (weights * (values - weights @ values)) / (counts @ weights)
    return effects.reshape(len(space.classes.groups), -1)


def terms(space: Space) -> tuple[Floats, bool] | None:
    """(G, Q) terms that add up to f, or to log f (then with True). None if there are neither."""
    for logarithmic in (False, True)[: 1 + int(space.values.min() > 0)]:
        values = np.log(space.values) if logarithmic else space.values
        effects = main_effects(space, values)
        rest = values - space.classes.matrix @ effects.ravel()
        if np.ptp(rest) < 1e-6 * np.ptp(values):
            return effects + rest.mean() / space.classes.nodes, logarithmic
    return None


def amplitudes(problem: Problem) -> Floats:
    """(G, Q): the terms of f if it is a sum, of log f if it is a product, or else the values."""
    if not problem.fits and problem.sums and problem.sums.terms.shape[1] == 1:
        return np.tile(problem.sums.terms[:, 0], (len(problem.groups), 1))
    found = terms(problem.space.of_all_nodes) if problem.fits else None
    return found[0] if found else np.tile(problem.alphabet, (len(problem.groups), 1))


def pam(levels: Floats, slots: int) -> Complexes:
    """(G, Q) amplitudes as a (G Q, L) design, on the one scale that the strongest group allows."""
    centred = levels - levels.mean(axis=1, keepdims=True)
    column = centred.reshape(-1, 1) / max(np.linalg.norm(centred, axis=1).max(), 1e-300)
    return np.tile(column.astype(complex), slots)


def with_count(x: Complexes, constant: Floats | float) -> Complexes:
    """A real design, and on the imaginary axis a constant, which counts the senders."""
    return math.sqrt(1 - COUNTING_SHARE) * x + 1j * math.sqrt(COUNTING_SHARE) * constant


def analog_table(problem: Problem) -> Table:
    """On a lattice, if the problem is a large sum."""
    for lattice in lattices(problem, dimensions=1):
        x: Complexes = np.ones((1, problem.slots), complex)
        if problem.allows_silence:  # the basis has the constant second
            x = with_count(np.vstack([x, np.zeros_like(x)]), np.array([[0.0], [1.0]]))
        return problem.table(lattice.codebook(x), lattice_space(problem, lattice))
    return problem.table(problem.histograms.codebook(_sent(problem, amplitudes(problem))))


def _sent(problem: Problem, levels: Floats) -> Complexes:
    x = pam(levels, problem.slots)
    return with_count(x, problem.levels**-0.5) if problem.allows_silence else x


def _extreme_sought(problem: Problem, rng: np.random.Generator) -> int:
    """1 if f is the max, -1 if it is the min, and otherwise 0."""
    probes = readings_of(problem.alphabet, problem.mix.of("varied", rng, 500))
    values, tolerance = problem.function(probes), 1e-9 * np.ptp(problem.alphabet)
    for sign in 1, -1:
        if np.abs(sign * values - np.nanmax(sign * probes, axis=1)).max() <= tolerance:
            return sign * (len(problem.groups) == 1)
    return 0


def _preprocessed(problem: Problem, options: Options) -> Floats | None:
    """(1, Q): for a max or a min, the amplitudes that err least at the design's SNRs."""
    rng = options.rng(5)
    if not (sign := _extreme_sought(problem, rng)):
        return None
    rounds = problem.mix.draw(rng, min(TRIAL_ROUNDS, 4 * 10**6 // problem.nodes))
    counts = problem.histograms.counts(rounds)
    values = problem.function(readings_of(problem.alphabet, rounds))
    asked = rng.integers(len(values), size=TRIAL_ROUNDS // 2)
    noise = complex_noise(rng, (len(asked), 1))

    def error(levels: Floats) -> float:
        """In dB. All slots carry the same, so one with less noise stands for them."""
        x = _sent(problem, levels[None])[:, :1]
        x = x if problem.power == "mean" else within_peak(x[None], not problem.allows_silence)[0]
        sums = counts @ x
        points, total = merge(sums, values, np.ones(len(values))), 0.0
        for snr_db in options.snr_db:
            variance = noise_var(snr_db, problem.levels) / problem.slots
            y = sums[asked] + math.sqrt(variance) * noise
            doubts = points.posterior(y, variance, options.threads).variance
            total += math.log10(doubts.mean() / np.ptp(problem.alphabet) ** 2 + 1e-12)
        return total

    return min(_curves(problem.alphabet, sign), key=error)[None]


def _curves(values: Floats, sign: int) -> Iterator[Floats]:
    """The terms of p-norms and of log-sum-exp, which grow towards the max, or the min for -1."""
    along = (sign * values - np.min(sign * values)) / np.ptp(values)
    yield along
    for steepness in STEEPNESSES:
        yield along**steepness
        yield np.exp(steepness * (along - 1))
        if values[0] > 0:
            yield (values / values[-1] if sign > 0 else values[0] / values) ** steepness


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """The one table. Where the classes are too many to list, its decoder is learned."""
    levels = _preprocessed(problem, options)
    if levels is None and (problem.fits or any(lattices(problem, dimensions=1))):
        yield analog_table(problem)
        return
    x = _sent(problem, amplitudes(problem) if levels is None else levels)
    codebook = problem.histograms.codebook(x)
    if problem.fits:
        yield problem.table(codebook)
        return
    if problem.power == "peak":
        codebook = within_peak(codebook, may_move=not problem.allows_silence)
    brief = dataclasses.replace(options, effort=options.effort * LEARNING_SHARE)
    yield from learned.decoder_for(problem, brief, problem.histograms.design(codebook))
