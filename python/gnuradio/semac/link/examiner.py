"""Judging one OFDM frame by its own pilots. It keeps no state, so a recording decodes alike."""

import math
from typing import NamedTuple

import numpy as np

from semac import Table
from semac.arrays import Array, Complexes, Floats

from .messages import Grant
from .outcome import Outcome
from .waveform import Layout, Modem, scrambler, strongest_codeword

# A node's gain may be off by as much as would, from all nodes, double the noise; within these
# squared errors, which are about 2° and 13°.
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-3, 0.05


class Verdict(NamedTuple):
    outcome: Outcome
    pilots: Complexes  # (K, 2, carriers): each node's gain as it arrived. It should be 1
    variance: float  # of each of those
    aligned: Array  # (K,)
    snr_db: Floats  # (K,)
    phase_error_deg: Floats  # (K,): the rms of the two blocks


class Examiner:
    def __init__(self, table: Table, symbols: int, max_phase_error: float | None = None) -> None:
        self.layout, self.modem = Layout(table.nodes, symbols), Modem()
        self._table, self._peak = table, strongest_codeword(table)
        self._energy = 1 / table.levels / self._peak**2  # Es, where a pilot has 1
        self._despread = self.layout.codes.conj() / np.float32(self.layout.block)
        error = table.csi_error
        designed = 4 * (math.radians(error.phase_deg) ** 2 + (error.gain_percent / 100) ** 2)
        self._tolerances = (max(LEAST_TOLERANCE, designed), max(MOST_TOLERANCE, designed))
        if max_phase_error is not None:
            self._tolerances = (math.radians(max_phase_error) ** 2,) * 2

    def examine(self, grant: Grant, samples: Array) -> Verdict:
        layout, nodes, used = self.layout, self._table.nodes, np.flatnonzero(grant.used)
        samples = samples[: layout.samples]
        parts = samples.view(np.float32)
        peak = max(parts.max(), -parts.min())
        grid = self.modem.demodulate(samples if peak < 1e6 else np.zeros_like(samples))
        grid *= scrambler(grant, layout.symbols).conj() * np.float32(1 / grant.level)
        despread = (self._despread @ grid[layout.pilots]).swapaxes(0, 1).astype(complex)
        pilots, spare = despread[:nodes], despread[nodes]
        variance = max(np.vdot(spare, spare).real / spare.size, 1e-12)
        noise = variance * layout.block

        errors = pilots[..., used] - 1
        common = errors.mean(axis=2)
        offset, blur = np.abs(common) ** 2, variance / len(used)
        scatter = np.mean(np.abs(errors) ** 2, axis=2) - variance
        low, high = self._tolerances
        tolerance = min(max(noise / self._energy / nodes, low), high, 0.2)
        aligned = (
            (offset < tolerance + 12 * blur)
            & (scatter < tolerance + 7 * variance * math.sqrt(1 / len(used) + 1 / spare.size))
            & (blur < 0.025)  # in more noise than that, an absent node could pass
        ).all(axis=1)
        gains = np.abs(common + 1)

        # Samples that were replaced by zeros hold less than even the noise.
        quietest = np.square(grid[layout.data].view(np.float32)).sum(axis=1).min()
        if (
            not peak < 1e6
            or quietest == 0
            or (grant.sent and aligned.all() and quietest < 1e-3 * noise)
        ):
            status = "gap"
        elif peak >= 0.999:
            status = "overload"
        else:
            status = "ok" if aligned.all() else "late" if gains.min() < 0.5 else "stale-csi"
        slots = self._table.slots
        symbols = grid[layout.data].take(used, axis=1).ravel()[: grant.sent * slots] * np.float32(
            self._peak
        )
        if not self._table.csi_error:  # otherwise the decoder allows for it already
            noise += self._energy * np.maximum(offset.mean(axis=1) - blur, 0).sum()
        return Verdict(
            Outcome(status, symbols.reshape(-1, slots), noise * self._peak**2),
            pilots,
            variance,
            aligned,
            10
            * np.log10(gains.mean(axis=1) ** 2 * self._energy / (variance * layout.block) + 1e-30),
            np.degrees(np.sqrt(np.mean(np.angle(common + 1) ** 2, axis=1))),
        )
