"""Following each node's phase, delay and channel from frame to frame.

Each is a straight line, fitted by a recursive filter to its latest measurements. The filter's
memory grows while it predicts as well as the noise allows, and shrinks when it does not. So one
setting serves still channels, Doppler and phase noise.
"""

from collections.abc import Callable

import numpy as np

from semac.arrays import Array, Complexes, Floats

from .estimates import DELAY, PHASE, RATE, VALUE, Estimates, Prediction
from .sounding import Sounding
from .waveform import FREQUENCIES

MOST_MEMORY = 100  # frames
ECHO_SPREAD = 6  # samples on each side of a node's mean delay

# A channel with echoes that close is smooth across the carriers: a sum of few of these columns.
_power, _axes = np.linalg.eigh(
    np.sinc(np.subtract.outer(FREQUENCIES, FREQUENCIES) * ECHO_SPREAD / np.pi)
)
_BASIS = (_axes * np.sqrt(np.abs(_power)))[:, _power > 1e-7]
_NEIGHBOURS = np.flatnonzero(np.diff(FREQUENCIES) < 1.5 * np.diff(FREQUENCIES).min())
_STEP = np.diff(FREQUENCIES).min()


def _gains(memory: Floats) -> tuple[Floats, Floats]:
    """Of the value and of the rate, for a least-squares line through `memory` points."""
    pairs = memory * (memory + 1)
    return (4 * memory - 2) / pairs, np.where(memory >= 2, 6 / pairs, 0)


def _remembered(memory: Floats, surprise: Array, limit: float | Floats) -> Floats:
    """`surprise` is the squared error of a prediction, over the variance of a measurement."""
    expected = 1 + (4 * memory + 2) / np.maximum(memory * (memory - 1), 1e-9)
    grown = np.minimum(memory + 1, MOST_MEMORY)
    return np.where(surprise > limit * expected, np.maximum(0.7 * memory, 2), grown)


