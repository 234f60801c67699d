"""Radios and the air between them, simulated. Nothing else sees the state that is drawn here."""

import math

import numpy as np
from scipy import special

from semac import Table
from semac.base.arrays import Array, Complexes, complex_noise
from semac.radio.settings import Air

from ..ofdm.waveform import MOST_AMPLITUDE, nominal_level, strongest_codeword
from ..transport.messages import Burst

TAPS, SCATTERERS = 3, 16
MOST_DELAY = 4  # samples
MOST_OFFSET_HZ, MOST_DRIFT = 2000, 1e-6  # of free radios
MOST_START = 0.004  # seconds by which the CP's clock differs from the nodes'
HALF_FILTER = 8


def _interpolator(delay: float) -> Array:
    """A windowed sinc that delays by HALF_FILTER + `delay` samples, for a delay near 0 to 1."""
    x = np.arange(-HALF_FILTER, HALF_FILTER + 2) - delay
    window = special.i0(5 * np.sqrt(np.maximum(1 - (x / HALF_FILTER) ** 2, 0))) / special.i0(5)
    return np.sinc(x) * np.where(np.abs(x) < HALF_FILTER, window, 0)


class Path:
    """One node's radio, and its way to the CP."""

    def __init__(self, air: Air, rng: np.random.Generator) -> None:
        self._air, self._rng, free = air, rng, air.radios == "free"
        self.delay, self.phase = rng.uniform(0, MOST_DELAY), rng.uniform(0, 2 * np.pi)
        self.offset_hz, self.drift = free * rng.uniform(-1, 1, 2) * (MOST_OFFSET_HZ, MOST_DRIFT)
        # Each tap is a sum of echoes from random directions: Rayleigh, with Clarke's spectrum.
        self._echoes = complex_noise(rng, (TAPS, SCATTERERS)) / math.sqrt(TAPS * SCATTERERS)
        self._shifts_hz = air.doppler_hz * np.cos(rng.uniform(0, 2 * np.pi, (TAPS, SCATTERERS)))
        if air.fading == "awgn":
            self._echoes, self._shifts_hz = np.ones((1, 1), complex), self._shifts_hz[:1, :1]
        self._wander, self._wandered_until = 0.0, 0

    def arrival(self, start: int, samples: Array, rate: float) -> tuple[int, Complexes]:
        """A burst sent from `start` by the node's clock, as it arrives in true time."""
        delays = self.delay - self.drift * np.array([start, start + len(samples)], float)
        whole = math.floor(delays.mean())
        x, late = (np.convolve(samples, _interpolator(delay - whole)) for delay in delays)
        x = np.r_[x + (late - x) * np.linspace(0, 1, len(x)), np.zeros(TAPS - 1)]
        first = start + whole - HALF_FILTER
        seconds = (first + np.arange(len(x))) / rate
        knots = np.linspace(
            seconds[0], seconds[-1], 2 + int(np.ptp(seconds) * self._air.doppler_hz * 400)
        )
        faded = np.zeros_like(x)
        for lag, (echoes, shifts) in enumerate(zip(self._echoes, self._shifts_hz, strict=True)):
            tap = np.exp(2j * np.pi * np.outer(knots, shifts)) @ echoes
            faded += np.roll(x, lag) * np.interp(seconds, knots, tap)
        phase = self.phase + 2 * np.pi * self.offset_hz * seconds
        if self._air.phase_noise_hz:
            steps = self._rng.standard_normal(len(x)) * math.sqrt(
                2 * np.pi * self._air.phase_noise_hz / rate
            )
            steps[0] *= math.sqrt(max(first - self._wandered_until, 1))
            wander = self._wander + np.cumsum(steps)
            phase, self._wander, self._wandered_until = phase + wander, wander[-1], first + len(x)
        return first, faded * np.exp(1j * phase)


class Emulator:
    """K radios, their paths, and the CP's receiver."""

    def __init__(self, table: Table, air: Air) -> None:
        self._table, self._rng = table, np.random.default_rng([air.seed, 0])
        self.paths = [
            Path(air, np.random.default_rng([air.seed, 1 + k])) for k in range(table.nodes)
        ]
        self._level = nominal_level(table.nodes)
        # A node at full amplitude would arrive above the level by the gain cap.
        self._gain = self._level / MOST_AMPLITUDE * 10 ** (air.cap_db("ofdm") / 20)
        self.start_seconds = self._rng.uniform(-MOST_START, MOST_START)
        self._dc = 2 * self._level * np.exp(2j * np.pi * self._rng.random())
        self._in_flight: list[tuple[int, Complexes]] = []
        self.set_snr_db(air.snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        """Set the noise, for a node that arrives at the nominal level."""
        unit = self._level / strongest_codeword(self._table)
        self._sigma = unit * math.sqrt(self._table.noise_var(snr_db))

    def render(self, bursts: list[Burst], start: int, count: int, rate: float) -> Complexes:
        """Transmit the bursts, and give what the CP receives from `start`, by its own clock.

        A burst whose time has passed is dropped, as a radio drops it.
        """
        for burst in (burst for burst in bursts if len(burst.samples)):
            first, wave = self.paths[burst.node].arrival(burst.start, burst.samples, rate)
            first += round(self.start_seconds * rate)
            if start - 4 * HALF_FILTER <= first < start + count + 4 * rate:
                self._in_flight.append((first, self._gain * wave))
        samples = self._dc + self._sigma * complex_noise(self._rng, (count,))
        for first, wave in self._in_flight:
            low, high = max(first, start), min(first + len(wave), start + count)
            if low < high:
                samples[low - start : high - start] += wave[low - first : high - first]
        self._in_flight = [
            (f, wave) for f, wave in self._in_flight if f + len(wave) > start + count
        ]
        return samples.astype(np.complex64)
