"""The CP's part in the protocol: grant frames ahead of time, and turn their samples into rounds."""

import collections
import contextlib
import dataclasses
import functools
import math
import secrets
import time
from collections.abc import Callable
from itertools import compress, count
from typing import Protocol

import numpy as np

from ...base import limits
from ...base.arrays import Array
from ...base.errors import SemacError
from ...base.progress import log
from ...tables.table import Table, allows_silence, undecided_sigma
from ..ofdm.combiner import Combiner
from ..ofdm.converters import Bits
from ..ofdm.outcome import NodeState, Outcome, Remarks, StandIns
from ..ofdm.transmitters import Nodes, Transmitters, evenly, named, spans
from ..rounds import Rounds, bins_of
from ..settings import Contact, Timing
from ..transport.messages import ROUND_TYPE, Grant, Report
from .attendance import Attendance
from .call import Call
from .feedback_delay import FeedbackDelay
from .held_samples import HeldSamples
from .ledger import Ledger
from .links import RECEIVERS, check_link
from .lock_timeout import LockTimeout
from .pace import Pace
from .remarks import remarks_of
from .roster import Roster
from .waits import Wait

EMULATED_DELAY = 0.008  # seconds of feedback delay, by default
# Frames' worth of samples that wait for the CP: when it slows down, and when it grants no more.
BEHIND, FAR_BEHIND = 1.5, 4


class Observer(Protocol):
    """Watches a CP: a recorder, a reporter or a display."""

    def samples(self, start: int, samples: Array) -> None:
        """Called with all samples, as they come."""

    def frame(self, grant: Grant, outcome: Outcome, remarks: Remarks, cp: "Coordinator") -> None:
        """Called once a frame has been judged."""


