"""The ideal link between processes: its symbols travel in the protocol's frames.

A frame starts with a mark from each node, by which the CP knows that all were added, and then the
true noise variance. Both are free of noise. With a quorum, each round also has a sample after the
symbols, whose bits name the nodes that faded too deeply to send.
"""

import numpy as np

from ...base import limits
from ...base.arrays import Array, Complexes
from ...base.errors import SemacError
from ...tables.table import Table, allows_silence, decoded, receiver_of
from ..ofdm.converters import Bits
from ..ofdm.outcome import NodeState, Outcome, Remarks
from ..ofdm.transmitters import Nodes, Transmitters
from ..rounds import Rounds
from ..settings import Air, Timing
from ..transport.messages import Grant
from .engine import channel_of

FRAME_SYMBOLS = 8192


def _mark(grant: Grant) -> complex:
    return complex(*(1 + np.frombuffer(grant.key(4), "<u2").astype(float)))


def _as_samples(nodes: Array) -> Complexes:
    """(n, K) booleans to (n,) samples. Each part holds 16 nodes, which 32-bit floats can."""
    bits = np.zeros((len(nodes), limits.TRANSMITTERS), bool)
    bits[:, : nodes.shape[1]] = nodes
    return np.packbits(bits, axis=1).view("<u2").astype(np.float32).view(np.complex64)[:, 0]


def _as_nodes(samples: Complexes, nodes: int) -> Array:
    words = np.ascontiguousarray(samples).view(np.float32).reshape(-1, 2).astype("<u2")
    return np.unpackbits(words.view(np.uint8), axis=1, count=nodes).view(bool)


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
        self._table, self._channel = table, channel_of(table, air)
        self._sent: dict[int, tuple[int, Complexes]] = {}
        self._carried = 0  # rounds

    def send(self, node: int, start: int, samples: Complexes) -> None:
        """Hold a burst until its frame is asked for."""
        self._sent[node] = start, samples

    def receive(self, start: int, count: int) -> Complexes:
        """Only a whole frame that starts at `start` is carried; any other is left without marks."""
        nodes, slots, silence = self._table.nodes, self._table.slots, allows_silence(self._table)
        bursts = {node: burst for node, (first, burst) in self._sent.items() if first == start}
        self._sent, samples, head = {}, np.zeros(count, np.complex64), nodes + 1
        length = max(map(len, bursts.values()), default=0)
        rows, rest = divmod(length - head, slots)
        if rows < 0 or rest or length + rows * silence > count:
            return samples
        sent = np.zeros((nodes, length), np.complex64)
        for node, burst in bursts.items():
            sent[node, : len(burst)] = burst
        samples[:head] = sent[:, :head].sum(axis=0)
        samples[nodes] += self._channel.noise_var + 1j
        rounds = range(self._carried, self._carried + rows)
        self._carried = rounds.stop
        symbols = sent[:, head:].reshape(nodes, rows, slots)
        present = np.ones((rows, nodes), bool) if silence else None
        samples[head:length] = self._channel.carry(symbols, rounds, None, present).ravel()
        if present is not None:
            samples[length : length + rows] = _as_samples(~present)
        return samples


class IdealReceiver:
    """The CP's side, with the methods of OfdmReceiver."""

    rounds = None  # it combines no copies
    bits = Bits()  # and has no converters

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

    def locks(self) -> list[bool]:
        """There is nothing to find or to track."""
        return [True] * self._table.nodes

    def plan(self, grant: Grant, present: list[bool], offsets: list[int]) -> int:
        """Fill in a grant, and return how many rounds it could carry."""
        grant.length = self.frame_length
        return FRAME_SYMBOLS // (self._table.slots + allows_silence(self._table))

    def receive(self, grant: Grant, samples: Array | None, remarks: Remarks) -> Outcome:
        """A frame is ok if it holds the mark of every node that sent."""
        if samples is None:
            return Outcome("gap")
        marks, noise_var = samples[: self._table.nodes], samples[self._table.nodes]
        needed = slice(None) if remarks.present is None else remarks.present.any(axis=0)
        if (marks[needed] != _mark(grant)).any() or noise_var.imag != 1:
            return Outcome("late")
        symbols = samples[self._head :][: grant.sent * self._table.slots]
        symbols, variance = symbols.reshape(-1, self._table.slots), float(noise_var.real)
        estimate, sigma, counts = decoded(self._table, symbols, self._rule, variance)
        faded = None
        if allows_silence(self._table) and grant.sent:
            faded = _as_nodes(samples[self._head + symbols.size :][: grant.sent], self._table.nodes)
        return Outcome(
            "ok", symbols, variance, estimate, sigma, limit=self._limit, faded=faded, counts=counts
        )

    def review(self, rounds: Rounds) -> None:
        """There is nothing to advise."""

    def state(self, node: int) -> NodeState:
        """A node that is present is locked."""
        return NodeState(node, "locked")
