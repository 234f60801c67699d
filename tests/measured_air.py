"""Real transmitters' packets, replayed into another medium.

measured.npz is not part of the project. It holds, at 1 Msample/s and unit power:
- `wifi`: 802.11n packets, from jhshi/openofdm (Jinghao Shi, Apache-2.0);
- `zigbee`: one packet, from Zimrahin/gr-sic (Diego Badillo-San-Juan, Inria; GPL-3.0).
"""

import numpy as np
from other_air import OtherAir

MEAN_GAPS = {"wifi": 2000, "zigbee": 20_000}  # samples between one packet's start and the next's
WIFI_STRETCH = 20, 400  # samples


class MeasuredAir(OtherAir):
    """The bench, with packets at random times that are `above_db` stronger than one node."""

    def __init__(self, packets, kind, codebook, above_db=10, snr_db=20, seed=0):
        super().__init__("bench", codebook, snr_db, seed)
        self.kind, self.dice, self.next_packet = kind, np.random.default_rng([seed, 9]), None
        self.wave = packets[kind] * np.sqrt(self.node_power * 10 ** (above_db / 10))

    def receive(self, start, count):
        self.next_packet = start if self.next_packet is None else self.next_packet
        while self.next_packet < start + count:
            wave = self.wave * np.exp(2j * np.pi * self.dice.random())
            if self.kind == "wifi":
                length = self.dice.integers(*WIFI_STRETCH, endpoint=True)
                wave = wave[self.dice.integers(len(wave) - length) :][:length]
            self.flying.append((self.next_packet, wave.astype(np.complex64)))
            self.next_packet += 1 + int(self.dice.exponential(MEAN_GAPS[self.kind]))
        return super().receive(start, count)
