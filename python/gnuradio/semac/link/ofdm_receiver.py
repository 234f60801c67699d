"""The CP's side of the OFDM link: find each node, track it, and choose the carriers."""

import numpy as np

from semac import Table
from semac.arrays import Array, Floats
from semac.link_settings import Timing

from . import sounding
from .estimates import DELAY, PHASE, RATE, VALUE, Estimates, Prediction
from .examiner import Examiner
from .messages import Grant
from .outcome import NodeState, Outcome
from .tracker import Tracker
from .waveform import MOST_AMPLITUDE, nominal_level

SETTLING_FRAMES = 8  # tracked, before a node can lock
ALIGNED_FRAMES = 2  # in a row, for a lock
UNHEARD_FRAMES = 3  # in a row, after which a node is searched for again
DEEP_FADE = 10 ** (-15 / 20)  # of a node's own rms channel


class OfdmReceiver:
    def __init__(self, table: Table, timing: Timing) -> None:
        self._table, self._timing, nodes = table, timing, table.nodes
        self._examiner = Examiner(table, timing.symbols, timing.max_phase_error)
        self._layout, self._tracker = self._examiner.layout, Tracker(nodes)
        self.frame_length = self._layout.length
        self.longest = max(
            self.frame_length, sounding.LENGTH + 2 * round(timing.clock_tolerance * timing.rate)
        )
        self._found, self._sought = np.zeros((2, nodes), bool)
        self._since = np.zeros(nodes, int)  # the first frame granted on the present estimate
        self._tracked, self._aligned, self._unheard, self._attempts = np.zeros((4, nodes), int)
        self._figures = np.full((2, nodes), np.nan)  # SNR and phase error, smoothed
        self._applied: dict[int, Prediction] = {}
        self._next_frame = 0

    @property
    def locked(self) -> Array:
        return self._found & (self._tracked >= SETTLING_FRAMES) & (self._aligned >= ALIGNED_FRAMES)

    def plan(self, grant: Grant, present: Array, offsets: list[int]) -> int:
        """Fill in a grant, and return how many rounds it could carry.

        `offsets` are the nodes' own memories of their clocks, from an earlier CP.
        """
        self._next_frame = grant.frame + 1
        feedback = Estimates(*map(np.copy, self._tracker.estimates))
        grant.times, grant.lines, grant.shapes = feedback
        grant.symbols, grant.active = self._timing.symbols, self._found & present
        if len(wanted := np.flatnonzero(present & ~self._found & ~self._sought)):
            grant.sounding = node = int(wanted[0])
            grant.length, self._sought[node] = self.longest, True
            # The node's clock may have run on, or been set again.
            guesses = offsets[node], round(feedback.lines[node, DELAY, VALUE]), 0
            feedback.lines[node, DELAY, VALUE] = guesses[self._attempts[node] % 3]
            return 0
        self._applied[grant.frame] = predicted = feedback.predict(
            grant.start, self._layout.instants
        )
        grant.level, grant.used = self._carriers(
            np.abs(predicted.channel[grant.active]).min(axis=1)
        )
        grant.length = self.frame_length
        return grant.symbols * int(grant.used.sum()) // self._table.slots

    def _carriers(self, strengths: Floats) -> tuple[float, Array]:
        """The level, and the carriers on which every node can reach it outside a deep fade."""
        level = nominal_level(self._table.nodes)
        if not len(strengths):
            return level, np.ones(strengths.shape[1], bool)
        quarter = strengths.shape[1] // 4
        reach = MOST_AMPLITUDE * strengths.min(axis=0)
        ordered = np.sort(reach)
        if ordered[-quarter] < level:  # a weak node: settle for what half of the carriers allow
            level = max(float(ordered[2 * quarter]), 1e-9)
        depth = (strengths / (np.sqrt(np.mean(strengths**2, axis=1, keepdims=True)) + 1e-30)).min(
            axis=0
        )
        depth[reach < level] = -1
        return level, depth >= min(DEEP_FADE, np.sort(depth)[-quarter])

    def receive(self, grant: Grant, samples: Array | None) -> Outcome:
        """`samples` are those of the whole frame, or None if some were lost."""
        if grant.sounding >= 0:
            self._search(grant, samples)
            return Outcome("unlocked")
        applied = self._applied.pop(grant.frame)
        if samples is None:
            return Outcome("gap")
        verdict = self._examiner.examine(grant, samples)
        if verdict.outcome.status == "gap":
            return verdict.outcome
        current = self._found & (grant.frame >= self._since)
        gains = applied.gains(grant.level) / grant.level + 1e-30
        weights = np.square(np.abs(gains)).sum(axis=1) / verdict.variance
        heard = self._tracker.update(
            grant.start,
            self._layout.instants,
            applied,
            verdict.pilots / gains,
            weights,
            current & grant.active,
        )
        self._tracked += heard
        self._aligned = np.where(heard & verdict.aligned, self._aligned + 1, 0)
        self._unheard = np.where(heard, 0, self._unheard + current)
        self._found &= self._unheard < UNHEARD_FRAMES
        fresh = np.array([verdict.snr_db, verdict.phase_error_deg**2])
        share = np.where(self._tracked < SETTLING_FRAMES, 1, 0.1)
        smoothed = share * fresh + (1 - share) * np.nan_to_num(self._figures)
        self._figures = np.where(heard, smoothed, self._figures)
        return verdict.outcome

    def _search(self, grant: Grant, samples: Array | None) -> None:
        node = grant.sounding
        self._sought[node] = False
        self._attempts[node] += 1
        if samples is not None and (found := sounding.find(grant, samples, self._examiner.modem)):
            delay = round(grant.lines[node, DELAY, VALUE]) + found.at - sounding.place(grant)
            self._tracker.begin(node, grant.start + found.at, delay, found)
            self._found[node], self._since[node] = True, self._next_frame
            self._tracked[node] = self._aligned[node] = self._unheard[node] = self._attempts[
                node
            ] = 0

    def state(self, node: int) -> NodeState:
        if not self._found[node]:
            return NodeState(node, "searching")
        lines, (snr_db, squared) = self._tracker.estimates.lines[node], self._figures[:, node]
        return NodeState(
            node,
            "locked" if self.locked[node] else "settling",
            float(snr_db),
            float(lines[PHASE, RATE] * self._timing.rate / (2 * np.pi)),
            float(-1e6 * lines[DELAY, RATE]),
            float(lines[DELAY, VALUE]),
            float(np.sqrt(squared)),
        )
