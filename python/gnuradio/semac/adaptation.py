"""SeMAC-PA in a flowgraph."""

import collections
import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from gnuradio import gr  # type: ignore[attr-defined]
from semac.base.arrays import Complexes
from semac.base.progress import log
from semac.link.ideal.adapting import Aim, aim_for, better_aim
from semac.link.tables import TableLike, marks_of, open_table

from . import _blocks
from .lifetime import keep

LEAD = 2048  # symbols: how far gains are granted beyond those that have arrived


@dataclass
class _Span:
    """Symbols that share a channel."""

    start: int
    end: float
    h: Complexes
    aim: Future[Aim | None] | None = None


class adapter(gr.sync_block):
    """Power adaptation (SeMAC-PA) in a flowgraph: it plans the nodes' gains for each channel.

    Put it between the `channel` and the `cp`. Connect the channel's message port "csi" to its own,
    and its port "gains" to each node's "csi". It tags the received symbols with each plan's
    constellation, so that the nodes and the decoder switch on the same round.

    Args:
        table: A `semac.Table` that was designed with a modulation, or the path of one.
        wait: Whether the stream waits for each plan, so that one seed gives one result. Otherwise
            plans are made on a thread. Until one is ready, the nodes invert the new channel to the
            old plan's constellation, which is as accurate but takes more power.
        epsilon: The separation that each plan is to reach, as in `semac.adapt`.
        power: In place of `epsilon`, the total transmit power of each plan.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=2, modulation="qam")
        >>> graph, sink = gr.top_block(), blocks.vector_sink_f()
        >>> air = semac.channel(table, snr_db=30, fading="rayleigh", coherence=1000)
        >>> adapter = semac.adapter(table, wait=True)
        >>> graph.msg_connect(air, "csi", adapter, "csi")
        >>> for k, readings in enumerate([[1, 3], [2, 3]]):
        ...     node = semac.node(table, k)
        ...     graph.connect(blocks.vector_source_f(readings), node, (air, k))
        ...     graph.msg_connect(adapter, "gains", node, "csi")
        >>> graph.connect(air, adapter, semac.cp(table, snr_db=30), sink)
        >>> graph.run()
        >>> [round(estimate, 1) for estimate in sink.data()], adapter.plans() > 0
        ([3.0, 6.0], True)
    """

    def __init__(
        self,
        table: TableLike,
        wait: bool = False,
        epsilon: float | None = None,
        power: float | None = None,
    ) -> None:
        self._table, self._wait = open_table(table), wait
        self._target: dict[str, Any] = {"epsilon": epsilon, "power": power}
        self._shape = (self._table.nodes, self._table.slots)
        # Bad arguments fail here.
        self._aim = aim_for(self._table, np.ones(self._shape, complex), **self._target)
        super().__init__("semac_adapter", [np.complex64], [np.complex64])
        keep(self)
        self.message_port_register_out(pmt.intern("gains"))
        self.message_port_register_in(pmt.intern("csi"))
        self.set_msg_handler(pmt.intern("csi"), self._receive)
        self._planner: ThreadPoolExecutor | None = None
        self._plans, self._fault = 0, ""
        self.stop()

    def plans(self) -> int:
        """Give the number of plans that have come into use so far."""
        return self._plans

    def start(self) -> bool:
        """Its plans are for its own table's symbols, so the nodes must have those."""
        self._fault = _blocks.table_fault(self.gateway, marks_of(self._table), False)
        if self._fault:
            log.error(f"adapter: refusing to run: {self._fault}")
        return True

    def stop(self) -> bool:
        """Forget this run's spans and grants."""
        if self._planner:  # so that a graph that has ended holds no thread
            self._planner.shutdown(wait=False, cancel_futures=True)
        self._planner = ThreadPoolExecutor(1)
        # Symbols are counted afresh on the next run.
        self._spans: collections.deque[_Span] = collections.deque()
        self._tags: collections.deque[tuple[int, Any]] = collections.deque()
        self._pending: _Span | None = None
        self._tagged: Aim | None = None
        self._arrived = self._granted = 0
        return True

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        """Pass the symbols on, tagged where the points change."""
        if self._fault:
            return int(gr.WORK_DONE)
        outputs[0][:] = inputs[0]
        self._arrived += len(outputs[0])
        self._grant()
        while self._tags and self._tags[0][0] < self._arrived:
            offset, points = self._tags.popleft()
            self.add_item_tag(0, offset, pmt.intern("semac_points"), points)
        return len(outputs[0])

    def _receive(self, message: Any) -> None:
        try:
            spans = self._parse(message)
        except ValueError as error:
            log.error(f"adapter: flagging rounds until the next CSI message: {error}")
            spans = [_Span(0, math.inf, np.full(self._shape, np.nan, complex))]
        while self._spans and self._spans[-1].start >= spans[0].start:
            self._spans.pop()
        covered = self._spans[-1].end if self._spans else self._granted
        if covered < spans[0].start:
            self._spans.append(_Span(int(covered), spans[0].start, np.nan * spans[0].h))
        elif self._spans:
            self._spans[-1].end = spans[0].start
        self._spans.extend(spans)
        self._grant()

    def _parse(self, message: Any) -> list[_Span]:
        values, gains, nodes, slots, offset, hold = _blocks.parse_csi(message)
        h = np.array(pmt.c32vector_elements(values), complex)
        whole = (nodes, slots) == self._shape or (not nodes and len(h) == math.prod(self._shape))
        if gains or not whole or offset % self._shape[1]:
            raise ValueError(f"it needs h of the shape {self._shape}, from the start of a round")
        length = hold * self._shape[1]
        return [
            _Span(offset + i * length, offset + (i + 1) * length if hold else math.inf, block)
            for i, block in enumerate(h.reshape(-1, *self._shape))
        ]

    def _grant(self) -> None:
        slots = self._shape[1]
        horizon = (self._arrived + LEAD) // slots * slots
        while self._spans and self._granted < horizon:
            span = self._spans[0]
            if (end := int(min(span.end, horizon))) > self._granted:
                self._publish(self._gains(span), end)
            if span.end <= self._granted:
                self._spans.popleft()

    def _gains(self, span: _Span) -> Complexes:
        assert self._planner
        if span.aim is None and (self._pending is None or self._wait):
            span.aim = self._planner.submit(better_aim, self._table, span.h, **self._target)
            self._pending = span
        pending = self._pending
        if pending and pending.aim and (self._wait or pending.aim.done()):
            self._pending = None
            if aim := pending.aim.result():  # even one for a channel that has passed will serve
                self._aim, self._plans = aim, self._plans + 1
        if self._tagged is not self._aim:
            self._tagged = self._aim
            self._tags.append((self._granted, _points_tag(self._aim)))
        return self._aim.precoders(span.h)

    def _publish(self, gains: Complexes, end: int) -> None:
        nodes, slots = self._shape
        hold = (end - self._granted) // slots
        message = pmt.to_pmt(
            {"nodes": nodes, "slots": slots, "offset": self._granted, "hold": hold}
        )
        values = pmt.init_c32vector(gains.size, gains.ravel().tolist())
        self.message_port_pub(
            pmt.intern("gains"), pmt.dict_add(message, pmt.intern("gains"), values)
        )
        self._granted = end


def _points_tag(aim: Aim) -> Any:
    """The value of the tag semac_points."""
    points = pmt.make_vector(len(aim.parts), pmt.PMT_NIL)
    for i, (first_slot, part) in enumerate(aim.parts.items()):
        fields = pmt.to_pmt({"first_slot": first_slot, "slots": part.slots})
        for name, make, array in (
            ("points", pmt.init_c32vector, part.points),
            ("values", pmt.init_f64vector, part.values),
            ("weights", pmt.init_f64vector, part.weights),
        ):
            fields = pmt.dict_add(
                fields, pmt.intern(name), make(array.size, array.ravel().tolist())
            )
        pmt.vector_set(points, i, fields)
    return points
