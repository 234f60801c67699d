"""The ideal link in frames: perfect timing and CSI, with symbols for samples.

A frame starts with a mark from each node and the true noise variance, all free of noise.
"""

import math

import numpy as np

from semac import Table
from semac.arrays import Array, Complexes, complex_noise
from semac.link_settings import Air, Timing

from .messages import Burst, Grant
from .outcome import NodeState, Outcome

FRAME_SYMBOLS = 8192


def _mark(grant: Grant) -> complex:
    return complex(*(1 + np.frombuffer(grant.key(4), "<u2").astype(float)))


class IdealSender:
    offset = 0

    def __init__(self, table: Table, node: int) -> None:
        self._nodes, self._node = table.nodes, node

    def burst(self, grant: Grant, symbols: Array) -> tuple[int, Complexes]:
        marks = np.zeros(self._nodes + 1)
        marks[self._node] = 1
        return grant.start, np.r_[marks * _mark(grant), symbols.ravel()].astype(np.complex64)


class IdealReceiver:
    def __init__(self, table: Table, timing: Timing) -> None:
        self._table, self._head = table, table.nodes + 1
        self.frame_length = self.longest = self._head + FRAME_SYMBOLS

    def locked(self) -> bool:
        return True

    def plan(self, grant: Grant, present: list[bool], offsets: list[int]) -> int:
        grant.length = self.frame_length
        return FRAME_SYMBOLS // self._table.slots

    def receive(self, grant: Grant, samples: Array | None) -> Outcome:
        if samples is None:
            return Outcome("gap")
        marks, noise_var = samples[: self._table.nodes], samples[self._table.nodes]
        if (marks != _mark(grant)).any() or noise_var.imag != 1:
            return Outcome("late")
        symbols = samples[self._head :][: grant.sent * self._table.slots]
        return Outcome("ok", symbols.reshape(-1, self._table.slots), float(noise_var.real))

    def state(self, node: int) -> NodeState:
        return NodeState(node, "locked")


class IdealAir:
    """With perfect CSI, inversion cancels fading. What remains is NaN where a node is capped."""

    def __init__(self, table: Table, air: Air) -> None:
        self._head, self._noise_var = table.nodes + 1, table.noise_var(air.snr_db)
        self._rng, floor = np.random.default_rng(air.seed), 10 ** (-air.cap_db("ideal") / 10)
        self._capped = -math.expm1(-floor * table.nodes) if air.fading == "rayleigh" else floor > 1

    def render(self, bursts: list[Burst], start: int, count: int, rate: float) -> Complexes:
        """Only a frame that starts at `start` is carried; any other is left without marks."""
        samples = complex_noise(self._rng, (count,)) * math.sqrt(self._noise_var)
        samples[self._rng.random(count) < self._capped] = np.nan
        samples[: self._head] = 0
        samples[self._head - 1 : self._head] = self._noise_var + 1j
        for burst in bursts:
            if burst.start == start and len(burst.samples) <= count:
                samples[: len(burst.samples)] += burst.samples
        return samples.astype(np.complex64)
