"""Which transmitters are in contact with the CP, their nodes, and what they have reported."""

import math
import time
from dataclasses import dataclass
from itertools import compress

from ...base import limits
from ...base.errors import SemacError
from ...base.progress import log
from ...tables.table import Table, allows_silence
from ..ofdm.transmitters import Nodes, named
from ..settings import Contact
from ..transport.messages import End, Grant, Refusal, Report
from ..transport.sockets import Hub

MOST_CLAIMS = 1000


@dataclass
class _Member:
    """A transmitter. A node that has not called counts as one."""

    nodes: Nodes
    latest: Report
    peer: bytes = b""
    heard: float = -math.inf
    answered: int = -1  # the latest frame

    @classmethod
    def awaited(cls, node: int) -> "_Member":
        return cls((node,), Report(node))


class Roster:
    """The CP's end of the control socket. Its lists have each transmitter, by its lowest node."""

    def __init__(self, table: Table, link: str, contact: Contact, session: int) -> None:
        self._hub = Hub(contact.control, table, link, contact.lossless)
        self._contact, self._session, self._nodes = contact, session, table.nodes
        self._set([*map(_Member.awaited, range(table.nodes))])
        self.fixed = False  # until then, those who call say which nodes share a transmitter
        # With a quorum, it may change later too: for these peers, once no frame is under way.
        self._newcomers: dict[bytes, Report] = {}
        self._regroups = allows_silence(table)
        self._claims: dict[bytes, float] = {}  # since when each newcomer has called
        self._reports: dict[int, dict[int, Report]] = {}  # for each frame under way
        self._granted: dict[int, list[bool]] = {}
        self._broken: set[int] = set()  # of the frames under way
        self._collected = -1  # the last frame that is no longer under way
        self._overdue = -1  # the last of those of which a node has spoken since
        self._began = self._checked = time.monotonic()

    def _set(self, members: list[_Member]) -> None:
        self._members = sorted(members, key=lambda member: member.nodes)
        self.groups = [member.nodes for member in self._members]
        self._numbers = {(m.latest.node, m.latest.others): n for n, m in enumerate(self._members)}

    def close(self) -> None:
        """Free the address."""
        self._hub.close()

    @property
    def latest(self) -> list[Report]:
        """Each one's last report."""
        return [member.latest for member in self._members]

    def present(self) -> list[bool]:
        """As of the last `listen`."""
        return [self._checked - own.heard < self._contact.timeout for own in self._members]

    def absent(self) -> list[int]:
        """The nodes of those that are not present."""
        members = (m for m, here in zip(self._members, self.present(), strict=True) if not here)
        return [node for member in members for node in member.nodes]

    def listen(self, timeout: float = 0) -> None:
        """Take in all that has come, waiting this long for the first."""
        for _ in range(1000 * len(self._members)):
            if not (received := self._hub.receive(timeout)):
                break
            timeout = 0
            if isinstance(received[1], Report):
                self._note(*received)
        self._checked = time.monotonic()

    def _note(self, peer: bytes, report: Report) -> None:
        number = self._numbers.get(key := (report.node, report.others))
        if number is None or peer != self._members[number].peer:
            if not self._admit(peer, report):
                return
            number = self._numbers[key]
        member = self._members[number]
        member.heard, member.latest = time.monotonic(), report
        if report.session != self._session:
            return
        for frame in report.frame, report.broken:
            if self._overdue < frame <= self._collected:
                self._overdue = frame
        if report.broken in self._reports:
            self._broken.add(report.broken)
        if report.frame in self._reports:
            self._reports[report.frame].setdefault(number, report)
            member.answered = max(member.answered, report.frame)

    def _admit(self, peer: bytes, report: Report) -> bool:
        """A newcomer takes the place of any that had its nodes, once those have fallen silent."""
        nodes, now, timeout = report.nodes, time.monotonic(), self._contact.timeout
        claimed = set(nodes)
        if [*nodes] != sorted(claimed) or not 0 <= nodes[0] <= nodes[-1] < self._nodes:
            return False
        holders = [member for member in self._members if not claimed.isdisjoint(member.nodes)]
        if len(self._claims) > MOST_CLAIMS:
            self._claims.clear()
        since, rival = self._claims.setdefault(peer, now), max(holders, key=lambda m: m.heard)
        if rival.heard > since + timeout / 2:  # both are alive
            twice = named(sorted(claimed.intersection(rival.nodes)))
            self._refuse(peer, f"Another process is {twice} already. Stop it, or check --index.")
        if now - rival.heard < timeout:
            return False
        if self.fixed and holders[0].nodes != nodes and self._regroups and self._has_room(holders):
            self._newcomers[peer] = report
            return False
        if self.fixed and holders[0].nodes != nodes:
            self._refuse(
                peer,
                f"The CP began with a transmitter for {named(holders[0].nodes)}, so it cannot take "
                f"one for {named(nodes)}. Check --index, or start the CP again.",
            )
            return False
        if rival.peer:
            log.warning(f"{named(nodes)}: a new connection has taken its place")
        freed = (node for member in holders for node in member.nodes if node not in claimed)
        kept = (member for member in self._members if claimed.isdisjoint(member.nodes))
        self._set([*kept, *map(_Member.awaited, freed), _Member(nodes, report, peer)])
        return True

    def _has_room(self, replaced: list[_Member]) -> bool:
        """For one more transmitter, and for one that stands for those yet to call."""
        return (
            sum(bool(m.peer) and m not in replaced for m in self._members) + 2
            <= limits.TRANSMITTERS
        )

    @property
    def has_newcomers(self) -> bool:
        """Whether some wait for regroup()."""
        return bool(self._newcomers)

    def regroup(self) -> None:
        """Admit the newcomers, and guess that the nodes yet to call are grouped like the others."""
        fixed, self.fixed = self.fixed, False
        for peer, report in self._newcomers.items():
            self._note(peer, report)
        self.fixed, self._newcomers = fixed, {}
        known = [member for member in self._members if member.peer]
        others = [node for member in self._members if not member.peer for node in member.nodes]
        room = max(limits.TRANSMITTERS - len(known), 1)
        size = max([math.ceil(len(others) / room), *(len(member.nodes) for member in known)])
        guessed = (tuple(others[at : at + size]) for at in range(0, len(others), size))
        self._set([*known, *(_Member(nodes, Report(nodes[0])) for nodes in guessed)])

    def _refuse(self, peer: bytes, reason: str) -> None:
        self._hub.drop(f"a process was refused. {reason.partition('. ')[0]}")
        self._hub.send([peer], Refusal(reason.encode()))

    def check_silence(self, everyone: bool) -> None:
        """Give up if all nodes have long been silent, or with `everyone`, if any has."""
        heard = max(self._began, (min if everyone else max)(m.heard for m in self._members))
        if self._checked - heard > self._contact.give_up:
            raise SemacError(
                f"Nothing has been heard from {named(self.absent())} at {self._contact.control} "
                f"for {self._contact.give_up:g} s. Start each with `semac node`, or check "
                "--control."
            )

    def _peers(self, among: list[bool]) -> dict[bytes, None]:
        """Each once: the channels of one radio share theirs."""
        return {member.peer: None for member in compress(self._members, among) if member.peer}

    def send(self, grant: Grant, present: list[bool]) -> None:
        """Give a grant to those that are present, and await their reports of it."""
        self._reports[grant.frame], self._granted[grant.frame] = {}, present
        self._hub.send(self._peers(present), grant)

    def expected(self, frame: int) -> list[bool]:
        """Those that were granted a frame, and are still there."""
        return list(map(all, zip(self._granted[frame], self.present(), strict=True)))

    def collect(self, frame: int, wait: bool) -> dict[int, Report]:
        """A frame's reports by transmitter. With `wait`, those that may still come are awaited."""
        deadline = time.monotonic() + wait * self._contact.timeout
        self.listen()
        while time.monotonic() < deadline and any(
            member.answered < frame for member in compress(self._members, self.expected(frame))
        ):
            self.listen(0.02)
        del self._granted[frame]
        self._collected = frame
        return self._reports.pop(frame)

    def was_broken(self, frame: int) -> bool:
        """Whether a radio said that its burst did not go out whole. Ask once, after `collect`."""
        broken = frame in self._broken
        self._broken.discard(frame)
        return broken

    def take_overdue(self) -> int | None:
        """The last frame whose answer, or word of a fault, came after `collect`; each only once."""
        frame, self._overdue = self._overdue, -1
        return frame if frame >= 0 else None

    def say_goodbye(self) -> None:
        """Tell the nodes once that the stream is over, without waiting."""
        self._hub.send(self._peers([True] * len(self._members)), End())

    def dismiss(self, failure: str = "") -> None:
        """Tell the nodes that the stream is over, or why it cannot go on, until they agree.

        A node loses what it has not read when the CP hangs up.
        """
        message = Refusal(failure.encode()) if failure else End()
        left = set(self._peers(present := self.present()))
        self._hub.send(self._peers([not here for here in present]), message)
        for _ in range(10):
            self._hub.send(left, message)
            deadline = time.monotonic() + 0.2
            while left and (received := self._hub.receive(deadline - time.monotonic())):
                if isinstance(received[1], End):
                    left.discard(received[0])
