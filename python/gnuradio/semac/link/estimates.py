"""What the CP feeds back about each node, and how a frame's channel is predicted from it."""

from typing import NamedTuple

import numpy as np

from semac.arrays import Array, Complexes

from .messages import Grant
from .waveform import CARRIERS, FREQUENCIES, MOST_AMPLITUDE

PHASE, DELAY = 0, 1
VALUE, RATE = 0, 1


class Estimates(NamedTuple):
    """Straight lines through time, in radians and samples.

    The phase's rate is the carrier offset. The delay includes the difference of the clocks, and
    its rate is their drift. The shape is the channel on each carrier, less those two.
    """

    times: Array  # (K,): when the values hold
    lines: Array  # (K, PHASE or DELAY, VALUE or RATE)
    shapes: Array  # (K, VALUE or RATE, carriers)

    @classmethod
    def blank(cls, nodes: int) -> "Estimates":
        shapes = np.zeros((nodes, 2, len(CARRIERS)), complex)
        shapes[:, VALUE] = 1
        return cls(np.zeros(nodes, np.int64), np.zeros((nodes, 2, 2)), shapes)

    @classmethod
    def of_node(cls, grant: Grant, nodes: int, node: int) -> "Estimates":
        """Raises ValueError if the grant holds no such thing."""
        own = slice(node, node + 1)
        lines, shapes = (
            grant.lines.reshape(nodes, 2, 2),
            grant.shapes.reshape(nodes, 2, len(CARRIERS)),
        )
        if not ((np.abs(lines[own]) < 1e15).all() and (np.abs(shapes[own]) < 1e15).all()):
            raise ValueError("an estimate is not finite")
        return cls(grant.times.reshape(nodes)[own], lines[own], shapes[own])

    def predict(self, start: int, instants: Array) -> "Prediction":
        """For a burst that is to arrive at `start`, at two instants after that."""
        ahead = (start - self.times)[:, None] + instants
        delay = self.lines[:, DELAY, VALUE] + self.lines[:, DELAY, RATE] * ahead.mean(axis=1)
        advance, turn = np.round(delay).astype(np.int64), self.lines[:, PHASE, RATE].copy()
        shape = self.shapes[:, None, VALUE] + self.shapes[:, None, RATE] * ahead[..., None]
        return Prediction(advance, turn, shape * self.rotation(start, instants, advance, turn))

    def rotation(self, start: int, instants: Array, advance: Array, turn: Array) -> Complexes:
        """(K, 2, carriers): what phase and delay do to a burst, advanced and turned back."""
        ahead = (start - self.times)[:, None, None] + instants
        both = self.lines[..., VALUE, None] + self.lines[..., RATE, None] * ahead
        phase, late = both[:, PHASE] - turn[:, None] * instants, both[:, DELAY] - advance[:, None]
        return np.exp(
            1j * (phase[..., None] - (FREQUENCIES - turn[:, None, None]) * late[..., None])
        )


class Prediction(NamedTuple):
    advance: Array  # (K,): whole samples by which to send early
    turn: Array  # (K,): radians a sample by which to turn back
    channel: Complexes  # (K, 2, carriers): what is then left

    def gains(self, level: float) -> Complexes:
        """Inversion to arrive at `level`. In a fade too deep for that, it still sets the phase."""
        strength = np.abs(self.channel) + 1e-30
        return self.channel.conj() * (np.minimum(level / strength, MOST_AMPLITUDE) / strength)
