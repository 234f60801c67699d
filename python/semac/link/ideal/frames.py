"""The ideal link between processes: its symbols travel in the protocol's frames.

A frame starts with a mark from each node, by which the CP knows that all were added, and then the
true noise variance. Both are free of noise.
"""

import numpy as np

from ...base.arrays import Array, Complexes
from ...base.errors import SemacError
from ...tables.table import Table, receiver_of
from ..ofdm.outcome import NodeState, Outcome, Remarks
from ..ofdm.transmitters import Nodes, Transmitters
from ..settings import Air, Timing
from ..transport.messages import Grant
from .engine import channel_of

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


class IdealAir:
    """The channel's side, with the methods of a Medium."""

    def __init__(self, table: Table, air: Air) -> None:
        self._nodes, self._slots, self._channel = table.nodes, table.slots, channel_of(table, air)
        self._sent: list[tuple[int, Complexes]] = []
        self._carried = 0  # rounds

    def send(self, node: int, start: int, samples: Complexes) -> None:
        """Hold a burst until its frame is asked for."""
        self._sent.append((start, samples))

    def receive(self, start: int, count: int) -> Complexes:
        """Only a whole frame that starts at `start` is carried; any other is left without marks."""
        bursts = [burst for first, burst in self._sent if first == start]
        self._sent, samples, head = [], np.zeros(count, np.complex64), self._nodes + 1
        length = len(bursts[0]) if bursts else 0
        whole = head <= length <= count and not (length - head) % self._slots
        if not whole or [len(burst) for burst in bursts] != [length] * self._nodes:
            return samples
        sent = np.array(bursts)
        samples[:head] = sent[:, :head].sum(axis=0)
        samples[self._nodes] += self._channel.noise_var + 1j
        rounds = range(self._carried, self._carried + (length - head) // self._slots)
        self._carried = rounds.stop
        symbols = sent[:, head:].reshape(self._nodes, len(rounds), self._slots)
        samples[head:length] = self._channel.carry(symbols, rounds).ravel()
        return samples


class IdealReceiver:
    """The CP's side, with the methods of OfdmReceiver."""

    rounds = None  # it combines no copies

    def __init__(self, table: Table, rule: str, timing: Timing, _: Transmitters) -> None:
        if timing.resend:
            raise SemacError(
                "--resend needs --link ofdm. For the ideal channel, use semac simulate."
            )
        self._table, self._rule, self._head = table, rule, table.nodes + 1
        self._limit = np.inf if timing.max_error is None else timing.max_error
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
        return Outcome("ok", symbols, variance, estimate, sigma, limit=self._limit)

    def state(self, node: int) -> NodeState:
        """A node that is present is locked."""
        return NodeState(node, "locked")
