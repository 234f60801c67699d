"""From what arrived in a frame to its rounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semac import Table
from semac.base.arrays import Array

from ...rounds import Rounds


class Outcome(NamedTuple):
    """What the samples of a frame tell."""

    status: str  # of the whole frame
    symbols: Array = np.empty((0, 0), np.complex64)  # (rounds, L), in the codebook's units
    noise_var: float = 0.0


class Remarks(NamedTuple):
    """What the samples cannot tell, and the nodes' reports do."""

    status: str  # why the frame is void whatever arrived, or "ok"
    missing: Array  # rounds of the frame, once for each node that had no reading
    clipped: Array


@dataclass(frozen=True)
class NodeState:
    """One node, as the CP last saw it. A figure is NaN until it has been measured."""

    node: int
    state: str  # missing, searching, settling or locked
    snr_db: float = np.nan
    carrier_offset_hz: float = np.nan
    clock_offset_ppm: float = np.nan
    delay_samples: float = np.nan  # with the difference of the clocks
    phase_error_deg: float = np.nan
    late_bursts: int = 0

    def __str__(self) -> str:
        text = f"node {self.node}: {self.state}"
        if not np.isnan(self.snr_db):
            text += (
                f", SNR {self.snr_db:.1f} dB, offset {self.carrier_offset_hz:+.1f} Hz and "
                f"{self.clock_offset_ppm:+.2f} ppm, delay {self.delay_samples:.2f} samples, "
                f"phase error {self.phase_error_deg:.1f}°"
            )
        return text + f", {self.late_bursts} late bursts" * bool(self.late_bursts)


def decoded(
    table: Table, rule: str, first: int, count: int, outcome: Outcome, remarks: Remarks
) -> Rounds:
    """The `count` rounds of a frame, each with an estimate or the reason for none."""
    cause = outcome.status if remarks.status == "ok" else remarks.status
    status = np.empty(count, object)
    status.fill(cause)
    if cause == "ok":
        estimate = table.decode(outcome.symbols, rule, outcome.noise_var).astype(np.float32)
        status[np.isnan(estimate)] = "capped"  # only the ideal link carries NaN
    else:
        estimate = np.full(count, np.nan, np.float32)
    if len(remarks.missing):
        estimate[remarks.missing], status[remarks.missing] = np.nan, "no-reading"
    return Rounds(estimate, status, np.bincount(remarks.clipped, minlength=count), first)
