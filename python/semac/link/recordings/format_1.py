"""The frames of recording format 1, which have no scattered pilots.

They are judged and decoded as they were live: at gains of 1, if every node arrived near that.
"""

import math

import numpy as np

from ... import _link as kernel
from ...base.arrays import Array
from ...tables.table import Table
from ..ofdm.outcome import Outcome, Remarks
from ..ofdm.waveform import (
    CARRIERS,
    SYMBOL,
    Modem,
    frame_key,
    mean_energy,
    phases,
    pilot_codes,
    strongest_codewords,
)
from ..settings import Timing
from ..transport.messages import Grant

# A node's gain may be off by as much as would, from all nodes, double the noise; within these
# squared errors, which are about 2° and 13°.
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-3, 0.05


class Format1Decoder:
    """With the methods of FrameDecoder."""

    rounds = None  # it combines no copies

    def __init__(self, table: Table, rule: str, symbols: int, timing: Timing) -> None:
        self.layout, self._modem = kernel.Layout(table.nodes, symbols, False), Modem()
        self.samples: int = self.layout.symbols() * SYMBOL
        self._table, self._rule = table, rule
        self._limit = math.inf if timing.max_error is None else timing.max_error
        error = table.csi_error
        designed = min(
            4 * (math.radians(error.phase_deg) ** 2 + (error.gain_percent / 100) ** 2), 0.2
        )
        self._tolerances = [max(LEAST_TOLERANCE, designed), max(MOST_TOLERANCE, designed)]
        if timing.max_phase_error is not None:
            self._tolerances = [math.radians(timing.max_phase_error) ** 2] * 2

    def decode(
        self, grant: Grant, samples: Array, _profile: bytes, _remarks: Remarks
    ) -> tuple[Outcome, None]:
        """The frame's status, and its estimates."""
        table, block = self._table, self._table.nodes + 1
        largest, hole = kernel.check_samples(samples)
        if not largest < 1e6 or hole:
            return Outcome("gap"), None
        grid = self._modem.demodulate(samples)
        grid = grid * phases(frame_key(grant, len(grid))).conj() / grant.level
        used, data_at = np.frombuffer(grant.used, bool), self.layout.data_at()
        blocks = np.stack([grid[data_at - block : data_at], grid[-block:]])
        despread = pilot_codes(table.nodes).conj() @ blocks / block  # (2, K + 1, carriers)
        gains, variance = despread[:, :-1, used], np.mean(np.abs(despread[:, -1]) ** 2) + 1e-12
        energy, peak, noise = mean_energy(table), strongest_codewords(table).max(), variance * block

        means, blur = gains.mean(axis=2), variance / used.sum()
        limit = np.median([noise / (energy * table.nodes), *self._tolerances])
        scatter = np.mean(np.abs(gains - 1) ** 2, axis=2) - variance
        doubt = variance * math.sqrt(1 / used.sum() + 0.5 / CARRIERS)
        near = (np.abs(means - 1) ** 2 < limit + 12 * blur) & (scatter < limit + 7 * doubt)
        if largest >= 0.999:
            return Outcome("overload"), None
        if not (near.all() and blur < 0.025):
            return Outcome("late" if np.abs(means).mean(axis=0).min() < 0.6 else "stale-csi"), None

        if not table.csi_error:  # otherwise the decoder allows for it already
            noise += energy * np.maximum(np.mean(np.abs(means - 1) ** 2, axis=0) - blur, 0).sum()
        data = peak * grid[data_at:-block, used].ravel()[: grant.sent * table.slots]
        symbols, noise_var = data.reshape(-1, table.slots), float(noise) * peak**2
        estimate, sigma = table.decode(symbols, self._rule, noise_var, return_sigma=True)
        return Outcome("ok", symbols, noise_var, estimate, sigma, limit=self._limit), None