class Tracker:
    def __init__(self, nodes: int) -> None:
        self.estimates = Estimates.blank(nodes)
        # The filter runs on each carrier alone, and only its output is smoothed across them.
        # Smoothing inside the loop would leave the weaker dimensions undamped.
        self._raw = self.estimates.shapes.copy()
        self._line_memory, self._shape_memory = np.zeros((nodes, 2)), np.zeros(nodes)

    def begin(self, node: int, time: int, delay: int, found: Sounding) -> None:
        times, lines, shapes = self.estimates
        times[node], lines[node] = time, [[0, found.turn], [delay, 0]]
        shapes[node] = self._raw[node] = found.channel, 0 * found.channel
        self._line_memory[node] = self._shape_memory[node] = 0
        self._centre()

    def update(
        self,
        start: int,
        instants: Array,
        applied: Prediction,
        seen: Complexes,
        weights: Floats,
        taking: Array,
    ) -> Array:
        """Take in a frame, and say which of the nodes `taking` part were heard in it.

        `seen` is (K, 2, carriers), the channel at the two instants. `weights` is (K, carriers),
        one over the variance of their mean.
        """
        times, lines, shapes = self.estimates
        middle = start + int(instants.mean())
        elapsed = np.maximum(middle - times, 1).astype(float)
        seen = seen * self.estimates.rotation(start, instants, applied.advance, applied.turn).conj()
        shape = shapes[:, VALUE] + shapes[:, RATE] * elapsed[:, None]
        information = weights * np.abs(shape) ** 2
        total = information.sum(axis=1) + 1e-300
        matched = seen * (weights * shape.conj())[:, None]
        ends = matched.sum(axis=2)
        heard = taking & (np.abs(ends) > np.maximum(0.3 * total, 5 * np.sqrt(total))[:, None]).all(
            axis=1
        )
        if not heard.any():
            return heard

        # The errors of the predicted phase and delay, and one over their variances.
        phase = np.angle(ends.sum(axis=1))
        leverage = information @ FREQUENCIES**2 + 1e-300
        delay = -((matched.mean(axis=1) @ FREQUENCIES) * np.exp(-1j * phase)).imag / leverage
        errors, precision = (
            np.stack([phase, delay], axis=1),
            2 * np.stack([total, leverage], axis=1),
        )
        memory = _remembered(self._line_memory, errors**2 * precision, 8)
        to_value, to_rate = _gains(memory)
        moved = lines.copy()
        moved[..., VALUE] += lines[..., RATE] * elapsed[:, None] + to_value * errors
        moved[..., RATE] += to_rate * errors / elapsed[:, None]
        # Between frames the phase can wrap. Inside one it shows a large offset without doubt.
        within = np.angle(ends[:, 1] * ends[:, 0].conj())
        slipped = (within**2 * total > 32) & (np.abs(within) * elapsed > 0.7 * np.ptp(instants))
        moved[slipped, PHASE, RATE] = (lines[:, PHASE, RATE] + within / np.ptp(instants))[slipped]
        memory[slipped, PHASE] = 1
        moved[:, PHASE, VALUE] %= 2 * np.pi

        straight = seen.mean(axis=1) * np.exp(1j * (delay[:, None] * FREQUENCIES - phase[:, None]))
        smooth, freedom = _smoother(weights, shapes[:, VALUE], self._shape_memory)
        raw = self._raw.copy()
        raw[:, VALUE] += raw[:, RATE] * elapsed[:, None]
        error = straight - raw[:, VALUE]
        surprise = (weights * np.abs(smooth(error[:, None])[:, 0]) ** 2).sum(axis=1) / freedom
        kept = _remembered(self._shape_memory, surprise, 2)
        to_value, to_rate = _gains(kept)
        raw += np.stack([to_value, to_rate / elapsed], axis=1)[..., None] * error[:, None]

        # As far as the rate is only noise, the mean predicts better than the line.
        fitted, interval = smooth(raw), np.minimum(elapsed, 1.3 * np.ptp(instants))
        shift = (
            (weights * np.abs(fitted[:, RATE]) ** 2).sum(axis=1)
            * interval**2
            * kept
            * (kept**2 - 1)
            / 12
        )
        doubtful = fitted[:, RATE] * np.minimum(1.5 * freedom / (shift + 1e-300), 1)[:, None]
        fitted[:, VALUE] -= doubtful * (interval * (kept - 1) / 2)[:, None]
        fitted[:, RATE] -= doubtful

        times[heard], lines[heard], shapes[heard] = middle, moved[heard], fitted[heard]
        self._raw[heard], self._line_memory[heard] = raw[heard], memory[heard]
        self._shape_memory[heard] = kept[heard]
        self._centre()
        return heard

    def _centre(self) -> None:
        """Move the shape's mean delay into the delay, so that its echoes stay inside the prefix."""
        _, lines, shapes = self.estimates
        steps = shapes[:, VALUE, _NEIGHBOURS + 1] * shapes[:, VALUE, _NEIGHBOURS].conj()
        delays = -np.angle(steps.sum(axis=1)) / _STEP
        for node in np.flatnonzero(np.abs(delays) > 0.25):
            lines[node, DELAY, VALUE] += delays[node]
            back = np.exp(1j * delays[node] * (FREQUENCIES - lines[node, PHASE, RATE]))
            shapes[node] *= back
            self._raw[node] *= back


def _smoother(
    weights: Floats, shape: Complexes, memory: Floats
) -> tuple[Callable[[Array], Array], Floats]:
    """A Wiener filter for (K, n, carriers) means of `memory` frames, and the dimensions kept."""
    prior = np.mean(np.abs(shape) ** 2, axis=1) * (1 + memory)
    weighted = _BASIS.T * np.minimum(weights * prior[:, None], 1e12)[:, None, :]
    inverse = np.linalg.inv(weighted @ _BASIS + np.eye(_BASIS.shape[1]))
    fit = (inverse @ weighted).swapaxes(1, 2)

    def smooth(rows: Array) -> Array:
        return rows @ fit @ _BASIS.T

    return smooth, np.maximum(_BASIS.shape[1] - np.trace(inverse, axis1=1, axis2=2), 1)
