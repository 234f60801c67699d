"""The link's physical layer alone, without its protocol."""

import numpy as np

from gnuradio.semac.link.ofdm.outcome import Remarks, concluded
from gnuradio.semac.link.ofdm.receiver import OfdmReceiver
from gnuradio.semac.link.ofdm.sender import OfdmSender
from gnuradio.semac.link.radios.emulator import Emulator
from gnuradio.semac.link.transport.messages import Burst, Grant
from semac.radio.settings import Timing


class Bench:
    """It starts locked. After each frame, `rounds` and `truth` are that frame's."""

    def __init__(self, table, air, rule="mmse", **timing):
        self.table, self.emulator = table, Emulator(table, air, 1e6)
        self.receiver = OfdmReceiver(table, rule, Timing(**timing))
        self.senders = [OfdmSender(table, k) for k in range(table.nodes)]
        self.grant, self.rng = Grant(1, -1, 0), np.random.default_rng(0)
        while not self.receiver.locked():
            self.frame()

    def frame(self, spoil=lambda bursts: None, add=lambda samples: None, reading=None):
        table, self.grant = self.table, Grant(1, self.grant.frame + 1, self.grant.end)
        grant = self.grant
        grant.count = self.receiver.plan(grant, [True] * table.nodes, [0] * table.nodes)
        x = self.rng.choice([reading] if reading else table.alphabet, (grant.count, table.nodes))
        symbols, self.truth = table.encode(x), table.evaluate(x)
        self.bursts = [
            Burst(k, 1, 0, *s.burst(grant, symbols[:, k])) for k, s in enumerate(self.senders)
        ]
        spoil(self.bursts)
        for burst in (burst for burst in self.bursts if len(burst.samples)):
            self.emulator.send(burst.node, burst.start, burst.samples)
        add(samples := self.emulator.receive(grant.start, grant.length))
        outcome = self.receiver.receive(grant, samples, Remarks())
        self.rounds = concluded(grant, outcome, Remarks())
        return outcome

    def worst_error(self):
        """Of the rounds that are ok."""
        return abs(self.rounds.estimate - self.truth)[self.rounds.status == "ok"].max(initial=0)
