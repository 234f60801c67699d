"""The ideal link in frames: perfect timing and CSI, with symbols for samples.

A frame starts with a mark from each node and the true noise variance, all free of noise.
"""

import numpy as np

from semac import SemacError, Table
from semac.base.arrays import Array, Complexes
from semac.radio.settings import Timing
from semac.tables.table import receiver_of

from ..transport.messages import Grant
from .outcome import NodeState, Outcome, Remarks
from .transmitters import Nodes, Transmitters

FRAME_SYMBOLS = 8192


def _mark(grant: Grant) -> complex:
    return complex(*(1 + np.frombuffer(grant.key(4), "<u2").astype(float)))


class IdealSender:
    """A node's side, with the methods of OfdmSender."""

    offset = 0

    def __init__(self, table: Table, nodes: Nodes) -> None:
        if len(nodes) > 1:
            raise SemacError("Only on --link ofdm can nodes share a transmitter. Give one --index.")
        self._nodes, self._node = table.nodes, nodes[0]

    def burst(self, grant: Grant, symbols: Array, _now: object) -> tuple[int, Complexes]:
        """When to send, and what: the node's mark, then its symbols."""
        marks = np.zeros(self._nodes + 1)
        marks[self._node] = 1
        return grant.start, np.r_[marks * _mark(grant), symbols.ravel()].astype(np.complex64)


class IdealReceiver:
    """The CP's side, with the methods of OfdmReceiver."""

    rounds = None  # it combines no copies

    def __init__(self, table: Table, rule: str, timing: Timing, _: Transmitters) -> None:
        if timing.resend:
            raise SemacError(
                "--resend needs --link ofdm. For the ideal channel, use semac simulate."
            )
        self._table, self._rule, self._head = table, rule, table.nodes + 1
        receiver_of(table, rule).prepare()  # before time runs
        receiver_of(table, "mmse").prepare()
        self.found: set[int] = set()
        self.frame_length = self.longest = self._head + FRAME_SYMBOLS

    def locked(self, senders: list[bool] | None = None) -> bool:
        """There is nothing to find or to track."""
        return True

    def plan(self, grant: Grant, present: list[bool], offsets: list[int]) -> int:
        """Fill in a grant, and return how many rounds it could carry."""
        grant.length = self.frame_length
        return FRAME_SYMBOLS // self._table.slots

    def receive(self, grant: Grant, samples: Array | None, remarks: Remarks) -> Outcome:
        """A frame is ok if it holds every node's mark."""
        if samples is None:
            return Outcome("gap")
        marks, noise_var = samples[: self._table.nodes], samples[self._table.nodes]
        if (marks != _mark(grant)).any() or noise_var.imag != 1:
            return Outcome("late")
        symbols = samples[self._head :][: grant.sent * self._table.slots]
        symbols, variance = symbols.reshape(-1, self._table.slots), float(noise_var.real)
        estimate, sigma = self._table.decode(symbols, self._rule, variance, return_sigma=True)
        return Outcome("ok", symbols, variance, estimate, sigma)

    def state(self, node: int) -> NodeState:
        """A node that is present is locked."""
        return NodeState(node, "locked")
