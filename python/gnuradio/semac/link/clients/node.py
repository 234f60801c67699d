"""A node's client."""

import dataclasses
import math
import queue
import secrets
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from semac import SemacError
from semac.base.arrays import Array
from semac.base.errors import check_number
from semac.base.workers import Background
from semac.radio.options import NodeOptions, Unpack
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
from semac.vectors.coding import Aggregator, PieceCoder, Plan
from semac.vectors.updates import Update

from ...tables import TableLike, node_index, open_table
from .. import stations
from ..transport.messages import Answer, Offer, Order
from ..transport.sockets import Spoke
from .common import POLL_SECONDS, UpdateLost, check_table, describe

BATCH = 2**18  # readings


class NodeClient:
    """Node `index` of the OFDM link, for a training loop. Use it in a `with`, or close() it.

    `settings` are those of `semac.run_node`. `side` is the address that the CpClient binds.
    """

    def __init__(
        self,
        table: TableLike,
        index: int,
        *,
        side: str = SIDE_ADDRESS,
        radio: str = "emulated",
        rate: float = Timing.rate,
        **settings: Unpack[NodeOptions],
    ) -> None:
        check_known(settings, Contact, Usrp)
        table, contact = open_table(table), take(Contact, {"timeout": CLIENT_TIMEOUT, **settings})
        check_table(table)
        self._node, self._aggregator = node_index(table, index), Aggregator(table)
        device = chosen_device(radio, take(Usrp, settings))
        self._side = Spoke(side, table, "ofdm")
        self._contact, self._free = contact, 0
        self._orders: queue.SimpleQueue[tuple[int, Array] | None] = queue.SimpleQueue()
        readings = _readings(self._orders)

        def run() -> None:
            sink = stations.opened(device, "ofdm", True, rate)
            stations.node(table, index, readings, "ofdm", contact, live=True, radio=sink)

        self._link = Background(run)

    def __enter__(self) -> "NodeClient":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._close(failed=failure is not None)

    def close(self) -> None:
        """Leave. The others go on without this node."""
        self._close(failed=False)

    def aggregate(self, update: Any, weight: float = 1.0) -> Any:
        """Send an update, and wait for the mean of all nodes', in the same form.

        It raises UpdateLost if another node has died, and can then be called again.
        """
        own = Update(update, "update")
        sizes = [self._aggregator.size(own.values(piece)) for piece in own.pieces()]
        offer = Offer(
            self._node,
            secrets.randbits(60) + 1,
            check_number("The weight", weight, 0),
            describe(own),
            np.array(sizes, "<f8").tobytes(),
            b"".join(own.entries[name].tobytes() for name in own.exact),
        )
        self._check_link()
        levels: dict[int, Array] = {}  # by the seed of their plan
        parts, heard, offered = list[bytes](), time.monotonic(), -math.inf
        while True:
            if time.monotonic() - offered > self._contact.timeout:  # the CP may be a new one
                self._side.send(dataclasses.replace(offer, free=self._free))
                offered = time.monotonic()
            message = self._side.receive(POLL_SECONDS)
            if getattr(message, "token", None) != offer.token:
                self._check_link(time.monotonic() - heard)
                continue
            heard = time.monotonic()
            if isinstance(message, Order):
                if message.seed not in levels:
                    levels, parts = {message.seed: self._levels(own, message)}, []
                self._obey(message, levels[message.seed])
            elif isinstance(message, Answer) and message.fault:
                raise UpdateLost(message.fault.decode(errors="replace"))
            elif isinstance(message, Answer):
                parts.append(message.part)
                if message.last:
                    return own.in_form(own.unpacked(own.entries, b"".join(parts)))

    def _obey(self, order: Order, levels: Array) -> None:
        if order.first < self._free:  # its readings would go into other rounds
            raise UpdateLost("The CP asks for rounds that are past, so this update is lost.")
        self._orders.put((order.first, self._aggregator.table.alphabet.astype("f")[levels]))
        self._free = order.first + len(levels)

    def _levels(self, own: Update, order: Order) -> Array:
        """The probes, and then each piece."""
        numbers = (
            np.frombuffer(data, "<f8") for data in (order.factors, order.scales, order.spreads)
        )
        plan = Plan(order.seed, [*map(bool, order.senders)], *numbers)
        pieces = (
            PieceCoder(self._aggregator, plan, n, piece.size).levels(self._node, own.values(piece))
            for n, piece in enumerate(own.pieces())
        )
        return np.hstack([self._aggregator.probes(plan.seed, self._node, plan.spreads), *pieces])

    def _check_link(self, silence: float = 0) -> None:
        if self._link.ended():
            # The CP's last answer may have been overtaken by the end of the link.
            if not silence or not self._side.waiting(10 * POLL_SECONDS):
                raise SemacError("The link has ended: the CP, or this client, was closed.")
        elif silence > 2 * self._contact.give_up:  # the CP gives up on other nodes first
            raise SemacError(
                f"No CpClient has answered at {self._side.address} for {silence:.0f} s. "
                "Check `side`, and that its loop calls aggregate()."
            )

    def _close(self, failed: bool) -> None:
        if self._link.stop():
            if not failed:  # otherwise the CP takes it for dead, and says so
                self._side.send(Offer(self._node))
            self._side.close()
            self._orders.put(None)


def _readings(orders: "queue.SimpleQueue[tuple[int, Array] | None]") -> Iterator[Array]:
    """Reading n is that of round n, so the rounds that this node was not in are filled."""
    place = 0
    while order := orders.get():
        first, values = order
        for start in range(place, first, 16 * BATCH):
            yield np.full(min(16 * BATCH, first - start), np.nan, np.float32)
        yield from (values[start : start + BATCH] for start in range(0, len(values), BATCH))
        place = first + len(values)
