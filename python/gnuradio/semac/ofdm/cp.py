"""The CP of the OFDM link, as a block."""

import collections
import dataclasses
import functools
import queue
import time
from typing import Any

import numpy as np
import pmt

from gnuradio import gr  # type: ignore[attr-defined]
from semac.base.arrays import Array
from semac.link.ofdm.outcome import NodeState, Outcome, Remarks
from semac.link.options import FrameOptions, Unpack
from semac.link.protocol.call import Call
from semac.link.protocol.coordinator import Coordinator
from semac.link.radio import Radio
from semac.link.rounds import Rounds
from semac.link.settings import CONTROL_ADDRESS, Contact, Timing, Usrp
from semac.link.tables import TableLike, open_table
from semac.link.transport.messages import Grant
from semac.tables.table import allows_silence, need_histogram

from .. import _blocks
from ..radios import burst_tags
from .self_timed import BUFFERED_SECONDS, MOST_BUFFERED, SelfTimed

PRESENT = pmt.intern("semac_present")


class ofdm_cp(SelfTimed):
    """The receiver, or computation point (CP), of the OFDM link: samples in, estimates out.

    It finds and tracks each `ofdm_node` in the complex samples of any source, and grants their
    frames over the network. Its clock is the count of its samples, from the last tag "rx_time" if
    there is one.

    Output 0 has one float for each round, which is NaN if the round is flagged. The tag
    "semac_flag" then gives the reason, and "semac_round" numbers the rounds. The message port
    "status" feeds a `link_monitor`, and "symbols" feeds a constellation sink.

    Args:
        table: A `semac.Table`, or the path of one.
        rule: The decoder: "mmse", "nearest", "map", "per-slot" or "published", as in
            `semac.simulate`.
        rate: The sample rate, in samples a second. It must be the same in all blocks of the link.
        control: The ZeroMQ address at which it listens for the nodes. It is not authenticated.
        feedback_delay: The seconds from a grant, which carries the channel estimates, to the frame
            that uses them. By default, it finds the shortest that works.
        timeout: The seconds for which a node may fail to answer before it counts as missing.
        give_up: The seconds to wait for the other side before the block stops with an error.
        sigma: Whether to add an output with each estimate's standard error, in the function's
            units.
        max_error: The largest standard error to accept, in the function's units. A round with a
            larger one is flagged. `semac.stream_rounds` describes the default.
        resend: The most retransmissions of a round that was corrupted or is above `max_error`
            (hybrid ARQ with Chase combining). Estimates keep their order.
        deadline: For a table with a quorum, the seconds for which it waits for the other nodes once
            enough are ready.
        senders: Whether to add a further output with the number of nodes in each estimate. If the
            table has a quorum, the tag "semac_present" says which they are.
        counts: Whether to add a last output of vectors of Q floats, with the number of nodes that
            sent each value. It needs a histogram table.
        bits: The resolution of the radio's ADC, such as 8 for an RTL-SDR, so that the link can
            allow for its quantisation noise. None stands for 12 or more.
        **timing: The keywords `symbols`, `clock_tolerance`, `max_phase_error` and `patience`, which
            `semac.stream_rounds` describes.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> graph, sink = gr.top_block(), blocks.vector_sink_f()
        >>> air = semac.ofdm_channel(table, snr_db=30)
        >>> cp = semac.ofdm_cp(table, control="ipc://control", resend=10)
        >>> for k, readings in enumerate([[1, 3], [2, 3]]):  # each node's, for two rounds
        ...     node = semac.ofdm_node(table, k, control="ipc://control")
        ...     graph.connect(blocks.vector_source_f(readings), node, (air, k))
        >>> graph.connect(air, cp, sink)
        >>> graph.run()
        >>> [round(estimate, 1) for estimate in sink.data()]
        [3.0, 6.0]
        >>> [state.node for state in cp.states()], cp.mean_sends() >= 1
        ([0, 1], True)
    """

    _heeds_tags = True
    _call: Call | None = None

    def __init__(
        self,
        table: TableLike,
        rule: str = "mmse",
        rate: float = 1e6,
        control: str = CONTROL_ADDRESS,
        feedback_delay: float | None = None,
        timeout: float = Contact.timeout,
        give_up: float = Contact.give_up,
        sigma: bool = False,
        max_error: float | None = None,
        resend: int = 0,
        deadline: float = Timing.deadline,
        senders: bool = False,
        counts: bool = False,
        bits: int | None = None,
        **timing: Unpack[FrameOptions],
    ) -> None:
        table = open_table(table)
        self._tags_senders = allows_silence(table)
        self._columns = ["estimate", *["sigma"] * bool(sigma), *["senders"] * bool(senders)]
        kinds: list[Any] = [np.float32] * len(self._columns)
        if counts:
            need_histogram(table, "the output of counts")
            self._columns.append("counts")
            kinds.append((np.float32, table.levels))
        self._coordinate = functools.partial(
            Coordinator,
            table,
            rule,
            "ofdm",
            Timing(
                rate,
                feedback_delay=feedback_delay,
                max_error=max_error,
                resend=resend,
                deadline=deadline,
                **timing,
            ),
            Contact(control, timeout=timeout, give_up=give_up),
            lockstep=False,
            bits=Usrp(bits=bits or None).bits,
        )
        self._resume()
        super().__init__("semac_ofdm_cp", [np.complex64], *kinds)
        for port in ("symbols", "status"):
            self.message_port_register_out(pmt.intern(port))
        self._published = 0.0
        self._rounds = self._sends = 0
        # It makes GNU Radio give the source a buffer of twice so many samples.
        self.set_relative_rate(1, min(round(BUFFERED_SECONDS * rate), MOST_BUFFERED) // 2)

    def _pause(self) -> None:
        if not self.coordinator.finished and self._exhausted(0):  # or the nodes would wait on
            self.coordinator.roster.dismiss("The CP's samples have ended. See its log.")
        self.coordinator.roster.close()

    def _resume(self) -> None:
        """As a CP that was started again: it finds the nodes anew, and goes on where they are."""
        self.coordinator: Coordinator = self._coordinate(call=self._call)
        self.coordinator.observers.append(self)
        self.coordinator.backlog = lambda: _blocks.input_waiting(self.gateway)
        self._results: collections.deque[Rounds] = collections.deque()
        self._clock = burst_tags.ReceiveClock(self.coordinator.timing.rate)
        self._time = self._written = 0
        self._idle_since: float | None = None

    def states(self) -> list[NodeState]:
        """Give a `NodeState` for each transmitter, with its latest SNR and offsets."""
        return self.coordinator.states()

    def mean_sends(self) -> float:
        """Give the mean number of transmissions of a round so far. Retransmissions raise it."""
        return self._sends / max(self._rounds, 1)

    def forecast(self, _count: int, _inputs: int) -> list[int]:
        """Results that wait need no input."""
        return [0 if self._results or (self.coordinator.finished and not self._stopped) else 1]

    def samples(self, start: int, samples: Array) -> None:
        """As the coordinator's observer: samples are not shown."""

    def frame(self, grant: Grant, outcome: Outcome, remarks: Remarks, cp: Coordinator) -> None:
        """As the coordinator's observer: publish the states and some symbols."""
        if time.monotonic() - self._published < 0.1:  # enough for a display
            return
        self._published = time.monotonic()
        states = pmt.to_pmt([dataclasses.asdict(state) for state in self.states()])
        self.message_port_pub(pmt.intern("status"), states)
        if shown := outcome.symbols[:1024, :1].ravel().tolist():
            pdu = pmt.cons(pmt.make_dict(), pmt.init_c32vector(len(shown), shown))
            self.message_port_pub(pmt.intern("symbols"), pdu)

    def _step(self, inputs: list[Any], outputs: list[Any]) -> int:
        if not self._results:
            if self.coordinator.finished:
                return int(gr.WORK_DONE)
            self._take(inputs[0])
        if not self._results:
            return 0
        rounds, done = self._results[0], self._written
        if not done:
            self._tag(rounds)
        for output, name in zip(outputs, self._columns, strict=False):
            now = getattr(rounds, name)[done : done + min(map(len, outputs))]
            output[: len(now)] = now
        self._written = (done + len(now)) % len(rounds.estimate)
        if not self._written:
            self._results.popleft()
        return len(now)

    def _take(self, samples: Array) -> None:
        if self._idle_since:
            self.coordinator.pace.note_wait(time.monotonic() - self._idle_since)
        # After an overflow, UHD says the new time in a tag, and does not pad the gap.
        here, count = self.nitems_read(0), min(len(samples), self.coordinator.frame_length)
        for tag in self.get_tags_in_window(0, 0, count * self._heeds_tags, burst_tags.RX_TIME):
            if tag.offset == here:
                for rate in self.get_tags_in_window(0, 0, 1, burst_tags.RX_RATE):
                    self._clock.set_rate(rate.value)
                self._time = self._clock.count(tag.value)
            else:
                count = min(count, tag.offset - here)
        own = samples[:count].copy()
        self.consume(0, count)
        for rounds in self.coordinator.take(self._time, own):
            self._deliver(rounds)
        self._time += count
        self._idle_since = None if self.coordinator.backlog() else time.monotonic()

    def _deliver(self, rounds: Rounds) -> None:
        self._results.append(rounds)
        self._rounds, self._sends = (
            self._rounds + len(rounds.sends),
            self._sends + int(rounds.sends.sum()),
        )

    def _tag(self, rounds: Rounds) -> None:
        here = self.nitems_written(0)
        self.add_item_tag(0, here, pmt.intern("semac_round"), pmt.from_uint64(rounds.first))
        if len(flagged := np.flatnonzero(np.isnan(rounds.estimate))):
            _blocks.flag_rounds(self.gateway, here + flagged, [*rounds.status[flagged]])
        if self._tags_senders and (present := rounds.present) is not None:
            for place in np.flatnonzero(np.r_[True, (present[1:] != present[:-1]).any(axis=1)]):
                value = pmt.init_u8vector(present.shape[1], present[place].view(np.uint8).tolist())
                self.add_item_tag(0, here + int(place), PRESENT, value)
        if rounds.clipped.any():
            clipped = np.repeat(np.arange(len(rounds.clipped)), rounds.clipped)
            _blocks.flag_rounds(self.gateway, here + clipped, ["clipped"] * len(clipped))


class CpWithQueue(ofdm_cp):
    """For a program that wants Rounds: they go into `results`, and the stream stays empty."""

    def __init__(
        self,
        table: TableLike,
        rule: str,
        timing: Timing,
        contact: Contact,
        source: Radio,
        call: Call | None,
    ) -> None:
        self._heeds_tags, self._call = source.timed, call
        waits = {"timeout": contact.timeout, "give_up": contact.give_up}
        settings: dict[str, Any] = dataclasses.asdict(timing) | waits
        super().__init__(table, rule, control=contact.control, bits=source.bits, **settings)
        self.results: queue.Queue[Rounds | None] = queue.Queue(maxsize=8)

    def _deliver(self, rounds: Rounds) -> None:
        self.results.put(rounds)
