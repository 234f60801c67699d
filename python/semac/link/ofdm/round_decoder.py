"""From the symbols that arrived, and the gains that they came with, to estimates.

The posterior itself is in lib/kernel/decode/known_csi.cc.
"""

import collections
import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Complexes, Floats, Ints
from ...model.known_csi import ONE_EACH, Arrived, Beliefs, KnownCsiDecoder
from ...tables.table import Table, is_listed, nominal_decoder, plain_rule, receiver_of
from .probes import PROBES, Probes, Tally, drawn_probes
from .transmitters import Transmitters

USUAL_MAX_ERROR = 0.025  # of f's range
TOLERABLE_ERROR = 0.001  # likewise: noise that causes less is no fault
CLEANEST_SNR_DB = 25  # nor is noise this far below a node, whatever the table
TOLERABLE_RISE = 1.5  # of a learned table's mean squared error, from that SNR
NOISE_PROBES, NOISE_STEP_DB = 8192, 0.25  # for the error of noise alone, which is kept by the step
TELLING_SPREAD = 0.3  # of the noise: with less, sigma needs no correction
STEPS_IN_OCTAVE = 1  # frames are of one kind within such a step of noise and of spread
BURST = 4  # times the usual noise
MOST_RISE = 2  # of a frame's expected error, over that


