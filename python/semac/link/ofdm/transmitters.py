"""Which nodes share a transmitter. It adds their symbols, and the air adds the transmitters."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from ...base import limits
from ...base.arrays import Array, Ints
from ...base.errors import SemacError, check_whole
from ...tables.table import Table
from .waveform import nominal_level, strongest_codewords

Nodes = tuple[int, ...]


def evenly(nodes: Sequence[int], count: int | None) -> list[Nodes]:
    """In order, over so many transmitters; or with None, one for each."""
    if count is None and len(nodes) > limits.TRANSMITTERS:
        raise SemacError(
            f"The link tracks up to {limits.TRANSMITTERS} transmitters, so {len(nodes):,} nodes "
            "must share them. Give --transmitters, or each `semac node` a range in --index."
        )
    most = min(len(nodes), limits.TRANSMITTERS)
    name = f"For {len(nodes):,} node{'s' * (len(nodes) > 1)}, --transmitters"
    count = most if count is None else check_whole(name, count, 1, most)
    return [tuple(map(int, part)) for part in np.array_split(np.array(nodes), count)]


def spans(nodes: Iterable[int]) -> str:
    """As --index takes them: 0-24,30."""
    runs = itertools.groupby(enumerate(sorted(nodes)), lambda pair: pair[1] - pair[0])
    ends = ([node for _, node in run] for _, run in runs)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in ends)


def named(nodes: Sequence[int]) -> str:
    """For a message: node 3, or nodes 0-24."""
    return f"node{'s' * (len(nodes) > 1)} {spans(nodes)}"


class Transmitters:
    """A table's nodes on their transmitters, and the scale that follows from that."""

    def __init__(self, table: Table, groups: Sequence[Nodes] | None = None) -> None:
        """Each node is in one of the `groups`. By default, each has a transmitter to itself."""
        self.groups = [*(groups or evenly(range(table.nodes), None))]
        self.owners: Ints = np.empty(table.nodes, int)  # each node's transmitter
        for number, nodes in enumerate(self.groups):
            self.owners[[*nodes]] = number
        self.sizes, self._quorum = np.bincount(self.owners), table.quorum  # in nodes
        strongest, order = strongest_codewords(table), 2 if table.noncoherent else 1
        # The rms amplitude of the largest sum in one transmitter; without phase, powers add.
        # Data is scaled so that this is as strong as a pilot, which keeps it within range.
        self.peak = float(np.bincount(self.owners, strongest**order).max() ** (1 / order))
        self.node_share = float(strongest.max()) / self.peak  # of a pilot's amplitude
        # That of the pilots at the CP. One node then arrives as if it had a radio of its own.
        self.level = nominal_level(table.nodes) / self.node_share
        alone = np.array_equal(self.owners, np.arange(table.nodes))
        self.code = b"" if alone else self.owners.astype(np.uint8).tobytes()  # for messages

    def __len__(self) -> int:
        return len(self.groups)

    def have_quorum(self, chosen: Sequence[bool]) -> bool:
        """Whether these transmitters have enough nodes for a round."""
        return bool(sum(itertools.compress(self.sizes, chosen)) >= self._quorum)

    def senders(self, present: Array) -> Array:
        """(n, K) booleans to (n, transmitters): how many of each one's nodes they hold."""
        return np.stack([np.count_nonzero(present[:, own], axis=1) for own in self.groups], axis=1)

    @classmethod
    def from_code(cls, table: Table, code: bytes) -> "Transmitters":
        """Raises ValueError if it does not fit the table."""
        if not code:
            return cls(table)
        owners = np.frombuffer(code, np.uint8)
        groups = [tuple(map(int, np.flatnonzero(owners == n))) for n in range(max(code) + 1)]
        if len(code) != table.nodes or len(groups) > limits.TRANSMITTERS or not all(groups):
            raise ValueError("its transmitters do not fit the table")
        return cls(table, groups)

    def sums(self, simulated: bool) -> str:
        """Says which are made in software, and which in the air."""
        nodes, count, air = len(self.owners), len(self), "simulated air" if simulated else "air"
        sizes = " to ".join(
            f"{n:,}" for n in sorted({f(map(len, self.groups)) for f in (min, max)})
        )
        within = (
            "nothing"
            if count == nodes
            else f"the {sizes} nodes of {'each' if count > 1 else 'the one'} transmitter"
        )
        between = (
            "nothing"
            if count == 1
            else f"the {count} {'nodes' if count == nodes else 'transmitters'}"
        )
        return f"added in software: {within}; in the {air}: {between}"
