"""How the CP's client reaches the nodes of an update: by the side channel, and by air."""

import contextlib
import dataclasses
import queue
import secrets
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats
from ...base.errors import SemacError
from ...vectors.aggregation import SimulatedAir
from ...vectors.coding import Aggregator, PieceCoder, Plan, make_plan, usual_plan
from ...vectors.exchange import Request, pieces_of
from ...vectors.updates import Form
from ..protocol.call import Call
from ..rounds import Rounds
from ..transport.messages import Offer, Part
from ..transport.sockets import Hub
from .common import POLL_SECONDS, UpdateLost
from .letters import Inbox, Letter
from .members import Members, Offers

ASSUMED_SNR_DB = 10  # for the first update's scale; later ones go by the probes


@dataclasses.dataclass
class Post:
    """The CP's ends of the side channel and of the link, which last from update to update."""

    side: Hub
    members: Members
    call: Call
    results: "queue.SimpleQueue[Rounds]"
    ended: Callable[[], bool]
    give_up: float
    next_round: int = 0
    variance: float | None = None  # of the air's error, by the last probes
    rounds_sent: int = 0
    rounds_resent: int = 0
    symbols: int = 0

    def listen(self, timeout: float) -> list[Part]:
        """Note the offers that have come, and give the parts."""
        if self.ended():
            raise SemacError("The link has ended: this client was closed.")
        parts = []
        while received := self.side.receive(timeout):
            (peer, message), timeout = received, 0
            if isinstance(message, Part):
                parts.append(message)
            elif isinstance(message, Offer) and self.members.has(message.node):
                self.next_round = max(self.next_round, message.free)
                self.members.hear(peer, message)
        return parts

    def tell(self, offers: Offers, letter: Letter) -> None:
        """Each of these nodes."""
        for peer, offer in offers.values():
            for part in letter.parts(offer.token):
                self.side.send([peer], part)


class RemoteNodes:
    """Those of one update."""

    def __init__(
        self,
        post: Post,
        aggregator: Aggregator,
        offers: Offers,
        shares: Floats,
        forms: Mapping[str, Form],
        thrifty: bool,
    ) -> None:
        self._post, self._aggregator, self._offers = post, aggregator, offers
        self._shares, self._forms, self._thrifty = shares, forms, thrifty
        self._senders = [node in offers for node in range(aggregator.table.nodes)]

    def fetch(self, names: list[str]) -> list[dict[str, Array]]:
        """These arrays of each node."""
        answers = self._ask({"kind": "fetch", "names": names}, {})
        return [{n: own.arrays[n].reshape(self._forms[n].shape) for n in names} for own in answers]

    def average(self, request: Request, means: dict[str, Array]) -> None:
        """Fill in the means."""
        post, aggregator, seed = self._post, self._aggregator, secrets.randbits(60)
        head = {"kind": "sizes", "whole": request.whole, "transposed": request.transposed}
        pieces = list(pieces_of(means))
        answers = self._ask(head, request.bases)
        sizes = np.array([own.head["sizes"] for own in answers], float)
        if post.variance is None:
            air = SimulatedAir(aggregator, self._senders, ASSUMED_SNR_DB, 0)
            post.variance = air.calibration(usual_plan(0, self._senders)).variance
        sizes = sizes.reshape(len(answers), len(pieces))
        plan = make_plan(
            aggregator, seed, self._senders, self._shares, sizes, post.variance, self._thrifty
        )
        sent = plan.sent(pieces)
        estimates = self._through_air(plan, plan.probes + sum(own.size for own in sent.values()))
        probes, estimates = np.split(estimates, [plan.probes])
        post.variance = min(10 * post.variance, 1)  # so there are more probes, if these are too few
        calibration = aggregator.calibrate(plan, probes)
        post.variance = calibration.variance / (1 + plan.paired)
        for number, piece in sent.items():
            own, estimates = np.split(estimates, [piece.size])
            coder = PieceCoder(aggregator, plan, number, piece.size)
            means[piece.name][piece.span] = coder.entries(own, calibration)

    def _ask(self, head: dict[str, Any], arrays: Mapping[str, Array]) -> list[Letter]:
        """Each node's answer."""
        head, answers = head | {"number": secrets.randbits(60)}, dict[int, Letter]()
        for (node, own), share in zip(self._offers.items(), self._shares, strict=True):
            self._post.tell({node: own}, Letter(head | {"share": float(share)}, arrays))
        inboxes = {offer.token: Inbox() for _, offer in self._offers.values()}
        heard = time.monotonic()
        while len(answers) < len(inboxes):
            for part in self._listen(POLL_SECONDS, heard, "answer", "`side`"):
                if part.token in inboxes:
                    letter, heard = inboxes[part.token].add(part), time.monotonic()
                    if letter and letter.head.get("number") == head["number"]:
                        answers[part.token] = letter
        return [answers[token] for token in inboxes]

    def _listen(self, timeout: float, heard: float, awaited: str, addresses: str) -> list[Part]:
        parts = self._post.listen(timeout)
        if gone := self._post.members.drop_out(self._offers):
            raise UpdateLost(death_of(gone))
        if not parts and time.monotonic() - heard > self._post.give_up:
            raise UpdateLost(
                f"No {awaited} has come for {self._post.give_up:g} s, so the update is lost. "
                f"Check each node's {addresses}."
            )
        return parts

    def _through_air(self, plan: Plan, count: int) -> Array:
        """(count,) estimates, once every round has come through."""
        post = self._post
        first, post.next_round = post.next_round, post.next_round + count
        post.call.paired = plan.paired
        post.call.wanted = self._aggregator.stand_ins(plan.senders), first
        fields = {name: np.asarray(value).tolist() for name, value in vars(plan).items()}
        post.tell(self._offers, Letter({"kind": "order", "first": first, "plan": fields}))
        estimates, heard = np.full(count, np.nan, np.float32), time.monotonic()
        while True:
            self._listen(0, heard, "round", "`control` and `air`")
            with contextlib.suppress(queue.Empty):
                rounds = post.results.get(timeout=POLL_SECONDS)
                places = rounds.first - first + np.arange(len(rounds.estimate))
                ours, heard = (places >= 0) & (places < count), time.monotonic()
                estimates[places[ours]] = rounds.estimate[ours]
                post.rounds_sent += (sends := int(rounds.sends[ours].sum()))
                post.symbols += plan.symbols(sends, self._aggregator.table.slots)
                post.rounds_resent += int((rounds.sends[ours] - 1).clip(0).sum())
                for lost in np.flatnonzero(ours & np.isnan(rounds.estimate))[:1]:
                    raise UpdateLost(
                        f"A round was still {rounds.status[lost]} after {rounds.sends[lost]} "
                        "sends, so the update is lost. docs/link.md explains each status."
                    )
                if places[-1] >= count - 1:
                    return estimates


def named(nodes: set[int]) -> str:
    """For messages."""
    return "Node " + ", ".join(map(str, sorted(nodes)))


def death_of(nodes: set[int]) -> str:
    """Why an update is lost."""
    return (
        f"{named(nodes)} has stopped, so this update is lost. The next goes on without it, until "
        "it is started again."
    )