def _evenly(count: int, among: Array) -> Array:
    """With repeats, if there are fewer."""
    return among[np.arange(count) * len(among) // count]


class Estimates(NamedTuple):
    """Of n rounds."""

    values: Floats
    sigma: Floats
    misfit: Floats  # see Beliefs
    counts: Array | None

    def replace_rows(self, rows: Ints, values: Array, sigma: Array, counts: Array | None) -> None:
        """Write these over some rows of earlier estimates."""
        values[rows], sigma[rows] = self.values, self.sigma
        if counts is not None:
            counts[rows] = self.counts


class RoundDecoder:
    """Also tells what error to expect, by Monte Carlo probes, sent through the same gains."""

    def __init__(
        self, table: Table, transmitters: Transmitters, rule: str, max_error: float | None
    ) -> None:
        self._table, self._rule = table, plain_rule(table, rule)
        self._decoder = KnownCsiDecoder(
            table.codebook, table.space, nominal_decoder(table), transmitters.owners
        )
        self._sizes = transmitters.sizes
        self._receiver = None if self._rule == "mmse" else receiver_of(table, rule)
        if self._receiver:
            self._receiver.prepare()
        self._plain = drawn_probes(table, transmitters, 4 * PROBES, weighted=False)
        if max_error is None:  # for the default limit
            self._weighted = drawn_probes(table, transmitters, PROBES, weighted=True)
            self._many = drawn_probes(table, transmitters, NOISE_PROBES, weighted=True)
        self._errors_of_noise: dict[int, float] = {}
        self._tallies = collections.defaultdict[tuple[int, ...], Tally](Tally)
        self.tolerable = self._tolerable_noise()

    def leave_out_silent(self, gains: Complexes, senders: Ints) -> None:
        """Change (n, L, transmitters) gains, given how many nodes of each sent in each round.

        The decoder takes the mean gain of all K nodes, and counts their differences from it. So a
        silent node is given the mean of the senders. That of a transmitter moves towards it by the
        share that is silent; but the posterior over all inputs needs the true gain of any sender.
        """
        shares = (senders > 0 if self._decoder.exact else senders / self._sizes).astype(np.float32)
        weights = (shares * self._sizes).astype(np.float32)[:, None]
        total = weights.sum(axis=2, keepdims=True)
        mean = (gains * weights).sum(axis=2, keepdims=True) / np.maximum(total, 1) + (total == 0)
        gains[:] = mean + shares[:, None] * (gains - mean)

    def estimate(self, arrived: Arrived, copies: Ints = ONE_EACH) -> Estimates:
        """A frame's rounds; or with `copies`, rounds that each have so many rows."""
        beliefs = self._decoder.decode(*arrived, copies)
        found, telling = (
            self._by_rule(beliefs, arrived),
            beliefs.spread > TELLING_SPREAD * beliefs.noise,
        )
        if self._decoder.exact or not (telling or self._table.noncoherent):
            return found
        least = (TOLERABLE_ERROR * self._table.span / 10) ** 2
        if not (found.sigma @ found.sigma <= least * len(found.sigma)):
            found.sigma[:] *= math.sqrt(self._correction(arrived, copies, beliefs))
        return found

    def _correction(self, arrived: Arrived, copies: Ints, beliefs: Beliefs) -> float:
        """The factor by which sigma² is off, where the gains' spread is only taken for noise.

        Without phase it is off too: a table expects deeper fades than most rooms have.
        """
        noise_var = beliefs.noise + 1e-30
        sizes = 1 + beliefs.spread / noise_var, noise_var, len(arrived.gains) / len(beliefs.mean)
        tally = self._tallies[tuple(round(STEPS_IN_OCTAVE * math.log2(size)) for size in sizes)]
        if tally.is_due():
            noises = arrived.noise_vars.max(axis=1)  # rounds in a burst will be flagged
            rows = _evenly(PROBES, np.flatnonzero(noises <= BURST * np.median(noises)))
            if len(copies):
                chosen = _evenly(PROBES // 2, np.arange(len(copies)))
                ends, copies = np.cumsum(copies)[chosen], copies[chosen]
                rows = np.arange(copies.sum()) + (ends - np.cumsum(copies)).repeat(copies)
            probes = self._plain.part(tally.probed)
            sent = probes.through(arrived.gains[rows], arrived.noise_vars[rows], copies)
            values, sigma, *_ = self._decoded(sent, copies)
            tally.add(*np.nan_to_num([values - probes.truths[: len(values)], sigma]) ** 2)
        if is_listed(self._table) or (self._table.noncoherent and not len(copies)):
            return tally.ratio
        # A wide prior allows for other rounds than the probes. And copies stop coming as soon as
        # sigma is small, which picks out the rounds for which it is too small.
        return max(tally.ratio, 1)

    def _decoded(self, arrived: Arrived, copies: Ints = ONE_EACH) -> Estimates:
        return self._by_rule(self._decoder.decode(*arrived, copies), arrived)

    def _by_rule(self, beliefs: Beliefs, arrived: Arrived) -> Estimates:
        """Other rules than mmse pick a point, and so lie further from the truth."""
        values, variance = beliefs.mean, beliefs.variance
        if self._receiver and len(values):
            noise_var = float(np.median(arrived.noise_vars)) * len(values) / len(arrived.symbols)
            values = self._receiver.decode(beliefs.equalised, noise_var)
            if self._rule in ("nearest", "map"):
                values = np.where(np.isnan(beliefs.top), values, beliefs.top)
            variance = variance + (values - beliefs.mean) ** 2
        return Estimates(values, np.sqrt(variance), beliefs.misfit, beliefs.counts)

    def default_limit(self, arrived: Arrived, sigma: Floats, counted: Array, asked: float) -> float:
        """The limit on sigma that the `counted` rounds pass as a whole; inf if there is none.

        `asked` is the noise variance that they would have had at the level asked for.
        """
        if network := self._table.network:  # those that it cannot judge are flagged by themselves
            counted = counted & (sigma <= network.undecided_sigma)
        squares = np.square(sigma[counted])
        error = math.sqrt(np.add.reduce(squares) / max(len(squares), 1))
        if error <= (usual := USUAL_MAX_ERROR * self._table.span):
            return math.inf
        # By probes, since the readings may be few, or of a kind that the table finds hard.
        _, gains, noise_vars = arrived.rows(_evenly(PROBES, np.flatnonzero(counted)))
        here = self._expected_error(self._weighted, self._weighted.through(gains, noise_vars))
        most = MOST_RISE * self._error_of_noise(asked)
        return max(most, usual) if here > most else math.inf

    def _expected_error(self, probes: Probes, arrived: Arrived) -> float:
        sigma = np.nan_to_num(self._decoded(arrived).sigma, nan=self._table.span)
        return math.sqrt(np.mean(probes.weights * sigma**2))

    def _error_of_noise(self, noise_var: float) -> float:
        step = round(10 * math.log10(noise_var) / NOISE_STEP_DB)
        if step not in self._errors_of_noise:
            arrived = self._many.in_noise(10 ** (step * NOISE_STEP_DB / 10))
            self._errors_of_noise[step] = self._expected_error(self._many, arrived)
        return self._errors_of_noise[step]

    def _tolerable_noise(self) -> float:
        """The largest noise variance, in steps of 1 dB, at which the table still hardly errs.

        A learned table errs without noise too, so there it must hardly err more.
        """
        snr_db, table = CLEANEST_SNR_DB, self._table

        def variance_at(snr_db: float) -> float:
            probes = self._plain.in_noise(table.noise_var(snr_db))
            return float(np.nanmean(self._decoder.decode(*probes).variance))

        most = (TOLERABLE_ERROR * table.span) ** 2
        if table.learned:
            most += TOLERABLE_RISE * variance_at(snr_db)
        while snr_db > -10 and variance_at(snr_db - 1) <= most:
            snr_db -= 1
        return table.noise_var(snr_db)
