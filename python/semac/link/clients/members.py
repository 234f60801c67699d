"""Which nodes take part in the updates.

    AWAY ──offers──▶ OFFERED ◀──offers── AWAITED        An update takes those that have offered.
      ▲                 └─────is taken─────▶            They are AWAITED for the next, and all
      └── leaves, or is left out ── any state           others are left out.

A node that is OFFERED or AWAITED is DEAD while the link does not hear it.
"""

import math
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from ..transport.messages import Offer

State = Enum("State", "AWAY AWAITED OFFERED DEAD")
Offers = dict[int, tuple[bytes, Offer]]  # by node, with their peers


@dataclass
class _Member:
    state: State = State.AWAY
    offer: tuple[bytes, Offer] | None = None  # for the next update
    taken: int = -1  # the token of its latest update
    done: int = 0  # and of the latest for which it waits no longer
    since: float = math.inf  # when it last offered, or the link first heard it


class Members:
    """The link's thread calls watch(), and the client's the rest."""

    def __init__(self, nodes: int, awaited: Iterable[int], timeout: float) -> None:
        self._all = [_Member() for _ in range(nodes)]
        self._timeout, self._lock = timeout, threading.RLock()
        for node in awaited:
            self._all[node].state = State.AWAITED

    def has(self, node: int) -> bool:
        """Whether there is such a node."""
        return 0 <= node < len(self._all)

    def among(self, *states: State) -> list[set[int]]:
        """The nodes in each of these states, at one moment."""
        with self._lock:
            return [{k for k, m in enumerate(self._all) if m.state is state} for state in states]

    def hear(self, peer: bytes, offer: Offer) -> None:
        """An offer, which a node repeats while it waits; or without a token, its leaving."""
        with self._lock:
            member = self._all[offer.node]
            if offer.done:
                member.done = offer.token
            elif offer.token != member.taken:
                member.state = State.OFFERED if offer.token else State.AWAY
                member.offer, member.since = (peer, offer), time.monotonic()

    def watch(self, present: list[bool]) -> None:
        """An offer can overtake a new node's first word on the link, but not by the timeout."""
        with self._lock:
            now = time.monotonic()
            for member, here in zip(self._all, present, strict=True):
                if here:
                    member.since = min(member.since, now)
                if here and member.state is State.DEAD:
                    member.state = State.OFFERED if member.offer else State.AWAITED
                elif not here and member.state is not State.AWAY:
                    # The link takes a node that was started again only once the old one is overdue.
                    most = self._timeout * (2 if member.offer else 1)
                    member.state = State.DEAD if now - member.since > most else member.state

    def take(self) -> Offers:
        """Start an update."""
        with self._lock:
            offers = {
                k: m.offer for k, m in enumerate(self._all) if m.offer and m.state is State.OFFERED
            }
            for node, member in enumerate(self._all):
                member.state, member.offer = State.AWAY, None
                if node in offers:
                    member.state, member.taken = State.AWAITED, offers[node][1].token
            return offers

    def waiting(self) -> set[int]:
        """Those that live, and still wait for the end of the update that was taken last."""
        with self._lock:
            awaited = self.among(State.AWAITED)[0]
            return {k for k in awaited if self._all[k].taken not in (-1, self._all[k].done)}

    def drop_out(self, senders: Iterable[int]) -> set[int]:
        """Those of an update that have died, left, given it up, or been started again."""
        with self._lock:
            for node in (gone := {*senders} - self.waiting()) & self.among(State.DEAD)[0]:
                self._all[node].state = State.AWAY
            return gone
