"""A simulated node's radio, and its way to the CP."""

import itertools
import math

import numpy as np
from scipy import special

from ...base.arrays import Array, Complexes, complex_noise
from ..settings import Air
from . import flaws, scenes
from .oscillator import Oscillator

TAPS, SCATTERERS = 3, 16
MOST_DELAY = 4  # samples
MOST_OFFSET_HZ, MOST_DRIFT = 2000, 1e-6  # of --radios free
# Half the length of the filter that delays. The short one stays inside the prefix. The long one is
# flat to 0.46 of the rate, for the offsets of scenes, and leaks past the prefix some 40 dB down.
SHORT_FILTER, LONG_FILTER = 8, 24
MOST_SLIP, MOST_TURN = 0.02, 0.01  # samples and Doppler cycles between two filters


def _interpolators(delays: Array, half: int, length: int) -> Array:
    """Windowed sincs, along the last axis, that delay by `half` + `delays` samples."""
    x = np.arange(length) - half - delays[..., None]
    window = special.i0(5 * np.sqrt(np.maximum(1 - (x / half) ** 2, 0))) / special.i0(5)
    return np.sinc(x) * np.where(np.abs(x) < half, window, 0)


class Path:
    """`cp` is the CP's oscillator, if there is a scene."""

    def __init__(
        self,
        air: Air,
        scene: scenes.Scene | None,
        cp: Oscillator | None,
        rate: float,
        rng: np.random.Generator,
    ) -> None:
        self._air, self._rng, self._rate, free = air, rng, rate, air.radios == "free"
        self.delay, self.phase = rng.uniform(0, MOST_DELAY), rng.uniform(0, 2 * np.pi)
        self.offset_hz, self.drift = free * rng.uniform(-1, 1, 2) * (MOST_OFFSET_HZ, MOST_DRIFT)
        rms_hz = scene.rms_doppler_hz if scene else 0
        self._doppler_hz = air.doppler_hz or math.sqrt(2) * rms_hz
        # Each tap is a sum of echoes from random directions: Rayleigh, with Clarke's spectrum.
        self._echoes = complex_noise(rng, (TAPS, SCATTERERS)) / math.sqrt(TAPS * SCATTERERS)
        self._shifts_hz = self._doppler_hz * np.cos(rng.uniform(0, 2 * np.pi, (TAPS, SCATTERERS)))
        if rms_hz and not air.doppler_hz:  # a measured walk's spectrum has no edge
            self._shifts_hz = rng.laplace(0, rms_hz / math.sqrt(2), (TAPS, SCATTERERS))
        self._lags: Array = np.arange(TAPS, dtype=float)
        if air.fading == "awgn" and scene and (scene.room or air.doppler_hz):
            self._make_room()
        elif air.fading == "awgn":
            self._echoes, self._shifts_hz = np.ones((1, 1), complex), self._shifts_hz[:1, :1]
            self._lags = self._lags[:1]
        self._wander, self._wandered_until = 0.0, 0
        self._cp, self.oscillator = cp, Oscillator(scene, rng) if scene else None
        self._flaws = flaws.Flaws(rng) if scene else None

    def _make_room(self) -> None:
        """A steady direct ray, and echoes that share the rest of the power."""
        direct = 1 / (1 + 10 ** (-scenes.RICE_FACTOR_DB / 10))
        self._echoes = np.c_[self._echoes * math.sqrt(1 - direct), [math.sqrt(direct), 0, 0]]
        self._shifts_hz = np.c_[self._shifts_hz, np.zeros(TAPS)]
        powers = np.array([direct, 0, 0]) + (1 - direct) / TAPS
        spread = math.sqrt(powers @ self._lags**2 - (powers @ self._lags) ** 2)
        self._lags *= scenes.DELAY_SPREAD * self._rate / spread

    def _ahead(self, seconds: Array) -> Array:
        """By how many seconds this radio's oscillator is ahead of the CP's."""
        if not (self.oscillator and self._cp):
            return np.zeros_like(seconds)
        return self.oscillator.ahead(seconds) - self._cp.ahead(seconds)

    def arrival(self, start: int, samples: Array) -> tuple[int, Complexes]:
        """A burst sent from `start` by the node's clock, as it arrives. Both clocks began at 0."""
        rate, half = self._rate, LONG_FILTER if self._flaws else SHORT_FILTER
        if self._flaws:
            samples = self._flaws.transmitted(samples)

        def delays_at(places: Array) -> Array:  # of what arrives at those samples of the CP
            return self.delay - self.drift * places - rate * self._ahead(places / rate)

        ends = np.array([start, start + len(samples)], float)
        for _ in range(2):  # the clocks may have parted by far more than a sample
            delays = delays_at(ends)
            ends = np.array([start, start + len(samples)]) + delays
        whole = math.floor(delays.min())
        first, length = (
            start + whole - half,
            2 * half + 2 + math.ceil(np.ptp(delays) + self._lags[-1]),
        )
        count = len(samples) + length - 1

        # The path is a filter that changes slowly: between knots, two filters' outputs are mixed.
        pieces = 1 + int(
            max(np.ptp(delays) / MOST_SLIP, count / rate * self._doppler_hz / MOST_TURN)
        )
        knots = np.linspace(0, count, min(pieces, count) + 1).astype(int)
        turns = np.exp(2j * np.pi * (first + knots)[:, None, None] / rate * self._shifts_hz)
        lags = (delays_at(first + knots.astype(float)) - whole)[:, None] + self._lags
        filters = np.einsum(
            "kts,ts,ktn->kn", turns, self._echoes, _interpolators(lags, half, length), optimize=True
        )
        padded, wave = np.pad(samples.astype(complex), length - 1), np.empty(count, complex)
        for i, (low, high) in enumerate(itertools.pairwise(knots)):
            near, far = (
                np.convolve(padded[low : high + length - 1], taps, "valid")
                for taps in filters[i : i + 2]
            )
            wave[low:high] = near + (far - near) * np.linspace(0, 1, high - low, endpoint=False)

        seconds = (first + np.arange(count)) / rate
        cycles = self.offset_hz * seconds + scenes.CARRIER_HZ * self._ahead(seconds)
        return first, wave * np.exp(
            1j * (self.phase + 2 * np.pi * cycles + self._walk(first, count))
        )

    def _walk(self, first: int, count: int) -> Array | float:
        """The phase of --phase-noise."""
        if not self._air.phase_noise_hz:
            return 0.0
        steps = self._rng.standard_normal(count) * math.sqrt(
            2 * np.pi * self._air.phase_noise_hz / self._rate
        )
        steps[0] *= math.sqrt(max(first - self._wandered_until, 1))
        wander = self._wander + np.cumsum(steps)
        self._wander, self._wandered_until = wander[-1], first + count
        return wander
