"""Codebooks to start from. Every objective here has local optima, and no one kind always wins."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy

from ..base.arrays import Complexes, Floats, complex_noise, random_phases, to_complex
from .analog import amplitudes, main_effects, pam
from .power import full_power
from .problem import Problem
from .sums import digit_layouts


def starts(problem: Problem, rng: np.random.Generator) -> Iterator[Complexes]:
    """Endless (G Q, L) designs: analog ones, then lattices, curves and random ones in turn."""
    space, slots, groups = problem.space.of_all_nodes, problem.slots, len(problem.groups)
    ramps = [amplitudes(problem), main_effects(space, space.values)]
    digits = list(digit_layouts(np.arange(problem.levels), min(2 * slots, 12)))

    def from_features(features: Floats) -> Complexes:
        """Send (G, Q, F) features in orthogonal directions, each shared evenly by the slots."""
        features = features - features.mean(axis=1, keepdims=True)
        count = features.shape[2]
        turns = np.exp(2j * np.pi * np.outer(np.arange(count) // 2, np.arange(slots)) / slots)
        return features.reshape(-1, count) @ (turns * 1j ** (np.arange(count) % 2)[:, None])

    def lattice(turn: int) -> Complexes:
        labels = digits[-1 - turn % len(digits)]
        stretch = rng.uniform(1, 1.6) ** np.arange(labels.shape[1])
        return from_features(np.tile(labels * stretch, (groups, 1, 1)))

    def curve(turn: int) -> Complexes:
        """A helix along the analog ramp, wound faster in each slot."""
        ramp = ramps[turn % 2]
        along = ((ramp - ramp.min()) / max(np.ptp(ramp), 1e-300)).reshape(-1, 1)
        phases = along * rng.uniform(2, 6) * rng.uniform(1.3, 3) ** np.arange(slots)
        return np.exp(1j * phases)

    def smooth(turn: int) -> Complexes:
        decay = (1.0 + np.arange(problem.levels))[:, None] ** -rng.uniform(0.5, 2)
        spectrum = rng.standard_normal((groups, problem.levels, 2 * slots)) * decay
        spectrum[:, 0] = 0
        return to_complex(scipy.fft.idct(spectrum, axis=1, norm="ortho").reshape(-1, 2 * slots))

    def scattered(turn: int) -> Complexes:
        return complex_noise(rng, (groups * problem.levels, slots))

    kinds = (
        kind(turn) for turn in itertools.count() for kind in (lattice, curve, smooth, scattered)
    )
    for x in itertools.chain((pam(ramp, slots) for ramp in ramps), kinds):
        # A little noise breaks the symmetries that would hold a descent on a saddle.
        x = x / max(np.linalg.norm(x.reshape(groups, -1, slots), axis=1).max(), 1e-12)
        if problem.allows_silence:  # what all codewords share counts the senders
            x = x + rng.uniform(0.3, 1) * random_phases(rng, (1, slots)) / math.sqrt(problem.levels)
        yield full_power(x + 0.05 * full_power(scattered(0), groups), groups)
