"""One transmitter's answer to a grant: its nodes' readings as a burst, and a report."""

from collections.abc import Callable

import numpy as np

from semac import Table
from semac.base.arrays import Array
from semac.model.alphabet import quantiser

from ..ofdm.links import SENDERS
from ..ofdm.transmitters import Nodes
from ..transport.messages import NODE_TYPE, ROUND_TYPE, Burst, Grant, Report

Clock = Callable[[], int]  # a radio's time; for a stream, that of the next sample to be written


class Voice:
    """Its readings have a column for each of its nodes, in the order in which they were given."""

    def __init__(self, table: Table, nodes: Nodes, link: str, clock: Clock | None) -> None:
        self.nodes, self._clock = nodes, clock
        lowest, *others = sorted(nodes)
        self._identity = {"node": lowest, "others": np.array(others, NODE_TYPE).tobytes()}
        self._quantise = quantiser(table.alphabet)
        self._range = [*np.array(table.reading_range, np.float32)]
        self._codewords = table.codebook[[*nodes]].astype(np.complex64).reshape(-1, table.slots)
        self._first_words = table.levels * np.arange(len(nodes))[:, None]
        self._sender = SENDERS[link](table, nodes)

    def report(self) -> Report:
        """With what is its own in every report."""
        report = Report(**self._identity)  # type: ignore[arg-type]
        report.offset, report.clocked = self._sender.offset, bool(self._clock)
        return report

    def answer(self, grant: Grant, readings: Array | None) -> tuple[Burst, Report]:
        """`readings` are of the grant's rounds, if it has them. ValueError if it is senseless."""
        report = self.report()
        report.session, report.frame, report.sent = grant.session, grant.frame, readings is not None
        if readings is None:
            readings = np.empty((0, len(self.nodes)), np.float32)
        symbols = self._mapped(readings.T, report)[:, : grant.sent]
        number = grant.transmitter_of(self.nodes[0])
        now = self._clock() if self._clock and grant.sounding == number else None
        report.start, samples = self._sender.burst(grant, symbols, now)
        report.offset, report.now = self._sender.offset, now or 0
        return Burst(number, grant.session, grant.frame, report.start, samples), report

    def _mapped(self, readings: Array, report: Report) -> Array:
        """(nodes, n) to (nodes, n, L). Rounds that lack a reading, or are clipped, are reported."""
        symbols = self._codewords.take(self._quantise(readings) + self._first_words, axis=0)
        low, high = self._range
        if readings.size and not low <= readings.min() <= readings.max() <= high:
            absent = ~np.isfinite(readings)
            outside = ((readings < low) | (readings > high)) & ~absent
            symbols[absent] = 0
            report.missing = np.flatnonzero(absent.any(axis=0)).astype(ROUND_TYPE).tobytes()
            report.clipped = outside.nonzero()[1].astype(ROUND_TYPE).tobytes()
        return symbols
