"""The nodes on one radio of the OFDM link, as a block."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from gnuradio import blocks, gr  # type: ignore[attr-defined]
from semac import Table
from semac.base.arrays import Array
from semac.link.ofdm.transmitters import Nodes, evenly
from semac.link.protocol.backlog import Backlog
from semac.link.protocol.continuity import Continuity
from semac.link.protocol.participant import Participant
from semac.link.radio import Clock, Radio
from semac.link.settings import CONTROL_ADDRESS, Contact, Timing, Usrp
from semac.link.tables import TableLike, node_indices, open_table
from semac.link.transport.messages import Burst

from .. import _blocks
from ..radios import burst_tags
from .self_timed import BUFFERED_SECONDS, MOST_BUFFERED, SelfTimed

MOST_APART = 40  # samples between the bursts of one radio's channels: the frames' gap holds that


class ofdm_node(gr.hier_block2):
    """A node of the OFDM link: readings in, and complex samples for a radio's sink out.

    It sends a burst for each frame that the `ofdm_cp` grants over the network, precoded by the
    channel estimates in the grant. The input has one float for each round, and NaN is no reading.
    Connect a USRP Sink's message port "async_msgs" to this block's, so that late bursts are
    noticed.

    Args:
        table: A `semac.Table`, or the path of one.
        node: The node's index, from 0 to K - 1, or a list of the nodes that share this radio. The
            input is then a vector of their readings, and their symbols are added in software.
        rate: The sample rate, in samples a second. It must be the same in all blocks of the link.
        control: The ZeroMQ address at which the `ofdm_cp` listens.
        join: Whether to start at the receiver's current round, as a live sensor should. Otherwise
            reading n belongs to round n.
        timeout: The seconds for which a node may fail to answer before it counts as missing.
        give_up: The seconds to wait for the other side before the block stops with an error.
        transmitters: The number of outputs, one for each transmit channel of the radio. The nodes
            are split evenly over them.
        timed: If True, the output is bursts with the tags "tx_time" and "packet_len", for a USRP
            Sink or an `ofdm_channel`. If False, it is a continuous stream with zeros between the
            bursts, for any sink that sets the pace.
        bits: The resolution of the radio's DAC, such as 8 for a HackRF, so that the link can allow
            for its quantisation noise. None stands for 12 or more.

    Example:
        `ofdm_cp` shows a whole simulated link. With that block in another process, and a radio's
        sink:

        .. code-block:: python

            from gnuradio import blocks, gr, semac

            graph, node = gr.top_block(), semac.ofdm_node("max.json", 0, timed=False)
            graph.connect(blocks.vector_source_f([1, 3, 2]), node, radio_sink)
            graph.run()
            print(node.late_bursts(), node.error)
    """

    _radio: Radio | None = None

    def __init__(
        self,
        table: TableLike,
        node: int | Iterable[int],
        rate: float = 1e6,
        control: str = CONTROL_ADDRESS,
        join: bool = False,
        timeout: float = Contact.timeout,
        give_up: float = Contact.give_up,
        transmitters: int = 1,
        timed: bool = True,
        bits: int | None = None,
    ) -> None:
        rate, contact = Timing(rate).rate, Contact(control, timeout=timeout, give_up=give_up)
        nodes = node_indices(table := open_table(table), node)
        groups = evenly(nodes, transmitters)
        # A radio's sink blocks until a burst is nearly due, and no grant must wait for that. But
        # GNU Radio holds up a block that gave nothing until its reader is out of work(); hence a
        # reader that never blocks. And the buffers have room for every burst that is granted.
        relay: Any = (
            blocks.copy(gr.sizeof_gr_complex) if timed else _blocks.burst_stream(len(groups), rate)
        )
        clock = (self._radio and self._radio.clock) if timed else relay.now
        self._bursts = _Bursts(
            table, groups, rate, contact, join, clock or None, Usrp(bits=bits or None).bits
        )
        self._bursts.relay, self._bursts.streams = relay, not timed
        self._bursts.mixer_hz = self._radio.mixer_hz if self._radio else 0
        super().__init__(
            "semac_ofdm_node",
            gr.io_signature(1, 1, gr.sizeof_float * len(nodes)),
            gr.io_signature(len(groups), len(groups), gr.sizeof_gr_complex),
        )
        self.connect(self, self._bursts)
        for channel in range(len(groups)):
            # What a stream's buffer holds would add to the feedback delay.
            for block in (self._bursts, relay) if timed else (self._bursts,):
                block.set_min_output_buffer(
                    channel, min(round(BUFFERED_SECONDS * rate), MOST_BUFFERED)
                )
            self.connect((self._bursts, channel), (relay, channel), (self, channel))
        self.message_port_register_hier_in("async_msgs")
        _blocks.connect_inwards(self.to_basic_block(), "async_msgs", self._bursts.to_basic_block())

    @property
    def error(self) -> Exception | None:
        """The exception with which this block ended the flowgraph, or None."""
        return self._bursts.error

    def late_bursts(self) -> int:
        """Give the number of bursts that the radio has reported as late or broken."""
        return self._bursts.participant.late


class NodeOnRadio(ofdm_node):
    """For a program that has opened the sink itself, and so knows more of it."""

    def __init__(
        self, table: Table, nodes: Nodes, contact: Contact, join: bool, sink: Radio
    ) -> None:
        self._radio, waits = sink, (contact.timeout, contact.give_up)
        super().__init__(
            table,
            nodes,
            sink.rate,
            contact.control,
            join,
            *waits,
            sink.channels,
            sink.timed,
            sink.bits,
        )

    def check_locked(self) -> None:
        """At the end: raise if no reading could be sent."""
        self._bursts.participant.check_locked()


class _Bursts(SelfTimed):
    """The work of ofdm_node. Its bursts are always timed."""

    relay: Any
    streams: bool  # whether the relay is a burst_stream
    mixer_hz: float  # as in Radio

    def __init__(
        self,
        table: Table,
        groups: list[Nodes],
        rate: float,
        contact: Contact,
        join: bool,
        clock: Clock | None,
        bits: int | None,
    ) -> None:
        self._rate, self._join, self._nodes = rate, join, sum(map(len, groups))
        self._connect = functools.partial(
            Participant,
            table,
            groups,
            link="ofdm",
            contact=contact,
            rate=rate,
            clock=clock,
            bits=bits,
        )
        self._start_afresh()
        self.participant = self._connect(self._backlog)
        self._buffers: _blocks.upstream_buffers | None = None  # as they were when it stopped
        row = (np.float32, self._nodes) if self._nodes > 1 else np.float32
        super().__init__("semac_ofdm_node", [row], *[np.complex64] * len(groups))
        self.message_port_register_in(pmt.intern("async_msgs"))
        self.set_msg_handler(pmt.intern("async_msgs"), self._count_faults)
        self._offered: Array = np.empty((0, self._nodes), np.float32)
        self._left: Array = np.empty((len(groups), 0), np.complex64)

    def _start_afresh(self) -> None:
        self._backlog = Backlog(self._supply, self._join, self._nodes)
        self._continuity = Continuity(self._nodes)

    def _pause(self) -> None:
        self.participant.close()
        # GNU Radio has noted the buffers' sizes as their most, and would then ignore their least.
        for block in self, self.relay:
            for channel in range(len(self._left)):
                block.set_max_output_buffer(channel, -1)
        if not (self.participant.finished or self._join):
            self._buffers = _blocks.upstream_buffers(self.gateway)

    def _resume(self) -> None:
        if self._buffers:
            self._backlog.skip(
                self._continuity.resume(self._buffers.held(self.gateway), self._backlog.ended)
            )
        elif self.participant.finished or self._join:  # a new stream
            self._start_afresh()
        self._buffers, self._left = None, self._left[:, :0]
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
        if not self._left.size:
            for time in self.relay.take_faults() if self.streams else ():
                self.participant.note_fault(time)
            self._offered = inputs[0].reshape(-1, self._nodes)
            bursts = self.participant.poll()
            if self.participant.finished:
                return int(gr.WORK_DONE)
            starts = [burst.start for burst in bursts if len(burst.samples)]
            if not starts or (start := min(starts)) < 0:
                return 0
            self._left, here = self._together(bursts, start), self.nitems_written(0)
            self.add_item_tag(0, here, burst_tags.TX_TIME, burst_tags.time_tag(start, self._rate))
            self.add_item_tag(0, here, burst_tags.LENGTH, pmt.from_long(self._left.shape[1]))
            self.add_item_tag(0, here, burst_tags.RATE, pmt.from_double(self._rate))
        now, self._left = np.split(self._left, [min(map(len, outputs))], axis=1)
        for output, own in zip(outputs, now, strict=True):
            output[: len(own)] = own
        return now.shape[1]

    def _together(self, bursts: list[Burst], start: int) -> Array:
        """(channels, samples). A radio's channels start and stop as one.

        A burst that lies apart has lost its place. It is left out, and the CP then searches.
        """
        kept = [
            (n, b) for n, b in enumerate(bursts) if len(b.samples) and b.start - start <= MOST_APART
        ]
        length = max(burst.start - start + len(burst.samples) for _, burst in kept)
        samples = np.zeros((len(bursts), length), np.complex64)
        for channel, burst in kept:
            samples[channel, burst.start - start :][: len(burst.samples)] = burst.samples
        if self.mixer_hz:
            samples *= _turns(-self.mixer_hz / self._rate, length)
        return samples


@functools.lru_cache(8)
def _turns(cycles: float, length: int) -> Array:
    return np.exp(2j * np.pi * cycles * np.arange(length)).astype(np.complex64)