class Coordinator(contextlib.AbstractContextManager["Coordinator"]):
    """Give it samples with take(), and it grants the next frames and returns rounds."""

    def __init__(
        self,
        table: Table,
        rule: str,
        link: str,
        timing: Timing,
        contact: Contact,
        lockstep: bool,
        call: Call | None = None,
        bits: int | None = None,
    ) -> None:
        """In `lockstep`, time runs only when this CP lets it, so it can wait for reports.

        `bits` is the width of its radio's converter.
        """
        check_link(table, link)
        self._table, self._lockstep, self.timing = table, lockstep, timing
        self._new_receiver = functools.partial(RECEIVERS[link], table, rule, timing)
        self.pace, self.call = Pace(timing.rate), call or Call()
        self._allows_silence, self._bits = allows_silence(table), bits or 0
        undecided = math.inf if self.call.takes_guesses else undecided_sigma(table)
        self._combiner = Combiner(None, timing.resend, undecided, bins_of(table))
        # The likeliest, so that bad settings fail now. The nodes will say how they really are.
        self._prepare(evenly(range(table.nodes), None if table.nodes <= limits.TRANSMITTERS else 1))
        self.session = secrets.randbits(60) + 1
        self.roster = Roster(table, link, contact, self.session)
        self.observers: list[Observer] = []
        self._stand_ins: dict[int, StandIns] = {}  # of each frame under way
        self.pending: collections.deque[Grant] = collections.deque()
        self.started = self.finished = False
        self.idle = False  # whether the link waits for a node or for readings
        self._held = HeldSamples()
        self._quorum_since: float | None = None  # before the start: since when one has called
        self._lock_timeout = LockTimeout(timing.patience * timing.rate)
        self._give_up, self._wait = contact.give_up, Wait()
        self._hopeless_since: float | None = None  # when rounds began to go by, before any lock
        self.backlog: Callable[[], int] = lambda: 0  # samples that have come, and wait for take()
        self._frame = 0  # the number of the next grant
        self._free_from = 0  # the time at which the next frame may start

    def _prepare(self, groups: list[Nodes], first: int = 0) -> None:
        """All that depends on which nodes share a transmitter. `first` is the next round."""
        if len(groups) > limits.TRANSMITTERS:
            reason = (
                f"The nodes are on {len(groups)} transmitters, and the link tracks up to "
                f"{limits.TRANSMITTERS}. Give each `semac node` more of them in --index."
            )
            self.roster.dismiss(reason)
            raise SemacError(reason)
        self.transmitters = Transmitters(self._table, groups)
        self._receiver = receiver = self._new_receiver(self.transmitters)
        self._combiner.use(receiver.rounds)
        deadline = self.timing.deadline if self._allows_silence else math.inf
        self._ledger = Ledger(groups, self._table.quorum, deadline, first)
        self._attendance = Attendance(self.transmitters, deadline * self.timing.rate)
        self.frame_length: int = receiver.frame_length
        self._delay = _delay(self.timing, self.frame_length, self._lockstep)
        if (
            self._under_way > limits.QUEUED_MESSAGES // 2
            or receiver.longest > limits.MESSAGE_SAMPLES
        ):
            raise SemacError(
                f"At most {limits.QUEUED_MESSAGES // 2} frames can be under way, each of under "
                f"{limits.MESSAGE_BYTES >> 23} million samples. Lower --feedback-delay, "
                "--clock-tolerance or --rate, or raise --frame-symbols."
            )

    def __exit__(self, *_: object) -> None:
        if self.call.over:
            self.roster.say_goodbye()
        self.roster.close()

    def states(self) -> list[NodeState]:
        """Each transmitter, as it was last seen."""
        states, roster = [], self.roster
        for number, (nodes, report, here) in enumerate(
            zip(roster.groups, roster.latest, roster.present(), strict=True)
        ):
            state = NodeState(nodes[0], "searching" if here else "missing")
            if here and self.started:
                state = self._receiver.state(number)
            shared_by = spans(nodes) if len(nodes) > 1 else ""
            states.append(dataclasses.replace(state, late_bursts=report.late, shared_by=shared_by))
        return states

    @property
    def now(self) -> int:
        """The time after the last sample taken."""
        return self._held.now

    @property
    def feedback_delay(self) -> float:
        """In seconds, as it is now."""
        return self._delay.samples / self.timing.rate

    @property
    def _under_way(self) -> int:
        """The most frames that have been granted and have not ended."""
        return round(self._delay.samples + self.pace.chunk) // self.frame_length + 2

    def take(self, start: int, samples: Array) -> list[Rounds]:
        """Take the samples from time `start` on, and give the rounds that they complete."""
        if start < self.now:  # the radio's clock was set back
            self._free_from = start
            while self.pending:
                self._conclude(self.pending.popleft(), None)
        for observer in self.observers:
            observer.samples(start, samples)
        if (
            self.pending
            and (first := self.pending[0]).sounding >= 0
            and first.start <= self.now < start < first.end
        ):
            self._held.add(self.now, np.zeros(start - self.now, np.complex64))  # search the rest
        self._held.add(start, samples)
        while self.pending and self.pending[0].end <= self.now:
            grant = self.pending.popleft()
            self._conclude(grant, self._held.cut(grant.start, grant.end))
        if not self.pending or self.pending[0].start >= self.now:
            self._held.clear()
        self._schedule(len(samples))
        for rounds in (ready := self._combiner.ready()):
            self._receiver.review(rounds)
        return ready

    def remaining(self) -> list[Rounds]:
        """After a stop: the rounds that have come in, with any that are open as they stand."""
        return self._combiner.close()

    def _conclude(self, grant: Grant, samples: Array | None) -> None:
        reports = self.roster.collect(grant.frame, self._lockstep)
        self._ledger.note(reports)
        broken = self.roster.was_broken(grant.frame)
        senders = self._senders(stand_ins := self._stand_ins.pop(grant.frame))
        if grant.muted:
            senders = [not muted for muted in grant.muted]
        own = {number: report for number, report in reports.items() if senders[number]}
        remarks = remarks_of(self._table, self.transmitters.groups, grant, own, sum(senders))
        remarks = remarks._replace(stand_ins=stand_ins, broken=broken)
        if grant.sounding in reports:
            remarks = remarks._replace(sounded=reports[grant.sounding].start)
        known = len(self._receiver.found)
        outcome = self._receiver.receive(grant, samples, remarks)
        if outcome.faded is not None and remarks.present is not None:
            remarks = remarks.of_senders(remarks.present & ~outcome.faded, self._table)
        if len(self._receiver.found) > known:
            self._lock_timeout.renew()
            if (report := reports[grant.sounding]).clocked:
                soonest = report.now + self._receiver.state(grant.sounding).delay_samples
                self._delay.note_latency(soonest - (grant.start - grant.lead), self._frame)
        self._time_delay(grant, outcome, broken, [*own.values()])
        for observer in self.observers:
            observer.frame(grant, outcome, remarks, self)
        if grant.carried:
            self._combiner.take(grant, outcome, remarks)

    def _time_delay(
        self, grant: Grant, outcome: Outcome, broken: bool, reports: list[Report]
    ) -> None:
        """Note whether the hosts were in time, if this frame or an earlier one shows it.

        A missing answer shows nothing until it comes: no delay would help a node that has stopped.
        """
        searching, overdue = self._delay.searching, self.roster.take_overdue()
        if overdue is not None:
            self._delay.record(overdue, self._frame, late=True)
        answered, in_full = len(reports) == len(self.transmitters), all(grant.active)
        if self._allows_silence:  # the locked ones speak for the hosts
            answered = 0 < len(reports) == grant.muted.count(0)
            in_full = True
        if all(report.clocked for report in reports):  # a silent one has only lost its place
            late = broken or (searching and answered and outcome.silent and in_full)
        else:  # a late sounding may only show a clock that is off
            late = grant.sounding < 0 and (broken or (answered and outcome.silent and in_full))
        if late:
            self._delay.record(grant.frame, self._frame, late=True)
        elif answered and outcome.status not in ("unlocked", "late", "gap"):
            self._delay.record(grant.frame, self._frame, late=False)
        if not (self._lockstep or searching or grant.sounding >= 0):
            behind = self.backlog() > BEHIND * self.frame_length + self.pace.chunk
            self.pace.record(
                grant.frame, self._frame, behind, late or overdue is not None, self.now
            )

    def _schedule(self, step: int) -> None:
        """Keep frames granted as far ahead as the feedback delay. Samples come `step` at a time."""
        if not (self.started or self._start()):
            return
        if self.roster.has_newcomers:  # the frames under way are of the old transmitters
            if self.pending:
                return
            self.roster.regroup()
            self._prepare(self.roster.groups, self._ledger.next)
        self.roster.check_silence(everyone=False)
        backlog, length = self.backlog(), self.frame_length
        if backlog > FAR_BEHIND * length + self.pace.chunk:
            return
        earliest = self.now + backlog + self._delay.samples
        # Grant now what would otherwise leave a pause.
        horizon = earliest + (length if self._lockstep else min(2 * step, length) + self.pace.chunk)
        while not self.finished and (
            self._free_from < horizon or (self._lockstep and not self.pending)
        ):
            (stand_ins, first), present = self.call.wanted, self.roster.present()
            self.call.watch(present)
            self._ledger.next = max(self._ledger.next, first)
            self._combiner.abandon(first)
            grant = self._next_grant(
                max(self._free_from, earliest), present, self._senders(stand_ins)
            )
            if self.call.over:
                self._finish([True] * len(present))
            elif self._all_done(grant, present):
                self._finish(present)
            else:
                self._stand_ins[grant.frame] = stand_ins
                grant.lead = grant.start - self.now - backlog
                self._frame, self._free_from = self._frame + 1, grant.end + self.pace.pause(length)
                self.pending.append(grant)
                self.roster.send(grant, present)

    def _start(self) -> bool:
        """Begin, if all nodes have called, or a quorum has waited for the deadline."""
        roster = self.roster
        roster.listen()
        senders, present = self._senders(self.call.wanted[0]), roster.present()
        has_quorum = sum(map(len, compress(roster.groups, present))) >= self._table.quorum
        roster.check_silence(everyone=all(senders) and not has_quorum)
        if not all(compress(present, senders)):
            now = time.monotonic()
            self._quorum_since = (self._quorum_since or now) if has_quorum else None
            if (
                self.call.all_will_call
                or now - (self._quorum_since or math.inf) < self.timing.deadline
            ):
                if self._wait.is_due("calls") and self.call.explains_waits:
                    log.warning(f"Waiting for {named(roster.absent())} to connect.")
                return False
            log.warning(f"Starting without {named(roster.absent())}, which may join later.")
            roster.regroup()
        if roster.groups != self.transmitters.groups:
            self._prepare(roster.groups)
        self.started = roster.fixed = True
        if any(senders):  # a CP that was started again goes on where the nodes are
            self._ledger.next = max(report.next for report in roster.latest)
        return True

    def _senders(self, stand_ins: StandIns) -> list[bool]:
        return [nodes[0] not in stand_ins for nodes in self.roster.groups]

    def _next_grant(self, start: int, present: list[bool], senders: list[bool]) -> Grant:
        complete = all(compress(present, senders))
        present = [here and takes for here, takes in zip(present, senders, strict=True)]
        slots, ledger = self._table.slots, self._ledger
        grant = Grant(self.session, self._frame, start, rate=self.timing.rate, first=ledger.next)
        latest = self.roster.latest
        self._receiver.bits = Bits(self._bits, [report.bits for report in latest])
        room = self._receiver.plan(grant, present, [report.offset for report in latest])
        grant.paired = self.call.paired
        room *= (each := 1 + grant.paired)
        locks = [here and own for here, own in zip(present, self._receiver.locks(), strict=True)]
        if self._allows_silence:
            complete, locked = map(self.transmitters.have_quorum, (present, locks))
            goes_on = self._attendance.may_go_on(present, locks, start)
        else:
            locked = goes_on = all(compress(locks, senders))
        self._lock_timeout.allow_for(self.frame_length, self._delay.samples)
        grant.skip = not locked and self._lock_timeout.expired
        self._check_hope(grant.skip)
        # Once only absent nodes have readings left, the others' lock is of no use.
        in_vain = self._allows_silence and all(map(ledger.drained, compress(count(), present)))
        self._lock_timeout.record(grant.length, locked and not in_vain)
        locked = goes_on and not self._delay.searching
        senders = locks if self._allows_silence and not grant.skip else present
        if self._allows_silence:
            grant.muted = bytes(not sends for sends in senders)
        if grant.skip:  # at about the usual pace, even in a frame that has no room
            room = room or grant.length // (2 * slots)
            self._combiner.abandon(ledger.next)
        if locked or grant.skip:
            earlier = self._combiner.request(room) - grant.first
            grant.again = earlier.astype(ROUND_TYPE).tobytes()
            grant.count = ledger.grant(room - len(earlier), senders, present)
            if room and not grant.carried and self.call.explains_waits:
                self._explain_wait(senders)
        if self.timing.resend:
            firsts = [self._combiner.oldest, *(frame.first for frame in self.pending), grant.first]
            grant.kept = grant.first - next(first for first in firsts if first is not None)
        ahead = grant.count + (self._under_way + 1) * each * self.frame_length // slots
        grant.wanted = grant.first + min(ahead, limits.ROUNDS_AHEAD)
        self.idle = not complete or (locked and not grant.carried)
        return grant

    def _check_hope(self, skips: bool) -> None:
        """Readings that never end must not keep a link that never locks running for ever."""
        if skips and not self._lock_timeout.has_locked:
            self._hopeless_since = self._hopeless_since or time.monotonic()
            if time.monotonic() - self._hopeless_since > self._give_up:
                raise SemacError(
                    f"The link has not locked within --give-up, {self._give_up:g} s: "
                    f"{'; '.join(map(str, self.states()))}. The warnings above name the cause."
                )

    def _explain_wait(self, senders: list[bool]) -> None:
        lacking = [node for n in self._ledger.lacking(senders) for node in self.roster.groups[n]]
        if lacking and self._wait.is_due(self._ledger.next):
            hint = " A table designed with --quorum would go on without it."
            helps = not self._allows_silence and len(lacking) < self._table.nodes
            log.warning(
                f"Waiting for {named(lacking)}, whose reading for round {self._ledger.next:,} has "
                f"not come.{hint * helps}"
            )

    def _all_done(self, grant: Grant, present: list[bool]) -> bool:
        """Whether every round has its result, and no absent node is still worth waiting for."""
        if grant.carried or any(frame.carried for frame in self.pending) or self._combiner.waits:
            return False
        here = [number for number, is_here in enumerate(present) if is_here]
        drained = bool(here) and all(map(self._ledger.drained, here))
        if not self._allows_silence:
            return drained and (all(present) or grant.skip)
        left = [not self._ledger.drained(number) for number in range(len(present))]
        hopeless = not self.transmitters.have_quorum(left)  # whatever the others may yet read
        if not hopeless:
            return drained and self._lock_timeout.expired
        return all(self._ledger.is_stalled(number) for number in here if left[number])

    def _finish(self, present: list[bool]) -> None:
        for number, nodes in enumerate(self.roster.groups):
            if not self._ledger.drained(number) and not (self.call.over and present[number]):
                log.warning(
                    f"Missing at the end: {named(nodes)}. Any readings there "
                    f"from round {self._ledger.next:,} on get no row."
                )
        self.finished = True
        self.roster.dismiss()


def _delay(timing: Timing, frame_length: int, lockstep: bool) -> FeedbackDelay:
    most = (limits.QUEUED_MESSAGES // 2 - 2) * frame_length
    if timing.feedback_delay is None and not lockstep:
        return FeedbackDelay(timing.rate, None, most)
    delay = EMULATED_DELAY if timing.feedback_delay is None else timing.feedback_delay
    samples = round(delay * timing.rate)
    if lockstep:  # whole frames, so that they follow each other without a pause
        samples = math.ceil(samples / frame_length) * frame_length
    return FeedbackDelay(timing.rate, samples, most)
