"""A simulated oscillator, as the error of the time that it keeps."""

import math

import numpy as np
import scipy

from ...base.arrays import Array, Floats
from .scenes import CARRIER_HZ, Scene

STEP = 20e-6  # seconds between the points that are drawn
CHUNK = 4096  # points
KEPT = 2.0  # seconds of the past: bursts come in the order of their frames, not of their times
WANDER_SECONDS, WARMING_SECONDS = 0.1, 100.0
# Flicker noise, as a sum of low-pass noises of equal power with these corners.
FLICKER_RATIO = 4
FLICKER_HZ = 0.002 * FLICKER_RATIO ** np.arange(10)


class Oscillator:
    """Its noise is drawn as time goes on, in chunks, so it does not depend on what is asked."""

    def __init__(self, scene: Scene, rng: np.random.Generator) -> None:
        self._scene, self._rng = scene, rng
        self._filter = scipy.signal.lfilter  # slow to import: now, and only where there is a scene
        self.offset = scene.most_ppm * 1e-6 * rng.uniform(-1, 1)
        self._drift = scene.most_drift_hz / CARRIER_HZ * rng.uniform(-1, 1)
        self._first: int | None = None  # the number of the first point held
        self._points: Array = np.empty(0)
        self._time = self._frequency = 0.0  # where the random walks stand
        self._low_passes = rng.standard_normal(len(FLICKER_HZ) + 1)

    def ahead(self, seconds: Floats) -> Floats:
        """By how many seconds it is fast, at rising true times."""
        places = seconds / STEP
        if self._first is None or places[0] > self._first + len(self._points) + KEPT / STEP:
            self._first, self._points = math.floor(places[0] - 0.1 / STEP), self._chunk()
        while self._first + len(self._points) <= places[-1] + 1:
            old = max(len(self._points) - round(KEPT / STEP + len(places)), 0)
            self._first += old
            self._points = np.r_[self._points[old:], self._chunk()]
        low = max(math.floor(places[0]) - self._first, 0)
        near = self._points[low : max(math.ceil(places[-1]) - self._first, 0) + 2]
        noise = np.interp(places - self._first - low, np.arange(len(near)), near)
        warmed = seconds + WARMING_SECONDS * np.expm1(-seconds / WARMING_SECONDS)
        return self.offset * seconds + self._drift * WARMING_SECONDS * warmed + noise

    def _chunk(self) -> Floats:
        (white, flicker, walk), draw = self._scene.noise, self._rng.standard_normal
        walked = self._frequency + np.cumsum(draw(CHUNK)) * math.sqrt(2 * np.pi**2 * walk * STEP)
        frequency = walked + draw(CHUNK) * math.sqrt(white / 2 / STEP)
        for i, hz in enumerate(FLICKER_HZ if flicker else ()):
            frequency += self._low_pass(i, 2 * np.pi * hz) * math.sqrt(
                flicker * math.log(FLICKER_RATIO)
            )
        time = self._time + np.cumsum(frequency) * STEP
        self._time, self._frequency = time[-1], walked[-1]
        wander = self._scene.wander_deg / 360 / CARRIER_HZ
        return time + wander * self._low_pass(-1, 1 / WANDER_SECONDS)

    def _low_pass(self, i: int, decay: float) -> Floats:
        """The next chunk of a noise of variance 1."""
        kept = math.exp(-decay * STEP)
        drive = self._rng.standard_normal(CHUNK) * math.sqrt(1 - kept**2)
        values, _ = self._filter([1], [1, -kept], drive, zi=[kept * self._low_passes[i]])
        self._low_passes[i] = values[-1]
        return values
