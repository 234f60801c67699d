"""Finding a transmitter whose time, frequency and channel are all unknown."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ... import _link as kernel
from ...base.arrays import Array, Complexes
from ..transport.messages import Grant
from .waveform import CARRIERS, FULL_SCALE, MOST_AMPLITUDE, SYMBOL, Modem, phases

SYMBOLS = 32
LENGTH = SYMBOLS * SYMBOL
LAG = 5
LOW_CARRIER_HZ = 1e9
THRESHOLD = 40  # noise passes it with a probability near exp(-40) at each time and frequency
MOST_CLIPPED = 0.02  # of its samples
LEAST_BALANCE = 0.1  # the power of its weaker half, over that of the stronger


class Found(NamedTuple):
    """A sounding that was there."""

    sounding: kernel.Sounding
    overloaded: bool


def grid(grant: Grant) -> Complexes:
    """(symbols, carriers): the long preamble that a grant asks for."""
    return min(abs(grant.level), MOST_AMPLITUDE) * phases(grant.key(SYMBOLS * CARRIERS))


def start(grant: Grant, now: int | None) -> int:
    """When to send it, by the radio's clock: at the CP's guess of the middle of its frame.

    A radio that knows its time, `now`, can tell when that guess is absurd. The sounding then goes
    as far ahead as the grant was, and arrives late by what the radios' buffers hold.
    """
    middle = (grant.length - LENGTH) // 2
    guessed = grant.start + middle - grant.guess
    return (
        guessed if now is None or now < guessed <= now + grant.lead + middle else now + grant.lead
    )


def find(grant: Grant, samples: Array, sounded: int, rate: float, modem: Modem) -> Found | None:
    """Search a frame at every time and carrier offset. It was `sounded` then, by its own clock."""
    if not np.abs(samples).max() < 1e5:
        return None
    sent = grid(grant)
    known, given, samples = modem.modulate(sent), samples, samples - samples.mean()

    def products(x: Array) -> Array:  # a carrier offset rotates all of these alike
        return x[LAG:] * x[:-LAG].conj()

    # The prefixes make a second peak, within a symbol of the true one. Looking that far past the
    # frame's ends keeps it from passing for a sounding that did not quite fit.
    matches = _correlated(np.pad(products(samples), SYMBOL), products(known))
    at = int(np.abs(matches).argmax()) - SYMBOL
    if not 0 <= at <= len(samples) - LENGTH:
        return None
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
    weaker, stronger = sorted(np.vdot(half, half).real for half in (first, second))
    if not weaker > LEAST_BALANCE * stronger:  # a radio lost samples, and the halves tell nothing
        return None
    drift = _drift(second * first.conj(), cfo * rate / (2 * np.pi))
    delay, channel = grant.start + at - sounded, [*map(complex, (first + second) / 2)]
    own = given[at : at + LENGTH]
    clipped = np.mean(np.maximum(abs(own.real), abs(own.imag)) >= FULL_SCALE)
    found = kernel.Sounding(grant.start + at, cfo, kernel.Line(delay, drift), channel)
    return Found(found, bool(clipped > MOST_CLIPPED))


def _correlated(samples: Array, known: Array) -> Array:
    """At each place where `known` fits. scipy.signal would add most of a second to every start."""
    size = fft.next_fast_len(len(samples))
    around = fft.ifft(fft.fft(samples, size) * fft.fft(known, size).conj(), overwrite_x=True)
    return around[: len(samples) - len(known) + 1]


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
