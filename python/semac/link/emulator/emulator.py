"""Radios and the air between them, simulated. Nothing else sees the state that is drawn here."""

import math

import numpy as np

from ... import _link as kernel
from ...base.arrays import Complexes, complex_noise
from ...tables.table import Table
from ..ofdm.transmitters import Transmitters
from ..ofdm.waveform import CARRIERS, MOST_AMPLITUDE, mean_energy, nominal_level
from ..settings import Air
from . import scenes
from .flaws import Flaws
from .oscillator import Oscillator
from .path import LONG_FILTER, Path

MOST_START = 0.004  # seconds by which the CP's clock differs from the nodes'
MOST_AHEAD = 4  # seconds for which a radio holds a burst


class Emulator:
    """A Medium of the transmitters, their paths, and the CP's receiver."""

    def __init__(
        self,
        table: Table,
        air: Air,
        rate: float,
        scene: scenes.Scene | None = None,
        transmitters: Transmitters | None = None,
    ) -> None:
        """`scene` takes the place of the one that `air` names."""
        transmitters = transmitters or Transmitters(table)
        self._scene = scene = scene or scenes.SCENES.get(air.scene or "")
        self._table, self._rate, self._rng = table, rate, np.random.default_rng([air.seed, 0])
        # Each part has a generator of its own, so that one's draws do not shift another's.
        place, clock, self._others = (np.random.default_rng([air.seed, 0, 1 + i]) for i in range(3))
        self.oscillator = Oscillator(scene, clock) if scene else None
        self._flaws = Flaws(place) if scene else None
        self.paths = [
            Path(air, scene, self.oscillator, rate, np.random.default_rng([air.seed, 1 + k]))
            for k in range(len(transmitters))
        ]
        self._unit, node_level = transmitters.level / transmitters.peak, nominal_level(table.nodes)
        losses_db = np.linspace(
            0, place.uniform(*scenes.PATH_LOSS_SPREAD_DB) if scene else 0, len(transmitters)
        )
        # The strongest at full amplitude would arrive above the level by the gain cap.
        gains_db = air.cap_db("ofdm") - place.permutation(losses_db)
        self._gains = transmitters.level / MOST_AMPLITUDE * 10 ** (gains_db / 20)
        self.start_seconds = self._rng.uniform(-MOST_START, MOST_START)
        self._dc = 2 * node_level * np.exp(2j * np.pi * self._rng.random())
        self._node_rms = node_level * math.sqrt(mean_energy(table) * CARRIERS / kernel.fft_size)
        self.spur_cycles = place.uniform(-0.4, 0.4)  # in a sample
        self._in_flight: list[tuple[int, Complexes]] = []
        self._sent: list[tuple[int, Complexes]] = []
        self._next_burst = 0
        self.set_snr_db(air.snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        """Set the noise, for a node that arrives at the nominal level."""
        self._sigma = self._unit * math.sqrt(self._table.noise_var(snr_db))

    def send(self, transmitter: int, start: int, samples: Complexes) -> None:
        """Transmit a burst from `start`, by the transmitter's clock."""
        first, wave = self.paths[transmitter].arrival(start, samples)
        self._sent.append(
            (first + round(self.start_seconds * self._rate), self._gains[transmitter] * wave)
        )

    def receive(self, start: int, count: int) -> Complexes:
        """The CP's samples from `start`, by its own clock.

        A burst whose time has passed is dropped, as a radio drops it.
        """
        end = start + count
        soonest, latest = start - LONG_FILTER - 24, end + MOST_AHEAD * self._rate
        self._in_flight += [sent for sent in self._sent if soonest <= sent[0] < latest]
        self._sent = []
        samples = self._sigma * complex_noise(self._rng, (count,))
        if self._scene and self._scene.bursts:
            self._interfere(start, end)
        if self._scene and self._scene.spur:
            size = self._node_rms * 10 ** (scenes.SPUR_DB / 20)
            samples += size * np.exp(2j * np.pi * self.spur_cycles * np.arange(start, end))
        for first, wave in self._in_flight:
            low, high = max(first, start), min(first + len(wave), end)
            if low < high:
                samples[low - start : high - start] += wave[low - first : high - first]
        self._in_flight = [(f, wave) for f, wave in self._in_flight if f + len(wave) > end]
        samples += self._dc
        return (self._flaws.received(samples) if self._flaws else samples).astype(np.complex64)

    def _interfere(self, start: int, end: int) -> None:
        """Put on the air the bursts of others that begin by `end`."""
        rng, size = self._others, self._node_rms * 10 ** (scenes.BURST_DB / 20)
        self._next_burst = max(self._next_burst, start - round(self._rate))
        while self._next_burst < end:
            seconds = rng.uniform(*rng.choice(scenes.BURST_SECONDS, p=scenes.BURST_SHARES))
            length = math.ceil(seconds * self._rate)
            self._in_flight.append((self._next_burst, size * complex_noise(rng, (length,))))
            self._next_burst += math.ceil(rng.exponential(self._rate / scenes.BURSTS_PER_SECOND))
