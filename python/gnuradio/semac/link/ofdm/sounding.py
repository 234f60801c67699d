"""Finding a node whose time, frequency and channel are all unknown."""

import numpy as np
from scipy import fft, signal

from semac.base.arrays import Array, Complexes

from ... import _link as kernel
from ..transport.messages import Grant
from .waveform import CARRIERS, MOST_AMPLITUDE, SYMBOL, Modem, phases

SYMBOLS = 32
LENGTH = SYMBOLS * SYMBOL
LAG = 5
LOW_CARRIER_HZ = 1e9
THRESHOLD = 40  # noise passes it with a probability near exp(-40) at each time and frequency


def grid(grant: Grant) -> Complexes:
    """(symbols, carriers): the long preamble that a grant asks for."""
    return MOST_AMPLITUDE * phases(grant.key(SYMBOLS * CARRIERS))


def place(grant: Grant) -> int:
    """Where it should start: in the middle of its frame, to allow for the clocks' difference."""
    return (grant.length - LENGTH) // 2


def find(grant: Grant, samples: Array, rate: float, modem: Modem) -> kernel.Sounding | None:
    """Search a frame's samples at every time and carrier offset. None if it is not there."""
    if not np.abs(samples).max() < 1e5:
        return None
    sent = grid(grant)
    known, samples = modem.modulate(sent), samples - samples.mean()

    def products(x: Array) -> Array:  # a carrier offset rotates all of these alike
        return x[LAG:] * x[:-LAG].conj()

    at = int(np.abs(signal.correlate(products(samples), products(known), "valid", "fft")).argmax())
    burst = samples[at : at + LENGTH]
    tone = burst * known.conj()
    spectrum = np.abs(fft.fft(tone, 8 * 4096)) ** 2
    if not spectrum.max() > THRESHOLD * np.sum(np.abs(tone) ** 2):
        return None
    cfo = 2 * np.pi * float(fft.fftfreq(len(spectrum))[spectrum.argmax()])

    def halves() -> Complexes:
        seen = modem.demodulate(burst * np.exp(-1j * cfo * np.arange(LENGTH))) / sent
        return seen.reshape(2, -1, CARRIERS).mean(axis=1)

    cfo += float(np.angle(np.vdot(*halves()))) / (LENGTH / 2)
    first, second = halves()
    drift = _drift(second * first.conj(), cfo * rate / (2 * np.pi))
    delay, channel = grant.guess + at - place(grant), [*map(complex, (first + second) / 2)]
    return kernel.Sounding(grant.start + at, cfo, kernel.Line(delay, drift), channel)


def _drift(products: Complexes, offset_hz: float) -> float:
    """From how the carriers have rotated between the halves, as far as that stands out of noise."""
    frequencies = 2 * np.pi / kernel.fft_size * np.array(kernel.carriers)
    leverage = np.abs(products) @ frequencies**2 + 1e-300
    slope = products.imag @ frequencies / leverage
    misses = products.imag - np.abs(products) * frequencies * slope
    variance = np.sum((misses * frequencies) ** 2) / (leverage * LENGTH / 2) ** 2
    # One oscillator usually drives both the mixer and the clock.
    likely = (abs(offset_hz) / LOW_CARRIER_HZ + 1e-6) ** 2
    return float(-slope / (LENGTH / 2) * likely / (likely + variance))
