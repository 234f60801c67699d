"""A node's client."""

import dataclasses
import math
import queue
import secrets
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import SemacError, check_number
from ...base.workers import Background
from ...vectors.coding import Aggregator, PieceCoder, Plan
from ...vectors.exact import Exact, listed
from ...vectors.exchange import Request, Result, Sender
from ...vectors.low_rank import LowRank, ledger_of
from ...vectors.updates import Update
from .. import stations
from ..options import NodeOptions, Unpack
from ..settings import (
    CLIENT_TIMEOUT,
    SIDE_ADDRESS,
    Contact,
    Timing,
    Usrp,
    check_known,
    chosen_device,
    take,
)
from ..tables import TableLike, node_index, open_table
from ..transport.messages import Offer, Part
from ..transport.sockets import Spoke
from .common import POLL_SECONDS, UpdateLost, check_table
from .letters import Inbox, Letter

BATCH = 2**18  # readings


class NodeClient:
    """A node for federated learning over the OFDM link: it sends model updates, and gets means.

    Each training process holds one. Another process holds the `CpClient`, and without real radios,
    ``semac channel`` must run too. Use it in a ``with`` statement, or call `close` at the end.

    Args:
        table: The `Table` that the `CpClient` uses, or its path.
        index: Which node this is, from 0 to K - 1.
        side: The ZeroMQ address at which the `CpClient` listens for the side channel.
        radio: "emulated", "uhd" or "soapy", as in `stream_rounds`.
        rate: The sample rate, in samples a second. It must be the same as the receiver's.
        compressor: A `LowRank` of this node's own, with the same rank as the receiver's.
        exact: Arrays to send by the side channel, as in `semac.aggregate`.
        **settings: The `settings` of `run_node`. Here the default of `timeout` is 5 seconds.

    Example:
        With ``semac channel mean.json``, the receiver and the other nodes in other processes:

        .. code-block:: python

            import numpy as np
            import semac

            with semac.NodeClient("mean.json", index=0) as node:
                mean = node.aggregate({"w": np.ones(1000)})
    """

    def __init__(
        self,
        table: TableLike,
        index: int,
        *,
        side: str = SIDE_ADDRESS,
        radio: str = "emulated",
        rate: float = Timing.rate,
        compressor: LowRank | None = None,
        exact: Exact = None,
        **settings: Unpack[NodeOptions],
    ) -> None:
        check_known(settings, Contact, Usrp, of=[NodeClient])
        table, contact = open_table(table), take(Contact, {"timeout": CLIENT_TIMEOUT, **settings})
        check_table(table)
        self._node, self._aggregator = node_index(table, index), Aggregator(table)
        self._ledger, self._exact = ledger_of(compressor, self._aggregator.robust), listed(exact)
        device = chosen_device(radio, usrp := take(Usrp, settings))
        self._side = Spoke(side, table, "ofdm")
        self._contact, self._free = contact, 0
        self._orders: queue.SimpleQueue[tuple[int, Array] | None] = queue.SimpleQueue()
        readings = _readings(self._orders)

        def run() -> None:
            sink = stations.opened(device, "ofdm", True, rate)
            stations.node(
                table, index, readings, "ofdm", contact, live=True, radio=sink, bits=usrp.bits
            )

        self._link = Background(run)

    def __enter__(self) -> "NodeClient":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._close(failed=failure is not None)

    def close(self) -> None:
        """Leave the link. The other nodes go on without this one, and lose no update.

        Example:
            .. code-block:: python

                node = semac.NodeClient("mean.json", index=0)
                try:
                    mean = node.aggregate(update)
                finally:
                    node.close()
        """
        self._close(failed=False)

    def aggregate(
        self,
        update: Any,
        weight: float = 1.0,
        *,
        compressor: LowRank | None = None,
        exact: Exact = None,
    ) -> Any:
        """Send this node's update, and wait for the mean of all nodes' updates.

        Args:
            update: An array of any shape, or lists and dictionaries of arrays, such as the change
                of a PyTorch ``state_dict``. It must have the same form at every node.
            weight: This node's weight in the mean, such as its number of examples. To sit out an
                update, send zeros with a weight of 0.
            compressor: A `LowRank` to use for this update, in place of the client's own.
            exact: The arrays to send by the side channel in this update, in place of the client's.

        Returns:
            The weighted mean, in the same form as `update`.

        Raises:
            UpdateLost: If this update failed, as when another node has died. The next call goes on
                without that node.
            SemacError: If the link has ended, or the receiver does not answer.
        """
        if update is None:
            raise SemacError("The update is None. To sit one out, send zeros with a weight of 0.")
        ledger = ledger_of(compressor, self._aggregator.robust) or self._ledger
        own = Update(update, "update", self._exact if exact is None else exact)
        sender, weight = Sender(self._node, own, ledger), check_number("The weight", weight, 0)
        token, rank = secrets.randbits(60) + 1, ledger.rank if ledger else 0
        self._check_link()
        try:
            for letter in self._letters(Offer(self._node, token, weight, own.describe(), rank)):
                if letter.head["kind"] == "mean":
                    break
                self._obey(letter, sender, token)
        finally:
            if not self._link.ended():
                self._side.send(Offer(self._node, token, done=True))
        result = Result(dict(letter.arrays), letter.head["ties"])
        sender.finish()
        if ledger:
            ledger.symbols[self._node] += letter.head["symbols"]
        return own.in_form(result.expanded(own.forms, sender.bases))

    def _letters(self, offer: Offer) -> Iterator[Letter]:
        """The CP's, about this offer."""
        inbox, heard, offered = Inbox(), time.monotonic(), -math.inf
        while True:
            if time.monotonic() - offered > self._contact.timeout:  # the CP may be a new one
                self._side.send(dataclasses.replace(offer, free=self._free))
                offered = time.monotonic()
            part = self._side.receive(POLL_SECONDS)
            if isinstance(part, Part) and part.token == offer.token:
                if letter := inbox.add(part):
                    yield letter
                heard = time.monotonic()
            else:
                self._check_link(time.monotonic() - heard)

    def _obey(self, letter: Letter, sender: Sender, token: int) -> None:
        head = letter.head
        if head["kind"] == "fault":
            raise UpdateLost(head["reason"])
        if head["kind"] == "order":
            numbers = {
                name: np.array(head["plan"][name]) for name in ("factors", "scales", "spreads")
            }
            self._send(head["first"], sender, Plan(**head["plan"] | numbers))
            return
        if head["kind"] == "fetch":
            arrays = {name: sender.update.arrays[name] for name in head["names"]}
            answer = Letter({"number": head["number"]}, arrays)
        else:
            request = Request(head["whole"], dict(letter.arrays), head["transposed"])
            sizes = sender.prepare(request, head["share"], self._aggregator)
            answer = Letter({"number": head["number"], "sizes": sizes})
        for part in answer.parts(token):
            self._side.send(part)

    def _send(self, first: int, sender: Sender, plan: Plan) -> None:
        """The probes, and then each piece."""
        if first < self._free:  # its readings would go into other rounds
            raise UpdateLost("The CP asks for rounds that are past, so this update is lost.")
        aggregator, node = self._aggregator, self._node
        pieces = (
            PieceCoder(aggregator, plan, number, piece.size).levels(node, sender.values(piece))
            for number, piece in plan.sent(sender.pieces()).items()
        )
        levels = np.hstack([aggregator.probes(plan, node), *pieces])
        self._orders.put((first, aggregator.table.alphabet.astype("f")[levels]))
        self._free = first + len(levels)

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
