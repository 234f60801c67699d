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
    """Samples to estimates. It binds `control`, and grants the nodes' frames.

    Its time is the count of its samples, from the last tag rx_time if there is one. With `sigma`,
    a second output gives each estimate's standard error. With `senders`, a further output gives
    the number of nodes in each; and with a quorum, the tag semac_present says which. With `counts`,
    a last one gives vectors of Q floats: how many nodes sent each value of a histogram table.
    `bits` is the width of the radio's converter: with few, the CP asks for a higher level.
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
        """Each transmitter, as the CP last saw it."""
        return self.coordinator.states()

    def mean_sends(self) -> float:
        """The airtime so far, in sends for each round."""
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
