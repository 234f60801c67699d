"""The link's physical layer alone, without its protocol."""

import numpy as np

from semac.link.emulator.emulator import Emulator
from semac.link.ofdm.outcome import Remarks, concluded
from semac.link.ofdm.receiver import OfdmReceiver
from semac.link.ofdm.sender import OfdmSender
from semac.link.ofdm.transmitters import Transmitters, evenly
from semac.link.settings import Timing
from semac.link.transport.messages import Burst, Grant


class Bench:
    """It starts locked. After each frame, `rounds` and `truth` are that frame's."""

    def __init__(self, table, air, rule="mmse", transmitters=None, **timing):
        self.radios = Transmitters(table, evenly(range(table.nodes), transmitters))
        self.table, self.emulator = table, Emulator(table, air, 1e6, None, self.radios)
        self.receiver = OfdmReceiver(table, rule, Timing(**timing), self.radios)
        self.senders = [OfdmSender(table, nodes) for nodes in self.radios.groups]
        self.grant, self.rng = Grant(1, -1, 0), np.random.default_rng(0)
        while not self.receiver.locked():
            self.frame()

    def frame(self, spoil=lambda bursts: None, add=lambda samples: None, reading=None):
        table, self.grant = self.table, Grant(1, self.grant.frame + 1, self.grant.end)
        grant = self.grant
        grant.count = self.receiver.plan(grant, [True] * len(self.radios), [0] * len(self.radios))
        x = self.rng.choice([reading] if reading else table.alphabet, (grant.count, table.nodes))
        if table.inputs == "field" and grant.count and not reading:
            x = table.alphabet[table.space.rounds("field", self.rng, grant.count)[0]]
        symbols, self.truth = table.encode(x).swapaxes(0, 1), table.evaluate(x)
        self.bursts = [
            Burst(k, 1, 0, *sender.burst(grant, symbols[[*self.radios.groups[k]]]))
            for k, sender in enumerate(self.senders)
        ]
        spoil(self.bursts)
        for burst in (burst for burst in self.bursts if len(burst.samples)):
            self.emulator.send(burst.transmitter, burst.start, burst.samples)
        add(samples := self.emulator.receive(grant.start, grant.length))
        outcome = self.receiver.receive(
            grant, samples, Remarks(sounded=self.bursts[grant.sounding].start)
        )
        self.rounds = concluded(grant, outcome, Remarks())
        return outcome

    def worst_error(self):
        """Of the rounds that are ok."""
        return abs(self.rounds.estimate - self.truth)[self.rounds.status == "ok"].max(initial=0)
