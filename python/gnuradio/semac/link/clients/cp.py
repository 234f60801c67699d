"""The CP's client."""

import contextlib
import queue
import secrets
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from semac import SemacError
from semac.base.arrays import Array
from semac.base.files import PathLike
from semac.base.workers import Background
from semac.radio.options import CpOptions, Unpack
from semac.radio.settings import (
    CLIENT_TIMEOUT,
    SIDE_ADDRESS,
    Contact,
    Timing,
    Usrp,
    check_known,
    chosen_device,
    take,
)
from semac.vectors.aggregation import SimulatedAir, check_weights
from semac.vectors.coding import PROBES, Aggregator, PieceCoder, Plan, exact_mean, make_plan
from semac.vectors.updates import Update

from ...rounds import Rounds
from ...tables import TableLike, node_index, open_table
from .. import stations
from ..protocol.call import Call
from ..transport.messages import Answer, Offer, Order
from ..transport.sockets import Hub
from .common import CHUNK_BYTES, POLL_SECONDS, UpdateLost, check_table, zeros_like
from .members import Members, Offers, State

# An update needs every one of millions of rounds, so by default the link tries long.
INSISTENT = {"resend": 30, "patience": 30.0}
CLOSING_SECONDS = 1  # for the link to end in good order
ASSUMED_SNR_DB = 10  # for the first update's scale; later ones go by the probes


