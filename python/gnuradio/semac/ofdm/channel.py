"""The emulator, as a block."""

import time
from typing import Any

import numpy as np
import pmt

from gnuradio import gr  # type: ignore[attr-defined]
from semac import SemacError
from semac.base.arrays import Array
from semac.link.emulator.emulator import Emulator
from semac.link.ofdm.transmitters import Transmitters, evenly
from semac.link.protocol.links import check_link
from semac.link.settings import Air, Timing
from semac.link.tables import TableLike, open_table
from semac.link.transport.messages import Burst

from ..radios import burst_tags
from .self_timed import SelfTimed


class ofdm_channel(SelfTimed):
    """Simulate the radios and the channel between `ofdm_node` blocks and an `ofdm_cp`.

    Each input takes the timed bursts of one transmitter, and the output is the samples that the
    receiver gets. It runs no faster than `rate`, so the flowgraph needs no throttle.

    Args:
        table: A `semac.Table`, or the path of one.
        snr_db: One node's Es/N0 at the receiver, in dB.
        fading: "awgn" for none apart from that of a scene, or "rayleigh".
        radios: "locked" if the radios share a 10 MHz reference, or "free" for carrier offsets of up
            to 2 kHz and clock offsets of up to 1 ppm.
        rate: The sample rate, in samples a second. It must be the same in all blocks of the link.
        doppler_hz: The largest Doppler shift, in Hz.
        phase_noise_hz: The linewidth of each node's oscillator, in Hz.
        seed: The seed of the fading, the offsets and the noise.
        nodes: If given, it is checked against the table's K. GNU Radio Companion uses this.
        scene: "bench", "room", "free", "cheap" or "crowded", to add the impairments of real radios,
            as in `semac.stream_rounds`.
        transmitters: The number of inputs, over which the nodes are split evenly. By default, each
            node has its own.

    Example:
        `ofdm_cp` shows it in a whole flowgraph.

        >>> from gnuradio import semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> air = semac.ofdm_channel(table, snr_db=20, scene="room")
        >>> air.set_snr_db(10)
    """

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
        transmitters: int | None = None,
    ) -> None:
        table = open_table(table, nodes)
        senders = Transmitters(table, evenly(range(table.nodes), transmitters))
        check_link(table, "ofdm")
        air = Air(snr_db, fading, None, radios, doppler_hz, phase_noise_hz, seed, scene or None)
        self._rate = Timing(rate).rate
        self._emulator = Emulator(table, air, self._rate, None, senders)
        super().__init__("semac_ofdm_channel", [np.complex64] * len(senders), np.complex64)
        self._coming: list[tuple[int, int, list[Array]]] = [(0, 0, [])] * len(senders)
        self._due, self._now = 0.0, 0

    def _resume(self) -> None:
        self._coming = [(0, 0, [])] * len(self._coming)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR, also while the flowgraph runs.

        Args:
            snr_db: One node's Es/N0 at the receiver, in dB.
        """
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
        now, self._now = self._now, self._now + count
        if not self.nitems_written(0) and count:
            self.add_item_tag(0, 0, burst_tags.RX_TIME, burst_tags.time_tag(now, self._rate))
        for burst in bursts:
            self._emulator.send(burst.transmitter, burst.start, burst.samples)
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
            if "semac_rate" in tags and (rate := pmt.to_double(tags["semac_rate"])) != self._rate:
                raise SemacError(
                    f"The node on input {node} runs at {rate:g} samples a second, and this channel "
                    f"at {self._rate:g}. Give all blocks the same rate."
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
