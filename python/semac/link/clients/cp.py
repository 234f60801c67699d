"""The CP's client."""

import contextlib
import math
import queue
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...base.errors import SemacError
from ...base.files import PathLike
from ...base.progress import log
from ...base.workers import Background
from ...vectors.aggregation import check_weights
from ...vectors.coding import Aggregator, shares_of
from ...vectors.exact import Exact, listed
from ...vectors.exchange import combine
from ...vectors.low_rank import Ledger, LowRank, ledger_of
from ...vectors.updates import Outline
from .. import stations
from ..options import CpOptions, Unpack
from ..protocol.call import Call
from ..rounds import Rounds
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
from ..transport.sockets import Hub
from .common import POLL_SECONDS, UpdateLost, check_table
from .letters import Letter
from .members import Members, Offers, State
from .remote import Post, RemoteNodes, death_of, named

# An update needs every one of millions of rounds, so by default the link tries long.
INSISTENT = {"resend": 30, "patience": 30.0}
CLOSING_SECONDS = 1  # for the link to end in good order


class CpClient:
    """The receiver, or computation point (CP), for federated learning over the OFDM link.

    It gets the mean of the model updates that a `NodeClient` sends from each training process.
    Without real radios, ``semac channel`` must run too. Use it in a ``with`` statement, or call
    `close` at the end.

    Args:
        table: A `Table` for the mean, the sum or the median of up to 32 nodes, or its path.
        nodes: The indices of the nodes that the first update waits for; by default, all. Others may
            join later. After each update, the attribute `nodes` lists those that took part.
        side: The ZeroMQ address at which it listens for the side channel, which carries the scales,
            the result and all else that is not sent by air. It is not authenticated.
        radio: "emulated", "uhd" or "soapy", as in `stream_rounds`.
        report: A CSV file, to which each node's state in each frame is added.
        compressor: A `LowRank`. Every node then needs one of the same rank.
        exact: Arrays to send by the side channel, as in `semac.aggregate`.
        **settings: The `settings` of `run_cp`. An update needs every one of its rounds, so the
            defaults here are ``resend=30``, ``patience=30`` and ``timeout=5``.

    Example:
        With ``semac channel mean.json`` and the nodes running in other processes:

        .. code-block:: python

            import semac

            with semac.CpClient("mean.json") as cp:
                for _ in range(100):
                    mean = cp.aggregate()
                    print(f"{len(cp.nodes)} nodes, {cp.rounds_sent} rounds so far")
    """

    def __init__(
        self,
        table: TableLike,
        *,
        nodes: Iterable[int] | None = None,
        side: str = SIDE_ADDRESS,
        radio: str = "emulated",
        report: PathLike | None = None,
        compressor: LowRank | None = None,
        exact: Exact = None,
        **settings: Unpack[CpOptions],
    ) -> None:
        check_known(settings, Timing, Contact, Usrp, of=[CpClient])
        table = open_table(table)
        self._contact = contact = take(Contact, {"timeout": CLIENT_TIMEOUT, **settings})
        timing, usrp = take(Timing, {**INSISTENT, **settings}), take(Usrp, settings)
        device = chosen_device(radio, usrp)
        check_table(table)
        self._aggregator = Aggregator(table)
        awaited = [node_index(table, k) for k in (range(table.nodes) if nodes is None else nodes)]
        self._members = Members(table.nodes, awaited, contact.timeout)
        self._ledger, self._exact = ledger_of(compressor, self._aggregator.robust), listed(exact)
        self.nodes: list[int] = []  # those whose updates the last mean holds
        self._told = False  # of a mean, which may still be on its way
        nobody_yet = self._aggregator.stand_ins([False] * table.nodes)
        call = Call((nobody_yet, 0), self._members.watch, takes_guesses=True, explains_waits=False)
        results: queue.SimpleQueue[Rounds] = queue.SimpleQueue()

        def run() -> None:
            source = stations.opened(device, "ofdm", False, timing.rate)
            found = stations.cp(
                table,
                "mmse",
                "ofdm",
                timing,
                contact,
                None,
                report,
                source,
                call=call,
                bits=usrp.bits,
            )
            with contextlib.closing(found):
                for rounds in found:
                    results.put(rounds)

        hub = Hub(side, table, "ofdm")
        self._link = Background(run)
        self._post = Post(hub, self._members, call, results, self._link.ended, contact.give_up)

    def __enter__(self) -> "CpClient":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._close(patient=not failure or issubclass(failure, Exception))

    @property
    def rounds_sent(self) -> int:
        """The number of rounds transmitted so far, including retransmissions."""
        return self._post.rounds_sent

    @property
    def rounds_resent(self) -> int:
        """The number of those that were retransmissions."""
        return self._post.rounds_resent

    def close(self) -> None:
        """Wait until the nodes have the last mean, and end the link, also for them and the
        emulator.

        Example:
            .. code-block:: python

                cp = semac.CpClient("mean.json")
                try:
                    mean = cp.aggregate()
                finally:
                    cp.close()
        """
        self._close(patient=True)

    def aggregate(self, *, compressor: LowRank | None = None, exact: Exact = None) -> Any:
        """Wait for each node's update, and estimate their mean. The nodes get it too.

        Args:
            compressor: A `LowRank` to use for this update, in place of the client's own.
            exact: The arrays to send by the side channel in this update, in place of the client's.

        Returns:
            The weighted mean, in the form of one update, with NumPy arrays.

        Raises:
            UpdateLost: If this update failed, as when a node has died. The next call goes on with
                the other nodes.
            SemacError: If every node has left, or the link has ended.
        """
        ledger = ledger_of(compressor, self._aggregator.robust) or self._ledger
        offers: Offers = {}
        self._told = False
        try:
            lost, offers = self._gather(), self._members.take()
            if lost:
                raise UpdateLost(lost)
            mean, letter = self._mean(offers, ledger, self._exact if exact is None else exact)
        except SemacError as error:
            self._post.tell(offers, Letter({"kind": "fault", "reason": str(error)}))
            raise
        self._post.tell(offers, letter)
        self.nodes, self._told = [*offers], True
        return mean

    def _close(self, patient: bool) -> None:
        try:
            deadline = time.monotonic() + self._contact.give_up * (patient and self._told)
            with contextlib.suppress(SemacError):  # the link has ended already
                while self._members.waiting() and time.monotonic() < deadline:
                    self._post.listen(POLL_SECONDS)
        finally:
            self._post.call.over = True
            if self._link.stop(patience=CLOSING_SECONDS):
                self._post.side.close()

    def _gather(self) -> str:
        """Wait until every awaited node has offered an update or died. Says why one is lost.

        Nodes that live may all train for any time, so `give_up` runs from the first of them.
        """
        give_up, began, first = self._contact.give_up, time.monotonic(), math.inf
        while True:
            self._post.listen(POLL_SECONDS)
            silent, offered, dead = self._members.among(State.AWAITED, State.OFFERED, State.DEAD)
            if not (silent or offered or dead) and self.rounds_sent:
                raise SemacError("Every node has left, so there is nothing to aggregate.")
            now = time.monotonic()
            first = min(first, now) if offered or dead else math.inf
            if now - first > give_up or (not silent and (offered or dead)):
                break
            if first == math.inf and now - began > give_up:
                log.warning(f"No update has come for {give_up:g} s. If one is due, check `side`.")
                began = now
        if dead:
            return death_of(dead)
        if silent:
            return (
                f"{named(silent)} has sent no update for {give_up:g} s after the first, so this "
                "one is lost. Check `side` and its loop, or raise give_up."
            )
        return ""

    def _mean(self, offers: Offers, ledger: Ledger | None, exact: Exact) -> tuple[Any, Letter]:
        """For the caller, and for the nodes."""
        aggregator, given = self._aggregator, [offer for _, offer in offers.values()]
        before, rank = self._post.symbols, ledger.rank if ledger else 0
        try:
            for offer in given:
                if offer.rank != rank:
                    raise UpdateLost(
                        f"Node {offer.node} has {_compressor(offer.rank)}, but the CP has "
                        f"{_compressor(rank)}. Give every client the same."
                    )
            outlines = [Outline.described(own.form, f"Node {own.node}'s update") for own in given]
            weights = check_weights([offer.weight for offer in given], len(given))
            shares, forms = shares_of(aggregator, weights), outlines[0].forms
            nodes = RemoteNodes(self._post, aggregator, offers, shares, forms, bool(ledger))
            result, bases = combine(
                outlines, shares, nodes, aggregator.robust, ledger, np.random.default_rng(), exact
            )
            mean = outlines[0].in_form(result.expanded(forms, bases))
        except (ValueError, KeyError, TypeError) as error:
            if self._link.ended():
                raise
            clear = isinstance(error, SemacError)
            raise UpdateLost(
                str(error) if clear else f"A node's answer is malformed: {error!r}"
            ) from None
        finally:
            symbols = self._post.symbols - before
            if ledger:
                ledger.symbols[None] += symbols
        return mean, Letter(
            {"kind": "mean", "ties": result.ties, "symbols": symbols}, result.arrays
        )


def _compressor(rank: int) -> str:
    return f"compressor=LowRank({rank})" if rank else "no compressor"