class CpClient:
    """The CP of the OFDM link, for a training loop. Use it in a `with`, or close() it.

    The first update waits for `nodes`: by default, all of the table's. Others may join later.
    `settings` are those of `semac.run_cp`. It binds `side`, for all that does not go by air.
    """

    def __init__(
        self,
        table: TableLike,
        *,
        nodes: Iterable[int] | None = None,
        side: str = SIDE_ADDRESS,
        radio: str = "emulated",
        report: PathLike | None = None,
        **settings: Unpack[CpOptions],
    ) -> None:
        check_known(settings, Timing, Contact, Usrp)
        self._table = table = open_table(table)
        self._contact = contact = take(Contact, {"timeout": CLIENT_TIMEOUT, **settings})
        timing, device = (
            take(Timing, {**INSISTENT, **settings}),
            chosen_device(radio, take(Usrp, settings)),
        )
        check_table(table)
        self._aggregator = Aggregator(table)
        awaited = [node_index(table, k) for k in (range(table.nodes) if nodes is None else nodes)]
        self._members = Members(table.nodes, awaited, contact.timeout)
        self._variance: float | None = None
        self._next_round = 0
        self.nodes: list[int] = []  # those whose updates the last mean holds
        self.rounds_sent = self.rounds_resent = 0
        nobody_yet = self._aggregator.stand_ins([False] * table.nodes)
        self._call = call = Call((nobody_yet, 0), self._members.watch, takes_guesses=True)
        results: queue.SimpleQueue[Rounds] = queue.SimpleQueue()
        self._results = results

        def run() -> None:
            source = stations.opened(device, "ofdm", False, timing.rate)
            found = stations.cp(
                table, "mmse", "ofdm", timing, contact, None, report, source, call=call
            )
            with contextlib.closing(found):
                for rounds in found:
                    results.put(rounds)

        self._side = Hub(side, table, "ofdm")
        self._link = Background(run)

    def __enter__(self) -> "CpClient":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the link, for the nodes and the emulator too."""
        self._call.over = True
        if self._link.stop(patience=CLOSING_SECONDS):
            self._side.close()

    def aggregate(self) -> Any:
        """Wait for each node's update, and give their mean, in NumPy arrays. The nodes get it too.

        It raises UpdateLost if a node has died, and can then be called again, for the others.
        """
        offers: Offers = {}
        try:
            lost, offers = self._gather(), self._members.take()
            if lost:
                raise UpdateLost(lost)
            forms, mean = self._mean(offers)
        except SemacError as error:
            for peer, offer in offers.values():
                self._side.send([peer], Answer(offer.token, fault=str(error).encode()))
            raise
        for (peer, offer), form in zip(offers.values(), forms, strict=True):
            data = b"".join(
                mean[name].astype(x.dtype).tobytes() for name, x in form.blank().items()
            )
            for start in range(0, max(len(data), 1), CHUNK_BYTES):
                last = start + CHUNK_BYTES >= len(data)
                self._side.send(
                    [peer], Answer(offer.token, data[start : start + CHUNK_BYTES], last)
                )
        self.nodes = [*offers]
        return forms[0].in_form(mean)

    def _listen(self, timeout: float) -> None:
        if self._link.ended():
            raise SemacError("The link has ended: this client was closed.")
        while received := self._side.receive(timeout):
            (peer, offer), timeout = received, 0
            if isinstance(offer, Offer) and 0 <= offer.node < self._table.nodes:
                self._next_round = max(self._next_round, offer.free)
                self._members.hear(peer, offer)

    def _gather(self) -> str:
        """Wait until every awaited node has offered an update or died. Says why one is lost."""
        began = time.monotonic()
        while True:
            self._listen(POLL_SECONDS)
            silent, offered, dead = self._members.among(State.AWAITED, State.OFFERED, State.DEAD)
            if not (silent or offered or dead) and self.rounds_sent:
                raise SemacError("Every node has left, so there is nothing to aggregate.")
            overdue = time.monotonic() - began > self._contact.give_up
            if overdue or (not silent and (offered or dead)):
                break
        if dead:
            return _death_of(dead)
        if silent or not offered:
            who = _named(silent) if silent else "Every node"
            return (
                f"{who} has sent no update for {self._contact.give_up:g} s, so this one is lost. "
                "Check `side` and its loop, or raise give_up."
            )
        return ""

    def _mean(self, offers: Offers) -> tuple[list[Update], dict[str, Array]]:
        """Each node's form, and the flat arrays of the mean."""
        aggregator, seed = self._aggregator, secrets.randbits(60)
        senders = [node in offers for node in range(self._table.nodes)]
        given = [offer for _, offer in offers.values()]
        if self._variance is None:
            self._variance = (
                SimulatedAir(aggregator, senders, ASSUMED_SNR_DB, 0).calibration().variance
            )
        try:
            forms = [zeros_like(offer.form, f"Node {offer.node}'s update") for offer in given]
            for form in forms:
                form.check_like(forms[0])
            pieces, mean = list(forms[0].pieces()), forms[0].blank()
            weights = check_weights([offer.weight for offer in given], len(given))
            sizes = np.array([np.frombuffer(offer.sizes, "<f8", len(pieces)) for offer in given])
            plan = make_plan(aggregator, seed, senders, weights, sizes, self._variance)
            counters = [f.unpacked(f.exact, o.exact) for f, o in zip(forms, given, strict=True)]
        except ValueError as error:
            raise UpdateLost(str(error)) from None
        for name in forms[0].exact:
            mean[name][:] = exact_mean([own[name] for own in counters], weights, aggregator.robust)

        estimates = self._through_air(offers, plan, PROBES + sum(piece.size for piece in pieces))
        calibration, at = (
            aggregator.calibrate(seed, senders, plan.spreads, estimates[:PROBES]),
            PROBES,
        )
        self._variance = calibration.variance
        for n, piece in enumerate(pieces):
            coder, own = (
                PieceCoder(aggregator, plan, n, piece.size),
                estimates[at : at + piece.size],
            )
            mean[piece.name][piece.start : piece.stop] = coder.entries(own, calibration)
            at += piece.size
        return forms, mean

    def _through_air(self, offers: Offers, plan: Plan, count: int) -> Array:
        """(count,) estimates, once every round has come through."""
        first, self._next_round = self._next_round, self._next_round + count
        self._call.wanted = self._aggregator.stand_ins(plan.senders), first
        numbers = [x.astype("<f8").tobytes() for x in (plan.factors, plan.scales, plan.spreads)]
        for peer, offer in offers.values():
            order = Order(offer.token, first, plan.seed, bytes(plan.senders), *numbers)
            self._side.send([peer], order)
        estimates, heard = np.full(count, np.nan, np.float32), time.monotonic()
        while True:
            self._listen(0)
            if gone := self._members.drop_out(offers):
                raise UpdateLost(_death_of(gone))
            if time.monotonic() - heard > self._contact.give_up:
                raise UpdateLost(
                    f"No round has come for {self._contact.give_up:g} s, so the update is lost. "
                    "Check that each node's `control` and `air` are right."
                )
            with contextlib.suppress(queue.Empty):
                rounds = self._results.get(timeout=POLL_SECONDS)
                places = rounds.first - first + np.arange(len(rounds.estimate))
                ours, heard = (places >= 0) & (places < count), time.monotonic()
                estimates[places[ours]] = rounds.estimate[ours]
                self.rounds_sent += int(rounds.sends[ours].sum())
                self.rounds_resent += int((rounds.sends[ours] - 1).clip(0).sum())
                for lost in np.flatnonzero(ours & np.isnan(rounds.estimate))[:1]:
                    raise UpdateLost(
                        f"A round was still {rounds.status[lost]} after {rounds.sends[lost]} "
                        "sends, so the update is lost. docs/link.md explains each status."
                    )
                if places[-1] >= count - 1:
                    return estimates


def _named(nodes: set[int]) -> str:
    return "Node " + ", ".join(map(str, sorted(nodes)))


def _death_of(nodes: set[int]) -> str:
    return (
        f"{_named(nodes)} has stopped, so this update is lost. The next goes on without it, until "
        "it is started again."
    )
