"""The CP's part in the protocol: grant frames ahead of time, and turn their samples into rounds."""

import collections
import contextlib
import dataclasses
import itertools
import math
import secrets
from typing import Protocol

import numpy as np

from semac import SemacError, Table, limits
from semac.arrays import Array
from semac.link_settings import Contact, Timing
from semac.progress import log

from ..rounds import Rounds
from .messages import ROUND_TYPE, Grant, Report
from .outcome import NodeState, Outcome, Remarks, decoded
from .physical import RECEIVERS, check_link
from .roster import Roster

EMULATED_DELAY, RADIO_DELAY = 0.008, 0.05  # seconds of feedback delay, by default


class Observer(Protocol):
    def samples(self, start: int, samples: Array) -> None: ...

    def frame(
        self, grant: Grant, outcome: Outcome, remarks: Remarks, cp: "Coordinator"
    ) -> None: ...


class Coordinator(contextlib.AbstractContextManager["Coordinator"]):
    def __init__(
        self, table: Table, rule: str, link: str, timing: Timing, contact: Contact, lockstep: bool
    ) -> None:
        """In `lockstep`, time runs only when this CP lets it, so it can wait for reports."""
        check_link(table, link)
        decoder = table._receiver(rule)
        for part in decoder.parts.values():  # before time runs
            part.kernel(decoder.rule).prepare()
        self._table, self._rule, self._lockstep, self.timing = table, rule, lockstep, timing
        self._receiver = receiver = RECEIVERS[link](table, timing)
        delay = timing.feedback_delay
        delay = (EMULATED_DELAY if lockstep else RADIO_DELAY) if delay is None else delay
        self._lead = round(delay * timing.rate)
        if lockstep:  # whole frames, so that they follow each other without a pause
            self._lead = math.ceil(self._lead / receiver.frame_length) * receiver.frame_length
        self._under_way = self._lead // receiver.frame_length + 2
        if (
            self._under_way > limits.QUEUED_MESSAGES // 2
            or receiver.longest > limits.MESSAGE_SAMPLES
        ):
            raise SemacError(
                f"At most {limits.QUEUED_MESSAGES // 2} frames can be under way, each of under "
                f"{limits.MESSAGE_BYTES >> 23} million samples. Lower --feedback-delay, "
                "--clock-tolerance or --rate, or raise --frame-symbols."
            )
        self.session = secrets.randbits(60) + 1
        self.roster = Roster(table, link, contact, self.session)
        self.observers: list[Observer] = []
        self.pending: collections.deque[Grant] = collections.deque()
        self.now = 0  # the time after the last sample taken
        self.started = self.finished = False
        self.idle = False  # whether the link waits for a node or for readings
        self._held: list[Array] = []  # the samples from _held_from to now
        self._held_from = self._frame = self._next = self._free_from = 0
        self._waited = 0  # samples without a lock, less those that locked frames have made up for
        self._supply = [Report(node) for node in range(table.nodes)]

    def __exit__(self, *_: object) -> None:
        self.roster.close()

    def states(self) -> list[NodeState]:
        return [
            dataclasses.replace(
                self._receiver.state(node) if present else NodeState(node, "missing"),
                late_bursts=self.roster.latest[node].late,
            )
            for node, present in enumerate(self.roster.present())
        ]

    def take(self, start: int, samples: Array) -> list[Rounds]:
        """Take the samples from time `start` on, and give the rounds that they complete."""
        results = []
        if start != self.now:
            while start < self.now and self.pending:  # the radio's clock was set back
                results += self._conclude(self.pending.popleft(), None)
                self._free_from = start
            self._held, self._held_from = [], start
        for observer in self.observers:
            observer.samples(start, samples)
        self._held.append(samples)
        self.now = start + len(samples)
        while self.pending and self.pending[0].end <= self.now:
            held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
            grant = self.pending.popleft()
            first, last = grant.start - self._held_from, max(grant.end - self._held_from, 0)
            self._held, self._held_from = [held[last:]], self._held_from + last
            results += self._conclude(grant, held[first:last] if first >= 0 else None)
        if not self.pending or self.pending[0].start >= self.now:
            self._held, self._held_from = [], self.now
        self._schedule()
        return results

    def _conclude(self, grant: Grant, samples: Array | None) -> list[Rounds]:
        reports = self.roster.collect(grant.frame, self._lockstep)
        # From this frame's reports, not the latest, so that one seed gives one result.
        for node, report in reports.items():
            self._supply[node] = report
        outcome = self._receiver.receive(grant, samples)
        complete = len(reports) == self._table.nodes and all(r.sent for r in reports.values())

        def listed(name: str) -> Array:
            data = b"".join([getattr(report, name) for report in reports.values()])
            rounds = np.frombuffer(data, ROUND_TYPE, len(data) // 4)
            return rounds[(rounds >= 0) & (rounds < grant.count)] if data else rounds

        status = "missing" if not complete else "unlocked" if grant.skip else "ok"
        remarks = Remarks(status, listed("missing"), listed("clipped"))
        for observer in self.observers:
            observer.frame(grant, outcome, remarks, self)
        if not grant.count:
            return []
        return [decoded(self._table, self._rule, grant.first, grant.count, outcome, remarks)]

    def _schedule(self) -> None:
        if not self.started:
            self.roster.listen()
            self.roster.check_silence(everyone=True)
            if not all(self.roster.present()):
                return
            # A CP that was started again goes on where the nodes are.
            self.started, self._next = True, max(report.next for report in self.roster.latest)
        self.roster.check_silence(everyone=False)
        earliest = self.now + self._lead
        while not self.finished and (
            self._free_from < earliest + self._receiver.frame_length or not self.pending
        ):
            self._grant(max(self._free_from, earliest))

    def _grant(self, start: int) -> None:
        present = self.roster.present()
        grant = Grant(self.session, self._frame, start, rate=self.timing.rate, first=self._next)
        room = self._receiver.plan(grant, present, [r.offset for r in self.roster.latest])
        locked = all(present) and self._receiver.locked()
        # A brief lock does not renew the patience, or a flickering link would take for ever.
        patience = round(self.timing.patience * self.timing.rate)
        grant.skip = not locked and self._waited >= patience
        self._waited = min(max(self._waited + grant.length * (-4 if locked else 1), 0), patience)

        # A node whose readings have ended has none for any later round, which flags that round.
        supplies = list(itertools.compress(self._supply, present))
        going = [report.available for report in supplies if not report.ended]
        ready = min(going) if going else max((r.available for r in supplies), default=self._next)
        if grant.skip:  # at about the usual pace, even in a frame that has no room
            room = room or grant.length // (2 * self._table.slots)
        if locked or grant.skip:
            grant.count = max(0, min(room, ready - self._next))
        self._next += grant.count
        grant.wanted = (
            self._next + (self._under_way + 1) * self._receiver.frame_length // self._table.slots
        )
        self.idle = not all(present) or (locked and not grant.count)
        drained = supplies and not going and self._next >= ready and (all(present) or grant.skip)
        if drained and not grant.count and not any(earlier.count for earlier in self.pending):
            for k, supply in enumerate(self._supply):
                if not present[k] and not (supply.ended and supply.available <= self._next):
                    log.warning(
                        f"Node {k} is missing. Any readings that it has "
                        f"from round {self._next:,} on get no row."
                    )
            self.finished = True
            self.roster.dismiss()
            return
        self._frame, self._free_from = self._frame + 1, grant.end
        self.pending.append(grant)
        self.roster.send(grant, present)
