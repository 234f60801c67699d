"""From the symbols that arrived, and the gains that they came with, to estimates.

The posterior itself is in lib/kernel/decode/known_csi.cc.
"""

import math
from typing import NamedTuple

import numpy as np

from semac import Table
from semac.base.arrays import Array, Complexes, Floats, complex_noise, random_phases
from semac.model.known_csi import KnownCsiDecoder
from semac.tables.table import plain_rule, receiver_of

USUAL_MAX_ERROR = 0.025  # of f's range
TOLERABLE_ERROR = 0.001  # likewise: noise that causes less is no fault
CLEANEST_SNR_DB = 25  # nor is noise this far below a node, whatever the table
TOLERABLE_RISE = 1.5  # of a learned table's mean squared error, from that SNR
PROBES = 512


class Arrived(NamedTuple):
    """n rounds, in the codebook's units."""

    symbols: Complexes  # (n, L)
    gains: Complexes  # (n, L, K)
    noise_vars: Array  # (n, L)

    def spread_over(self, count: int, among: Array) -> "Arrived":
        """`count` of the rounds listed, evenly; with repeats, if there are fewer."""
        chosen = among[np.arange(count) * len(among) // count]
        return Arrived(*(part[chosen] for part in self))


class Estimates(NamedTuple):
    """Each is (n,)."""

    values: Floats
    sigma: Floats
    misfit: Floats  # see Beliefs


class RoundDecoder:
    """Also tells what error to expect, by probes: made-up rounds, sent through the same gains."""

    def __init__(self, table: Table, rule: str, max_error: float | None) -> None:
        self._table, self._rule, self._max_error = table, plain_rule(table, rule), max_error
        self._decoder = KnownCsiDecoder(
            table.codebook, table.space, table.network or table.constellation
        )
        self._receiver = None if self._rule == "mmse" else receiver_of(table, rule)
        if self._receiver:
            self._receiver.prepare()
        rng = np.random.default_rng(0)
        inputs, self._truths = table.space.rounds(table.inputs, rng, 8 * PROBES)
        self._probes = table.codebook[np.arange(table.nodes), inputs].swapaxes(1, 2)  # (n, L, K)
        if table.noncoherent:
            self._probes = self._probes * random_phases(rng, self._probes.shape)
        self._probe_noise = complex_noise(rng, (len(inputs), table.slots))
        self.tolerable = self._tolerable_noise()

    def estimate(self, arrived: Arrived) -> Estimates:
        """A frame's rounds."""
        found = self._decoded(arrived)
        least = (TOLERABLE_ERROR * self._table.span / 10) ** 2
        if self._decoder.exact or np.nansum(found.sigma**2) <= least * len(found.sigma):
            return found
        return found._replace(sigma=found.sigma * math.sqrt(self._correction(arrived)))

    def _correction(self, arrived: Arrived) -> float:
        """The factor by which sigma² is off, where the gains' spread is only taken for noise.

        Without phase it is off too: a table expects deeper fades than most rooms have.
        """
        _, gains, noise_vars = arrived.spread_over(2 * PROBES, np.arange(len(arrived.gains)))
        spread = gains.var(axis=2).mean() * self._table.nodes / self._table.levels
        if spread < 0.3 * noise_vars.mean() and not self._table.noncoherent:
            return 1.0
        values, sigma, _ = self._decoded(self._probed(gains, noise_vars))
        errors, claimed = np.nan_to_num([values - self._truths[: len(values)], sigma]) ** 2
        # As if a few more errors of the usual size had been as claimed, since there may be none.
        few = 8 * np.sum(claimed**2) / (claimed.sum() + 1e-300) + 1e-300
        return float((errors.sum() + few) / (claimed.sum() + few))

    def _decoded(self, arrived: Arrived) -> Estimates:
        """Other rules than mmse pick a point, and so lie further from the truth."""
        beliefs = self._decoder.decode(*arrived)
        values, variance = beliefs.mean, beliefs.variance
        if self._receiver and len(values):
            noise_var = float(np.median(arrived.noise_vars))
            values = self._receiver.decode(beliefs.equalised, noise_var)
            if self._rule in ("nearest", "map"):
                values = np.where(np.isnan(beliefs.top), values, beliefs.top)
            variance = variance + (values - beliefs.mean) ** 2
        return Estimates(values, np.sqrt(variance), beliefs.misfit)

    def too_uncertain(self, arrived: Arrived, sigma: Floats, counted: Array, asked: float) -> bool:
        """Whether the rounds that are `counted` should be flagged for their expected error.

        `asked` is the noise variance that they would have had at the level asked for.
        """
        squares = np.square(sigma[counted])
        error = math.sqrt(np.add.reduce(squares) / max(len(squares), 1))
        if self._max_error is not None:
            return error > self._max_error
        if error <= USUAL_MAX_ERROR * self._table.span:
            return False
        # By probes, since the readings may be few, or of a kind that the table finds hard.
        _, gains, noise_vars = arrived.spread_over(PROBES, np.flatnonzero(counted))
        here, alone = (
            np.mean(np.nan_to_num(self._decoded(probes).sigma, nan=self._table.span) ** 2)
            for probes in (self._probed(gains, noise_vars), self._in_noise(asked, PROBES))
        )
        return bool(here > 2**2 * alone)

    def _probed(self, gains: Complexes, noise_vars: Array) -> Arrived:
        sent, noise = self._probes[: len(gains)], self._probe_noise[: len(gains)]
        symbols = (sent * gains).sum(axis=2) + noise * np.sqrt(noise_vars)
        return Arrived(symbols.astype(np.complex64), gains, noise_vars)

    def _in_noise(self, noise_var: float, count: int) -> Arrived:
        gains = np.ones((count, *self._probes.shape[1:]), np.complex64)
        return self._probed(gains, np.full(gains.shape[:2], noise_var, np.float32))

    def _tolerable_noise(self) -> float:
        """The largest noise variance, in steps of 1 dB, at which the table still hardly errs.

        A learned table errs without noise too, so there it must hardly err more.
        """
        snr_db, table = CLEANEST_SNR_DB, self._table

        def variance_at(snr_db: float) -> float:
            probes = self._in_noise(table.noise_var(snr_db), len(self._probes))
            return float(np.nanmean(self._decoder.decode(*probes).variance))

        most = (TOLERABLE_ERROR * table.span) ** 2
        if table.learned:
            most += TOLERABLE_RISE * variance_at(snr_db)
        while snr_db > -10 and variance_at(snr_db - 1) <= most:
            snr_db -= 1
        return table.noise_var(snr_db)
