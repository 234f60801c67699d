"""What a simulated radio's converter, mixer and amplifier do to its samples."""

import numpy as np

from ...base.arrays import Array, Complexes
from . import scenes

STEPS = 2 ** (scenes.CONVERTER_BITS - 1)  # from 0 to full scale
SATURATION = 1.2  # of the amplifiers: at full scale, they have lost 0.4 dB


class Flaws:
    """Those of one radio."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        sizes = 10 ** (np.array([scenes.IMAGE_DB, scenes.LEAKAGE_DB]) / 20)
        self._image, self._leakage = sizes * np.exp(2j * np.pi * rng.random(2))

    def transmitted(self, samples: Array) -> Complexes:
        """The oscillator leaks only while the radio sends."""
        return _compressed(self._mixed(_converted(samples)) + self._leakage)

    def received(self, samples: Array) -> Complexes:
        """Within ±1."""
        return _converted(self._mixed(_compressed(samples)))

    def _mixed(self, x: Array) -> Complexes:
        jitter = np.radians(scenes.JITTER_DEG) * self._rng.standard_normal(len(x))
        return (x + self._image * x.conj()) * (1 + 1j * jitter)


def _converted(x: Array) -> Complexes:
    parts = np.asarray(x, complex).view(float)
    return (np.clip(np.round(parts * STEPS), -STEPS, STEPS - 1) / STEPS).view(complex)


def _compressed(x: Array) -> Complexes:
    """Rapp's model, of smoothness 3."""
    power = (x.real**2 + x.imag**2) / SATURATION**2
    return x / np.sqrt(np.cbrt(1 + power * power * power))
