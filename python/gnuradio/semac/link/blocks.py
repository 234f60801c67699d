"""The OFDM link as blocks, for a USRP sink and source or for the emulator."""

import collections
import dataclasses
import itertools
import time
from typing import Any

import numpy as np
import pmt

from gnuradio import blocks, gr  # type: ignore[attr-defined]
from semac.base.arrays import Array
from semac.base.progress import log
from semac.radio.options import FrameOptions, Unpack
from semac.radio.settings import CONTROL_ADDRESS, Air, Contact, Timing

from .. import _blocks
from ..rounds import Rounds
from ..tables import TableLike, open_table
from .ofdm.links import check_link
from .ofdm.outcome import NodeState, Outcome, Remarks
from .protocol.backlog import Backlog
from .protocol.coordinator import Coordinator
from .protocol.participant import Participant
from .radios import burst_tags
from .radios.emulator import Emulator
from .transport.messages import Burst, Grant

BUFFERED_SECONDS = 1.0  # the longest feedback delay
MOST_BUFFERED = 2**21  # samples


class _SelfTimed(gr.basic_block):
    """A block that has work to do without input, and that ends the flowgraph on an error."""

    error: Exception | None = None

    def __init__(self, name: str, inputs: list[Any], *outputs: Any) -> None:
        super().__init__(name, inputs, list(outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, _count: int, inputs: int) -> list[int]:
        return [0] * inputs

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        try:
            return self._step(inputs, outputs)
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = error
            log.error(f"{self.name()}: {error}")
            return int(gr.WORK_DONE)

    def _step(self, inputs: list[Any], outputs: list[Any]) -> int:
        raise NotImplementedError

    def _exhausted(self, port: int) -> bool:
        return _blocks.input_exhausted(self.gateway, port)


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
        for block in self._bursts, relay:
            block.set_min_output_buffer(0, min(round(BUFFERED_SECONDS * rate), MOST_BUFFERED))
        self.connect(self, self._bursts, relay, self)
        self.message_port_register_hier_in("async_msgs")
        self.msg_connect(self, "async_msgs", self._bursts, "async_msgs")

    @property
    def error(self) -> Exception | None:
        """What ended the flowgraph, if this block did."""
        return self._bursts.error

    def late_bursts(self) -> int:
        """How many bursts the radio has reported late or broken."""
        return self._bursts.participant.late


class _Bursts(_SelfTimed):
    """The work of ofdm_node."""

    def __init__(
        self, table: TableLike, node: int, rate: float, contact: Contact, join: bool
    ) -> None:
        self._rate, backlog = rate, Backlog(self._supply, join)
        self.participant = Participant(open_table(table), node, backlog, "ofdm", contact, rate)
        super().__init__("semac_ofdm_node", [np.float32], np.complex64)
        self.message_port_register_in(pmt.intern("async_msgs"))
        self.set_msg_handler(pmt.intern("async_msgs"), self._count_faults)
        self._offered: Array = np.empty(0, np.float32)
        self._left: Array = np.empty(0, np.complex64)

    def _count_faults(self, message: Any) -> None:
        if burst_tags.is_fault(message):
            self.participant.note_fault(burst_tags.event_time(message, self._rate))

    def _supply(self) -> Array:
        fresh, self._offered = self._offered.copy(), self._offered[:0]
        if not len(fresh) and self._exhausted(0):
            raise StopIteration
        self.consume(0, len(fresh))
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


class ofdm_cp(_SelfTimed):
    """Samples, tagged rx_time, to estimates. It binds `control`, and grants the nodes' frames.

    With `sigma`, a second output gives each estimate's standard error.
    """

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
        **timing: Unpack[FrameOptions],
    ) -> None:
        self.coordinator = Coordinator(
            open_table(table),
            rule,
            "ofdm",
            Timing(rate, feedback_delay=feedback_delay, max_error=max_error, **timing),
            Contact(control, timeout=timeout, give_up=give_up),
            lockstep=False,
        )
        super().__init__("semac_ofdm_cp", [np.complex64], *[np.float32] * (2 if sigma else 1))
        for port in ("symbols", "status"):
            self.message_port_register_out(pmt.intern(port))
        self.coordinator.observers.append(self)
        self._results: collections.deque[Rounds] = collections.deque()
        self._clock = burst_tags.ReceiveClock(self.coordinator.timing.rate)
        self._time = self._written = 0
        self._published = 0.0

    def states(self) -> list[NodeState]:
        """Each node, as the CP last saw it."""
        return self.coordinator.states()

    def forecast(self, _count: int, _inputs: int) -> list[int]:
        """Results that wait need no input."""
        return [0 if self._results or self.coordinator.finished else 1]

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
        for output, values in zip(outputs, (rounds.estimate, rounds.sigma), strict=False):
            now = values[done : done + min(map(len, outputs))]
            output[: len(now)] = now
        self._written = (done + len(now)) % len(rounds.estimate)
        if not self._written:
            self._results.popleft()
        return len(now)

    def _take(self, samples: Array) -> None:
        # After an overflow, UHD says the new time in a tag, and does not pad the gap.
        here, count = self.nitems_read(0), len(samples)
        for tag in self.get_tags_in_window(0, 0, count, burst_tags.RX_TIME):
            if tag.offset == here:
                for rate in self.get_tags_in_window(0, 0, 1, burst_tags.RX_RATE):
                    self._clock.set_rate(rate.value)
                self._time = self._clock.count(tag.value)
            else:
                count = min(count, tag.offset - here)
        self._results.extend(self.coordinator.take(self._time, samples[:count].copy()))
        self._time += count
        self.consume(0, count)

    def _tag(self, rounds: Rounds) -> None:
        here, key = self.nitems_written(0), pmt.intern("semac_flag")
        self.add_item_tag(0, here, pmt.intern("semac_round"), pmt.from_uint64(rounds.first))
        flagged = ((i, rounds.status[i]) for i in np.flatnonzero(np.isnan(rounds.estimate)))
        clipped = (
            (i, "clipped") for i in np.repeat(np.arange(len(rounds.clipped)), rounds.clipped)
        )
        for i, reason in itertools.chain(flagged, clipped):
            self.add_item_tag(
                0, here + int(i), key, pmt.cons(pmt.intern(reason), pmt.from_long(-1))
            )


