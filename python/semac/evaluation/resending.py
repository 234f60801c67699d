"""Simulated rounds that go again while the CP is in doubt of them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import Array, Complexes, Floats, Ints
from ..base.errors import check_number, check_whole
from ..model.energies import EnergyPosterior
from ..tables.table import Table, undecided_sigma


class Resending(NamedTuple):
    """A round whose sigma passes `max_error` is sent up to `times` more times."""

    times: int = 0
    max_error: float | None = None

    def checked(self) -> "Resending":
        """Itself, if both are in range."""
        limit = None if self.max_error is None else check_number("max_error", self.max_error, 0)
        return Resending(check_whole("resend", self.times, 0, limits.RESENDS), limit)


NEVER = Resending()


class Resender:
    """On the ideal channel, the mean of a round's copies tells all that they do.

    Without phase, their mean energy does.
    """

    def __init__(
        self, table: Table, rule: str, noise_var: float, threads: int | None, plan: Resending
    ) -> None:
        self._table, self._rule, self._noise_var, self._threads = table, rule, noise_var, threads
        self._times = plan.times
        self._limit = min(
            math.inf if plan.max_error is None else plan.max_error, undecided_sigma(table)
        )
        self._energies = (
            EnergyPosterior(table.codebook, table.space)
            if table.noncoherent and plan.times
            else None
        )

    def decode(self, y: Complexes, again: Callable[[Ints], Complexes]) -> tuple[Floats, Ints]:
        """The estimates, NaN for rounds that stay in doubt; and how often each was sent.

        `y` is the first copy of n rounds, and `again` sends those of them that it is given.
        """
        estimates, sends = np.full(len(y), np.nan), np.zeros(len(y), int)
        doubted: Ints = np.arange(len(y))
        total = self._summand(y)
        for copies in range(1, self._times + 2):
            if copies > 1:
                total = total + self._summand(again(doubted))
            values, sigma = self._posterior(total / copies if copies > 1 else y, copies)
            sure = sigma <= self._limit
            sends[doubted], estimates[doubted[sure]] = copies, values[sure]
            if not len(doubted := doubted[~sure]):
                break
            total = total[~sure]
        return estimates, sends

    def _summand(self, y: Complexes) -> Array:
        return np.square(np.abs(y)) if self._energies else y

    def _posterior(self, mean: Array, copies: int) -> tuple[Floats, Floats]:
        if self._energies and copies > 1:
            ones = np.ones(len(mean), int)
            found = self._energies.describe(mean, self._noise_var * ones, ones, copies)
            return found[0], np.sqrt(found[1])
        noise_var = self._noise_var / copies
        return self._table.decode(mean, self._rule, noise_var, self._threads, return_sigma=True)
