"""Judging one OFDM frame by its own pilots."""

import math
from typing import Any

import numpy as np

from semac import Table
from semac.base.arrays import Array

from ... import _link as kernel
from ..transport.messages import Grant
from .outcome import Outcome
from .waveform import SYMBOL, Modem, frame_key, strongest_codeword

# A node's gain may be off by as much as would, from all nodes, double the noise; within these
# squared errors, which are about 2° and 13°.
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-3, 0.05


class Examiner:
    """It keeps nothing between frames, so a recording decodes as the live signal did."""

    def __init__(self, table: Table, symbols: int, max_phase_error: float | None = None) -> None:
        self.layout, self.modem = kernel.Layout(table.nodes, symbols), Modem()
        self.samples: int = self.layout.symbols() * SYMBOL
        self._table, self._peak = table, strongest_codeword(table)
        self.energy = 1 / table.levels / self._peak**2  # Es, where a pilot has 1
        error = table.csi_error
        designed = min(
            4 * (math.radians(error.phase_deg) ** 2 + (error.gain_percent / 100) ** 2), 0.2
        )
        limits = [max(LEAST_TOLERANCE, designed), max(MOST_TOLERANCE, designed)]
        if max_phase_error is not None:
            limits = [math.radians(max_phase_error) ** 2] * 2
        self._tolerance = [1 / (self.energy * table.nodes), *limits]

    def examine(self, grant: Grant, samples: Array) -> tuple[Outcome, Any]:
        """Also gives the kernel's dissection, or None if samples are missing."""
        samples = samples[: self.samples]
        parts = samples.view(np.float32)
        if not (peak := max(parts.max(), -parts.min())) < 1e6:
            return Outcome("gap"), None
        grid, data = (
            self.modem.demodulate(samples),
            np.empty((grant.sent, self._table.slots), np.complex64),
        )
        key = frame_key(grant, len(grid))
        found = kernel.Dissection(
            self.layout, grant.level, grant.used, key, grid, self._tolerance, self._peak, data
        )
        aligned, strengths, _, offsets = zip(*found.arrivals(), strict=True)
        if any(aligned) and _has_hole(samples):
            return Outcome("gap"), None
        status = "ok" if all(aligned) else "late" if min(strengths) < 0.6 else "stale-csi"
        noise = found.noise
        if not self._table.csi_error:  # otherwise the decoder allows for it already
            noise += self.energy * sum(offsets)
        return Outcome("overload" if peak >= 0.999 else status, data, noise * self._peak**2), found


def _has_hole(samples: Array) -> bool:
    """Whether zeros stand in for lost samples. Noise alone would never give 8 in a row."""
    words = samples.view(np.uint64)
    return np.count_nonzero(words) < len(words) and not words.reshape(-1, 8).any(axis=1).all()
