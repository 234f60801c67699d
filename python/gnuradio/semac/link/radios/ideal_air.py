"""The air of the ideal link: it adds the symbols, and noise."""

import math

import numpy as np

from semac import Table
from semac.base.arrays import Complexes
from semac.model.channel import IdealChannel
from semac.radio.settings import Air


class IdealAir:
    """With perfect CSI, inversion cancels fading. What remains is NaN where a node is capped."""

    def __init__(self, table: Table, air: Air) -> None:
        self._head = table.nodes + 1
        self._channel = IdealChannel(table.noise_var(air.snr_db), noncoherent=table.noncoherent)
        self._rng, floor = np.random.default_rng(air.seed), 10 ** (-air.cap_db("ideal") / 10)
        self._capped = -math.expm1(-floor * table.nodes) if air.fading == "rayleigh" else floor > 1
        if table.noncoherent:  # nothing is inverted, so nothing is capped
            self._capped = 0
        self._sent: list[tuple[int, Complexes]] = []

    def send(self, node: int, start: int, samples: Complexes) -> None:
        """As a Medium does."""
        self._sent.append((start, samples))

    def receive(self, start: int, count: int) -> Complexes:
        """Only a frame that starts at `start` is carried; any other is left without marks."""
        bursts = [burst for first, burst in self._sent if first == start and len(burst) <= count]
        sent, self._sent = np.zeros((len(bursts), count, 1), np.complex64), []
        for own, burst in zip(sent, bursts, strict=True):
            own[: len(burst), 0] = burst
        samples = self._channel.carry(self._rng, sent, (count, len(sent), 1))[:, 0]
        samples[self._rng.random(count) < self._capped] = np.nan
        samples[: self._head] = sent[:, : self._head, 0].sum(axis=0)  # the marks have no noise
        samples[self._head - 1 : self._head] += self._channel.noise_var + 1j
        return samples.astype(np.complex64)
