"""The CP's side of the OFDM link: find each node, track it, and say when it is locked."""

import math
from dataclasses import dataclass
from typing import Any

from semac import Table
from semac.base.arrays import Array
from semac.radio.settings import Timing

from ... import _link as kernel
from ..transport.messages import Grant
from . import sounding
from .examiner import Examiner
from .outcome import NodeState, Outcome
from .waveform import SYMBOL, nominal_level

SETTLING_FRAMES = 8  # tracked, before a node can lock
ALIGNED_FRAMES = 2  # in a row, for a lock
UNHEARD_FRAMES = 3  # in a row, after which a node is searched for again


@dataclass
class _Node:
    tracker: Any = None
    since: int = 0  # the first frame that was granted with this tracker
    sought: bool = False  # a sounding is under way
    attempts: int = 0
    delay: int = 0  # as last known
    tracked: int = 0  # these three count frames
    aligned: int = 0
    unheard: int = 0
    gain: float = math.nan  # these three are smoothed
    noise: float = math.nan
    phase_error: float = math.nan

    @property
    def locked(self) -> bool:
        return self.tracked >= SETTLING_FRAMES and self.aligned >= ALIGNED_FRAMES


class OfdmReceiver:
    """Plans each frame from what the earlier ones showed."""

    def __init__(self, table: Table, timing: Timing) -> None:
        self._table, self._rate, self._symbols = table, timing.rate, timing.data_symbols
        self._examiner = Examiner(table, self._symbols, timing.max_phase_error)
        self._nodes = [_Node() for _ in range(table.nodes)]
        self._next_frame = 0
        self.frame_length = self._examiner.samples + SYMBOL  # the gap leaves room to move a burst
        window = sounding.LENGTH + 2 * round(timing.clock_tolerance * timing.rate)
        self.longest = max(self.frame_length, window)

    def locked(self) -> bool:
        """Whether every node is ready for rounds."""
        return all(node.locked for node in self._nodes)

    def plan(self, grant: Grant, present: list[bool], offsets: list[int]) -> int:
        """Fill in a grant, and return how many rounds it could carry.

        `offsets` are the nodes' own memories of their clocks, from an earlier CP.
        """
        self._next_frame = grant.frame + 1
        for k, node in enumerate(self._nodes):
            if present[k] and not node.tracker and not node.sought:
                grant.sounding, grant.length, node.sought = k, self.longest, True
                # Its clock may have run on, or been set again.
                grant.guess = (offsets[k], node.delay, 0)[node.attempts % 3]
                return 0
        active = [
            bool(node.tracker) and here for node, here in zip(self._nodes, present, strict=True)
        ]
        grant.length, grant.symbols, grant.active = self.frame_length, self._symbols, bytes(active)
        grant.estimates = b"".join(
            n.tracker.estimate() if n.tracker else kernel.no_estimate for n in self._nodes
        )
        taking = [k for k, takes in enumerate(active) if takes]
        grant.level, grant.used = kernel.choose_carriers(
            self._examiner.layout, grant.start, grant.estimates, taking, nominal_level(len(active))
        )
        return grant.symbols * sum(grant.used) // self._table.slots

    def receive(self, grant: Grant, samples: Array | None) -> Outcome:
        """`samples` are those of the whole frame, or None if some were lost."""
        if grant.sounding >= 0:
            self._search(grant, samples)
            return Outcome("unlocked")
        if samples is None:
            return Outcome("gap")
        outcome, found = self._examiner.examine(grant, samples)
        for k, (aligned, strength, phase_error, _) in enumerate(found.arrivals() if found else ()):
            node = self._nodes[k]
            if not node.tracker or grant.frame < node.since:
                continue
            sent = self._examiner.layout, k, grant.start, grant.estimates, grant.level
            if grant.active[k] and node.tracker.update(*sent, found):
                node.tracked, node.aligned, node.unheard = (
                    node.tracked + 1,
                    aligned * (node.aligned + 1),
                    0,
                )
                if node.tracked < SETTLING_FRAMES:
                    node.gain, node.noise, node.phase_error = strength, found.noise, phase_error
                node.gain += 0.05 * (strength - node.gain)
                node.noise += 0.05 * (found.noise - node.noise)
                node.phase_error += 0.05 * (phase_error - node.phase_error)
                continue
            node.aligned, node.unheard = 0, node.unheard + 1
            if node.unheard >= UNHEARD_FRAMES:
                self._nodes[k] = _Node(delay=round(node.tracker.lines()[1]))
        return outcome

    def _search(self, grant: Grant, samples: Array | None) -> None:
        node = self._nodes[grant.sounding]
        node.sought, node.attempts = False, node.attempts + 1
        if samples is not None and (found := sounding.find(grant, samples, self._examiner.modem)):
            delay = grant.guess + found.at - sounding.place(grant)
            tracker = kernel.Tracker(
                grant.start + found.at, found.turn, delay, list(map(complex, found.channel))
            )
            self._nodes[grant.sounding] = _Node(tracker, since=self._next_frame)

    def state(self, k: int) -> NodeState:
        """What is known of node k."""
        node = self._nodes[k]
        if not node.tracker:
            return NodeState(k, "searching")
        turn, delay, drift = node.tracker.lines()
        return NodeState(
            k,
            "locked" if node.locked else "settling",
            10 * math.log10(node.gain**2 * self._examiner.energy / node.noise + 1e-30),
            turn * self._rate / (2 * math.pi),
            -1e6 * drift,
            delay,
            math.degrees(math.sqrt(node.phase_error)),
        )
