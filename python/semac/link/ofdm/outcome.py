"""From what arrived in a frame to its rounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...model.known_csi import Arrived
from ...tables.table import Table
from ..rounds import Rounds, flag, flag_undecodable, too_few, unknown_counts
from ..transport.messages import Grant

# The statuses, in the order of `enum fault` in lib/kernel/link/detect/detectors.h.
FAULTS = np.array(["ok", "jammed", "interference", "dropout", "pilots-hit", "late"], object)
# For each node that is left out on purpose, the value that the CP adds in its place, by index.
StandIns = Mapping[int, int]
NOBODY: StandIns = MappingProxyType({})


class Outcome(NamedTuple):
    """What the samples of a frame tell."""

    status: str  # of the whole frame
    symbols: Array = np.empty((0, 0), np.complex64)  # (rounds, L), in the codebook's units
    noise_var: float = 0.0
    estimate: Array = np.empty(0)  # (rounds,), if the status is "ok"
    sigma: Array = np.empty(0)
    faults: Array | None = None  # (rounds,) places in FAULTS, or None if there is none
    silent: bool = False  # a node's burst was not on the air at all
    profile: bytes = b""  # the noise that each carrier was expected to have (carrier_noise.h)
    arrived: Arrived | None = None  # its rounds, for combining with other copies
    limit: float = np.inf  # a round whose sigma passes it is uncertain
    faded: Array | None = None  # (rounds, K): on the ideal link, the nodes that could not send
    counts: Array | None = None  # (rounds, Q), if the table is a histogram


class Remarks(NamedTuple):
    """What the samples cannot tell, and the nodes' reports do."""

    status: str = "ok"  # or why the frame is void whatever arrived
    missing: Array = np.empty(0, int)  # places in the frame at which too few nodes had a reading
    clipped: Array = np.empty(0, int)
    broken: bool = False  # a node's radio said that the burst did not go out whole
    stand_ins: StandIns = NOBODY
    sounded: int | None = None  # when a sounding was sent, by its radio's clock
    present: Array | None = None  # (rounds, K) booleans: the nodes that sent
    too_few: str = "no-reading"  # the status of the `missing` rounds

    def of_senders(self, present: Array, table: Table) -> "Remarks":
        """With these nodes in its rounds."""
        missing: Array = np.empty(0, int)
        if not present.all():
            missing = np.flatnonzero(np.count_nonzero(present, axis=1) < table.quorum)
        return self._replace(missing=missing, present=present, too_few=too_few(table))


@dataclass(frozen=True)
class NodeState:
    """One transmitter of the OFDM link, as the receiver last measured it.

    `ofdm_cp.states` gives these. A figure is NaN until it has been measured.

    Attributes:
        node: The node's index, or the lowest index if several nodes share the transmitter.
        state: "missing" if it does not answer, "searching" until its signal is found, "settling"
            while the estimates converge, and then "locked".
        snr_db: One node's Es/N0 at the receiver, in dB.
        carrier_offset_hz: Its carrier frequency offset, in Hz.
        clock_offset_ppm: The offset of its sample clock, in parts per million.
        delay_samples: Its delay in samples, including the difference between the clocks.
        phase_error_deg: The error of its phase at the receiver, in degrees.
        late_bursts: The number of bursts that its radio has reported as late or broken.
        shared_by: Its nodes, such as "0-24", if it has several.

    Example:
        >>> from gnuradio import semac
        >>> print(semac.NodeState(node=2, state="searching"))
        node 2: searching
    """

    node: int
    state: str
    snr_db: float = np.nan
    carrier_offset_hz: float = np.nan
    clock_offset_ppm: float = np.nan
    delay_samples: float = np.nan
    phase_error_deg: float = np.nan
    late_bursts: int = 0
    shared_by: str = ""

    def __str__(self) -> str:
        text = f"nodes {self.shared_by}" if self.shared_by else f"node {self.node}"
        text += f": {self.state}"
        if not np.isnan(self.snr_db):
            text += (
                f", SNR {self.snr_db:.1f} dB, offset {self.carrier_offset_hz:+.1f} Hz and "
                f"{self.clock_offset_ppm:+.2f} ppm, delay {self.delay_samples:.2f} samples"
            )
        if not np.isnan(self.phase_error_deg):
            text += f", phase error {self.phase_error_deg:.1f}°"
        return text + f", {self.late_bursts} late bursts" * bool(self.late_bursts)


def concluded(grant: Grant, outcome: Outcome, remarks: Remarks, bins: int = 0) -> Rounds:
    """All rounds of a frame, new or not, each with an estimate or the reason for none."""
    cause = outcome.status if remarks.status == "ok" else remarks.status
    if cause == "ok" and remarks.broken:
        located = outcome.faults is not None and "dropout" in FAULTS[np.unique(outcome.faults)]
        cause = cause if located else "dropout"
    count = grant.carried
    status, values = np.empty(count, object), np.empty((2, count), np.float32)
    status.fill(cause)
    values[0], values[1] = (outcome.estimate, outcome.sigma) if cause == "ok" else (np.nan,) * 2
    clipped = np.bincount(remarks.clipped, minlength=count)
    sends = np.full(count, int(not grant.skip))
    counts = outcome.counts if cause == "ok" else unknown_counts(count, bins)
    rounds = Rounds(
        values[0],
        status,
        clipped,
        grant.first,
        values[1],
        sends,
        present=remarks.present,
        counts=counts,
    )
    if cause == "ok":
        flag_undecodable(rounds, outcome.symbols)
        if outcome.faults is not None:
            spoilt = np.flatnonzero(outcome.faults)
            flag(rounds, spoilt, FAULTS[outcome.faults[spoilt]])
    if len(remarks.missing):
        flag(rounds, remarks.missing, remarks.too_few)
    return rounds