class ofdm_channel(_SelfTimed):
    """Simulated radios: K inputs of timed bursts, to the CP's samples, no faster than `rate`."""

    def __init__(
        self,
        table: TableLike,
        snr_db: float,
        fading: str = "awgn",
        radios: str = "locked",
        rate: float = 1e6,
        doppler_hz: float = 0,
        phase_noise_hz: float = 0,
        seed: int = 0,
        nodes: int | None = None,
        scene: str | None = None,
    ) -> None:
        table = open_table(table, nodes)
        check_link(table, "ofdm")
        air = Air(snr_db, fading, None, radios, doppler_hz, phase_noise_hz, seed, scene or None)
        self._rate = Timing(rate).rate
        self._emulator = Emulator(table, air, self._rate)
        super().__init__("semac_ofdm_channel", [np.complex64] * table.nodes, np.complex64)
        self._coming: list[tuple[int, int, list[Array]]] = [(0, 0, [])] * table.nodes
        self._due = 0.0

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR while running."""
        self._emulator.set_snr_db(snr_db)

    def _step(self, inputs: list[Any], outputs: list[Any]) -> int:
        if all(map(self._exhausted, range(len(inputs)))):
            return int(gr.WORK_DONE)
        bursts = [
            burst for node, samples in enumerate(inputs) if (burst := self._gather(node, samples))
        ]
        # Time stands still while a burst is half way in.
        count = (
            0
            if any(left for _, left, _ in self._coming)
            else min(len(outputs[0]), int(self._rate / 200))
        )
        time.sleep(max(self._due - time.monotonic(), 0) if count else 0.0002)
        self._due = time.monotonic() + count / self._rate
        if not (now := self.nitems_written(0)) and count:
            self.add_item_tag(0, 0, burst_tags.RX_TIME, burst_tags.time_tag(0, self._rate))
        for burst in bursts:
            self._emulator.send(burst.node, burst.start, burst.samples)
        outputs[0][:count] = self._emulator.receive(now, count)
        return count

    def _gather(self, node: int, samples: Array) -> Burst | None:
        """Take in one burst at most, and return it once it is whole."""
        start, left, parts = self._coming[node]
        if not left and len(samples):
            tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(node, 0, 1)}
            if not {"tx_time", "packet_len"} <= tags.keys():
                raise ValueError(
                    f"Input {node} needs bursts tagged tx_time and packet_len, as ofdm_node makes."
                )
            start, left, parts = (
                burst_tags.sample_count(tags["tx_time"], self._rate),
                pmt.to_long(tags["packet_len"]),
                [],
            )
        taken = samples[:left].copy()
        if not len(taken):
            return None
        self.consume(node, len(taken))
        self._coming[node] = start, left - len(taken), [*parts, taken]
        return (
            None if left > len(taken) else Burst(node, 0, 0, start, np.concatenate([*parts, taken]))
        )
