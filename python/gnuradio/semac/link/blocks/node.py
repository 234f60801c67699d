"""A node of the OFDM link, as a block."""

import functools
from typing import Any

import numpy as np
import pmt

from gnuradio import blocks, gr  # type: ignore[attr-defined]
from semac.base.arrays import Array
from semac.radio.settings import CONTROL_ADDRESS, Contact, Timing

from ... import _blocks
from ...tables import TableLike, open_table
from ..protocol.backlog import Backlog
from ..protocol.continuity import Continuity
from ..protocol.participant import Participant
from ..radios import burst_tags
from .self_timed import BUFFERED_SECONDS, MOST_BUFFERED, SelfTimed


class ofdm_node(gr.hier_block2):
    """Readings to timed bursts, tagged tx_time and packet_len, as the CP at `control` grants."""

    def __init__(
        self,
        table: TableLike,
        node: int,
        rate: float = 1e6,
        control: str = CONTROL_ADDRESS,
        join: bool = False,
        timeout: float = Contact.timeout,
        give_up: float = Contact.give_up,
    ) -> None:
        rate, contact = Timing(rate).rate, Contact(control, timeout=timeout, give_up=give_up)
        self._bursts = _Bursts(table, node, rate, contact, join)
        super().__init__(
            "semac_ofdm_node",
            gr.io_signature(1, 1, gr.sizeof_float),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        # A radio's sink blocks until a burst is nearly due, and no grant must wait for that. But
        # GNU Radio holds up a block that gave nothing until its reader is out of work(); hence a
        # reader that never blocks. And the buffers have room for every burst that is granted.
        relay = blocks.copy(gr.sizeof_gr_complex)
        self._bursts.relay = relay
        for block in self._bursts, relay:
            block.set_min_output_buffer(0, min(round(BUFFERED_SECONDS * rate), MOST_BUFFERED))
        self.connect(self, self._bursts, relay, self)
        self.message_port_register_hier_in("async_msgs")
        _blocks.connect_inwards(self.to_basic_block(), "async_msgs", self._bursts.to_basic_block())

    @property
    def error(self) -> Exception | None:
        """What ended the flowgraph, if this block did."""
        return self._bursts.error

    def late_bursts(self) -> int:
        """How many bursts the radio has reported late or broken."""
        return self._bursts.participant.late


class _Bursts(SelfTimed):
    """The work of ofdm_node."""

    relay: Any

    def __init__(
        self, table: TableLike, node: int, rate: float, contact: Contact, join: bool
    ) -> None:
        self._rate, self._join = rate, join
        self._connect = functools.partial(
            Participant, open_table(table), node, link="ofdm", contact=contact, rate=rate
        )
        self._backlog, self._continuity = Backlog(self._supply, join), Continuity()
        self.participant = self._connect(self._backlog)
        self._buffers: _blocks.upstream_buffers | None = None  # as they were when it stopped
        super().__init__("semac_ofdm_node", [np.float32], np.complex64)
        self.message_port_register_in(pmt.intern("async_msgs"))
        self.set_msg_handler(pmt.intern("async_msgs"), self._count_faults)
        self._offered: Array = np.empty(0, np.float32)
        self._left: Array = np.empty(0, np.complex64)

    def _pause(self) -> None:
        self.participant.close()
        # GNU Radio has noted the buffers' sizes as their most, and would then ignore their least.
        for block in self, self.relay:
            block.set_max_output_buffer(0, -1)
        if not (self.participant.finished or self._join):
            self._buffers = _blocks.upstream_buffers(self.gateway)

    def _resume(self) -> None:
        if self._buffers:
            self._backlog.skip(
                self._continuity.resume(self._buffers.held(self.gateway), self._backlog.ended)
            )
        elif self.participant.finished or self._join:  # a new stream
            self._backlog, self._continuity = Backlog(self._supply, self._join), Continuity()
        self._buffers, self._left = None, self._left[:0]
        late, self.participant = self.participant.late, self._connect(self._backlog)
        self.participant.late, self.participant.slipped = late, self._continuity.slipped

    def _count_faults(self, message: Any) -> None:
        if burst_tags.is_fault(message) and not self._stopped:
            self.participant.note_fault(burst_tags.event_time(message, self._rate))

    def _supply(self) -> Array:
        fresh, self._offered = self._offered.copy(), self._offered[:0]
        if not len(fresh) and self._exhausted(0):
            raise StopIteration
        self.consume(0, len(fresh))
        self._continuity.note(fresh)
        self.participant.slipped = self._continuity.slipped
        return fresh

    def _step(self, inputs: list[Any], outputs: list[Any]) -> int:
        if not len(self._left):
            self._offered = inputs[0]
            burst = self.participant.poll()
            if self.participant.finished:
                return int(gr.WORK_DONE)
            if not burst or not len(burst.samples) or burst.start < 0:
                return 0
            self._left, here = burst.samples, self.nitems_written(0)
            self.add_item_tag(
                0, here, burst_tags.TX_TIME, burst_tags.time_tag(burst.start, self._rate)
            )
            self.add_item_tag(0, here, burst_tags.LENGTH, pmt.from_long(len(self._left)))
        now, self._left = np.split(self._left, [len(outputs[0])])
        outputs[0][: len(now)] = now
        return len(now)
