"""One training of a codebook and its network, which can be continued."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...base.arrays import Complexes, Floats, to_complex, to_real
from ...base.workers import checkpoint
from ...model.channel import csi_moments, noise_var
from ...model.network import EXTRA_INPUTS, Network
from ...tables.table import Table
from ..power import Shape
from ..problem import Options, Problem
from ..race import Report
from .polytope import bounding_box, bounding_polytope
from .pool import FEWEST_ROUNDS, Pool

ESTIMATOR_LAYERS, VARIANCE_LAYERS = (64, 64, 64), (32, 32)
SNR_BELOW_DB, SNR_ABOVE_DB = 15, 20  # the range that a network serves, around its design
DISTORTION = 2e-3  # of the sum's power: it also serves that much noise, which radios may add
PIECE_SECONDS = 0.1
CHECKED_BLOCKS = 4000  # of 64 rounds: some thousands of the rarest kind
# The focus and the share of blunders, as in training.h. With a quorum, more kinds of rounds arrive
# alike, and the rare ones would set the sigma of the usual one.
SIGMA_AIMS, QUORUM_SIGMA_AIMS = (0.5, 0.002), (0.75, 0.003)
# With a quorum, true sums fill much of the space, and are hard to tell from strange ones. The
# usual prior odds of a strange round would then put a floor under sigma, far above the error.
QUORUM_LOG_ODDS = -2.5


class Schedule(NamedTuple):
    """How a stage of the training steps. Both rates fall in a straight line."""

    blocks: int  # of 64 rounds, in each step
    rates: tuple[float, float]  # the network's first and last
    codebook_rates: tuple[float, float]


class Run:
    """With `given`, `x` does not move. It holds any arrays of the network that fit that alone.

    A `normalised` network sees each round's direction, whatever the number of its senders.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        pool: Pool,
        x: Complexes,
        shape: Shape,
        seed: int,
        given: Mapping[str, Floats] | None = None,
        normalised: bool = False,
    ) -> None:
        self.problem, self.moves, self.nmse_db = problem, given is None, math.inf
        noise_vars = [noise_var(snr, problem.levels) for snr in options.snr_db]
        self._pool, self._noise_var = pool, float(np.median(noise_vars))
        self._arrays = _untrained(problem, pool, noise_vars, np.random.default_rng(seed))
        self._arrays |= given or {}
        self._arrays |= {"normalised": np.ones(1)} if normalised else {}
        rules = shape.rules(problem.power, centre=False, may_save=True)
        start = _kernel.DesignStart(
            pool.model, to_real(x), rules, csi_moments(problem.csi_error), seed
        )
        network, kinds = (
            Network(problem.slots, self._arrays),
            ([*map(int, pool.turn)], [*map(float, pool.cares)]),
        )
        self._training = _kernel.Training(start, network, noise_vars, *kinds)
        # Counted, not timed, so that a seed gives one table on a busy machine too.
        weights = self._arrays["estimator"].size
        entries = pool.counts.nnz / pool.counts.shape[0] * (3 if problem.csi_error else 1)
        self._step_seconds = 1.5e-8 * weights + 2e-8 * x.size
        self._block_seconds = 6e-9 * weights + 5e-8 * entries * (8 + problem.slots) + 3e-9 * x.size

    def advance(self, work: float, schedule: Schedule, report: Report) -> None:
        """Train for about `work` seconds of one core."""
        pieces = max(8, round(work / PIECE_SECONDS))
        seconds = self._step_seconds + schedule.blocks * self._block_seconds
        steps, losses = max(4, round(work / pieces / seconds)), []
        for done in (np.arange(pieces) + 0.5) / pieces:
            checkpoint()
            rate, moving = (first + done * (last - first) for first, last in schedule[1:])
            losses.append(self._training.run(steps, schedule.blocks, rate, moving * self.moves))
            self.nmse_db = float(np.mean(losses[-pieces // 5 :]))
            report(work / pieces)

    def table(self, work: float, report: Report) -> Table:
        """Train the variance head for about `work` seconds, and give the table."""
        problem, x = self.problem, to_complex(np.array(self._training.x()))
        codebook = problem.histograms.codebook(x.reshape(-1, problem.slots))
        box, pieces = bounding_box(problem, codebook).ravel(), max(8, round(work / PIECE_SECONDS))
        steps = max(64, round(work / pieces / (self._step_seconds + 6 * self._block_seconds)))
        aims = _kernel.SigmaAims(*(QUORUM_SIGMA_AIMS if problem.allows_silence else SIGMA_AIMS))
        for left in (np.arange(pieces)[::-1] + 0.5) / pieces:
            checkpoint()
            self._training.run_variance_head(steps, 8, 0.008 * left, box.tolist(), aims)
            report(work / pieces)
        self._training.widen_sigma(CHECKED_BLOCKS, aims)
        estimator, variance_head = map(np.array, self._training.weights())
        if problem.allows_silence:
            variance_head[-1] += QUORUM_LOG_ODDS  # the bias of its verdict on strange rounds
        arrays = self._arrays | {
            "fences": bounding_polytope(problem, codebook, self._pool, self._noise_var),
            "estimator": estimator,
            "critic": variance_head,
        }
        return problem.table(codebook, network=Network(problem.slots, arrays))


def _untrained(
    problem: Problem, pool: Pool, noise_vars: list[float], rng: np.random.Generator
) -> dict[str, Floats]:
    def weights(*sizes: int) -> Floats:
        layers = [rng.normal(0, math.sqrt(2 / n), n * m) for n, m in itertools.pairwise(sizes)]
        return np.hstack([*layers[:-1], 0.05 * layers[-1]])

    space, seen = problem.learned_space, problem.slots * (1 if problem.noncoherent else 2)
    counts, inputs = pool.counts[:FEWEST_ROUNDS], 2 * seen + EXTRA_INPUTS
    power = problem.nodes if problem.noncoherent else counts.multiply(counts).sum(axis=1).mean()
    noise, symbol = math.sqrt(np.median(noise_vars)), 1 / math.sqrt(problem.levels)
    arrays = {
        "f_range": [space.low, space.high],
        "noise_range": [
            min(noise_vars) / 10 ** (SNR_ABOVE_DB / 10),
            max(max(noise_vars) * 10 ** (SNR_BELOW_DB / 10), DISTORTION * power * symbol**2),
        ],
        "input_scales": [
            math.hypot(math.sqrt(power) * symbol, noise),
            max(noise, 0.03 * symbol) * 4,
        ],
        "output_scales": [pool.shares.mean(), max(pool.shares.std(), 0.02)],
        "fences": np.zeros(seen + 1),
        "estimator_layers": ESTIMATOR_LAYERS,
        "estimator": weights(inputs, *ESTIMATOR_LAYERS, 1),
        "critic_layers": VARIANCE_LAYERS,
        "critic": weights(inputs + ESTIMATOR_LAYERS[-1], *VARIANCE_LAYERS, 2),
        **({"noncoherent": [1]} if problem.noncoherent else {}),
    }
    return {name: np.asarray(numbers, float) for name, numbers in arrays.items()}
