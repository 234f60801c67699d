"""One transmitter's answer to a grant: its nodes' readings as a burst, and a report."""

import numpy as np

from ...base.arrays import Array
from ...tables.table import Table
from ..mapper import Mapper
from ..ofdm.converters import is_coarse, rounded
from ..ofdm.transmitters import Nodes
from ..radio import Clock
from ..transport.messages import NODE_TYPE, Burst, Grant, Report
from .links import SENDERS


class Voice:
    """Its readings have a column for each of its nodes, in the order in which they were given."""

    def __init__(
        self, table: Table, nodes: Nodes, link: str, clock: Clock | None, bits: int
    ) -> None:
        self.nodes, self._clock, self._bits = nodes, clock, bits
        lowest, *others = sorted(nodes)
        self._identity = {"node": lowest, "others": np.array(others, NODE_TYPE).tobytes()}
        self._mapper, self._rising = Mapper(table, nodes), np.argsort(nodes)
        self._sender = SENDERS[link](table, nodes)

    def report(self) -> Report:
        """With what is its own in every report."""
        report = Report(**self._identity)  # type: ignore[arg-type]
        report.offset, report.clocked = self._sender.offset, bool(self._clock)
        report.bits = self._bits
        return report

    def is_muted(self, grant: Grant) -> bool:
        """Whether it is to send no rounds in this frame."""
        return any(grant.muted[grant.transmitter_of(self.nodes[0]) :][:1])

    def answer(self, grant: Grant, readings: Array | None) -> tuple[Burst, Report]:
        """`readings` are of the grant's rounds, if it has them. ValueError if it is senseless."""
        report = self.report()
        report.session, report.frame, report.sent = grant.session, grant.frame, readings is not None
        if readings is None:
            readings = np.empty((0, len(self.nodes)), np.float32)
        number = grant.transmitter_of(self.nodes[0])
        if self.is_muted(grant):
            readings = np.full_like(readings, np.nan)
        symbols, absent, clipped = self._mapper.map(readings)
        report.absent = b"" if absent is None else np.packbits(absent[:, self._rising]).tobytes()
        report.clipped = np.bincount(clipped).astype(NODE_TYPE).tobytes()
        now = self._clock() if self._clock and grant.sounding == number else None
        report.start, samples = self._sender.burst(grant, symbols[:, : grant.sent], now)
        if is_coarse(self._bits):
            samples = rounded(samples, self._bits)
        report.offset, report.now = self._sender.offset, now or 0
        return Burst(number, grant.session, grant.frame, report.start, samples), report
