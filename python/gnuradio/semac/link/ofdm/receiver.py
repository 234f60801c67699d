"""The CP's side of the OFDM link: find each node, track it, and say when it is locked."""

import math
from dataclasses import dataclass

from semac import Table
from semac.base.arrays import Array
from semac.base.progress import log
from semac.radio.settings import Timing

from ... import _link as kernel
from ..transport.messages import Grant
from . import sounding
from .frame_decoder import FrameDecoder
from .outcome import NodeState, Outcome, Remarks
from .round_decoder import RoundDecoder
from .waveform import SYMBOL, Modem, nominal_level

SETTLING_FRAMES = 8  # tracked, before a node can lock
LEARNING_FRAMES = 40  # the most that it waits for its predictions to become as sure as:
SURE = math.radians(6) ** 2
HEARD_FRAMES = 2  # in a row, for a lock
UNHEARD_FRAMES = 3  # in a row, after which a node is searched for again
BROKEN_FRAMES = 60  # the same, while the radios say why: a whole delay's frames can be late
LOWERED_DB = 1  # a level that is lower by this much is worth a warning
WARNING_SECONDS = 10


@dataclass
class _Node:
    tracker: kernel.Tracker | None = None
    since: int = 0  # the first frame that was granted with this tracker
    sought: bool = False  # a sounding is under way
    attempts: int = 0
    delay: int = 0  # as last known
    settled: bool = False  # its predictions are as good as they will get
    tracked: int = 0  # these three count frames
    heard: int = 0
    unheard: int = 0
    gain: float = math.nan  # these three are smoothed
    noise: float = math.nan
    phase_error: float = math.nan

    @property
    def locked(self) -> bool:
        return self.settled and self.heard >= HEARD_FRAMES

    def note(self, arrival: kernel.Arrival, noise: float) -> None:
        heard, gain, phase_error = arrival.heard, arrival.strength, arrival.phase_error
        self.tracked, self.heard, self.unheard = self.tracked + 1, heard * (self.heard + 1), 0
        if self.tracked < SETTLING_FRAMES:
            self.gain, self.noise, self.phase_error = gain, noise, phase_error
        self.gain += 0.05 * (gain - self.gain)
        self.noise += 0.05 * (noise - self.noise)
        self.phase_error += 0.05 * (phase_error - self.phase_error)


class OfdmReceiver:
    """Plans each frame from what the earlier ones showed."""

    def __init__(self, table: Table, rule: str, timing: Timing) -> None:
        self._table, self._rate, self._symbols = table, timing.rate, timing.data_symbols
        self._decoder, self._modem = (
            FrameDecoder(table, rule, self._symbols, timing, timing.resend > 0),
            Modem(),
        )
        self.rounds: RoundDecoder | None = self._decoder.rounds
        self._loop = kernel.FeedbackLoop(self._decoder.layout, timing.rate)
        self._nodes = [_Node() for _ in range(table.nodes)]
        self._profile = b""  # of each carrier's noise
        self._next_frame, self._level = 0, nominal_level(table.nodes)
        self._hits = 0  # frames in a row whose pilots met interference
        self._warned = -math.inf, 0.0  # when the level was last said to be low, and by how much
        self.frame_length = self._decoder.samples + SYMBOL  # the gap leaves room to move a burst
        window = sounding.LENGTH + 2 * round(timing.clock_tolerance * timing.rate)
        self.longest = max(self.frame_length, window)

    def locked(self, senders: list[bool] | None = None) -> bool:
        """Whether every node is ready for rounds, or every one of the `senders`."""
        return all(
            node.locked or not (senders is None or senders[k]) for k, node in enumerate(self._nodes)
        )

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
        self._loop.plan(grant, active, self._level)
        for node in self._nodes:
            if node.tracker and not node.settled and node.tracked >= SETTLING_FRAMES:
                sure = node.tracker.phase_variance(grant.start, self._decoder.layout) < SURE
                node.settled = sure or node.tracked >= LEARNING_FRAMES
        if grant.level < self._level and any(active) and self.locked(present):
            self._warn_of_level(grant)
        return grant.symbols * (sum(grant.used) - kernel.scattered) // self._table.slots

    def _warn_of_level(self, grant: Grant) -> None:
        lowered = 20 * math.log10(self._level / grant.level)
        when, then = self._warned
        news = lowered > then + 3 or abs(grant.start - when) > WARNING_SECONDS * self._rate
        if lowered > LOWERED_DB and news:
            self._warned = grant.start, lowered
            log.warning(
                f"The level, and with it the SNR, is lowered by {lowered:.1f} dB, as a node is too "
                "weak to reach it. Raise that node's gain, or move it."
            )

    def receive(self, grant: Grant, samples: Array | None, remarks: Remarks) -> Outcome:
        """`samples` are those of the whole frame, or None if some were lost."""
        if grant.sounding >= 0:
            self._search(grant, samples)
            return Outcome("unlocked")
        if samples is None:
            return Outcome("gap")
        outcome, found = self._decoder.decode(grant, samples, self._profile, remarks)
        # Hits on both blocks say little of the nodes. But one far off its time hits every frame.
        self._hits = self._hits + 1 if found and all(found.noise.hits) else 0
        if found and not 0 < self._hits <= UNHEARD_FRAMES:
            self._track(grant, found, remarks.broken)
            if outcome.status in ("late", "dropout"):  # half-sent bursts would pass for spurs
                return outcome
            self._profile = self._loop.track_noise(found)
        return outcome

    def _track(self, grant: Grant, found: kernel.Reception, broken: bool) -> None:
        current = [bool(node.tracker) and grant.frame >= node.since for node in self._nodes]
        sent = [own and bool(active) for own, active in zip(current, grant.active, strict=True)]
        tracked, noise = self._loop.track(found, sent), found.noise.floor
        for k, (node, arrival) in enumerate(zip(self._nodes, found.arrivals(), strict=True)):
            if tracked[k]:
                node.note(arrival, noise)
            elif node.tracker and current[k]:
                node.heard, node.unheard = 0, node.unheard + 1
                if node.unheard >= (BROKEN_FRAMES if broken else UNHEARD_FRAMES):
                    self._nodes[k] = _Node(delay=round(node.tracker.delay().value))
                    self._loop.lose(k)

    def _search(self, grant: Grant, samples: Array | None) -> None:
        k, node = grant.sounding, self._nodes[grant.sounding]
        node.sought, node.attempts = False, node.attempts + 1
        if samples is not None and (
            found := sounding.find(grant, samples, self._rate, self._modem)
        ):
            self._nodes[k] = _Node(self._loop.found(k, found), since=self._next_frame)

    def state(self, k: int) -> NodeState:
        """What is known of node k."""
        node = self._nodes[k]
        if not node.tracker:
            return NodeState(k, "searching")
        return NodeState(
            k,
            "locked" if node.locked else "settling",
            10 * math.log10(node.gain**2 * self._decoder.energy / node.noise + 1e-30),
            node.tracker.cfo() * self._rate / (2 * math.pi),
            -1e6 * node.tracker.delay().rate,
            node.tracker.delay().value,
            math.nan if self._table.noncoherent else math.degrees(math.sqrt(node.phase_error)),
        )
