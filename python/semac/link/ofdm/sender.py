"""A transmitter's side of the OFDM link: add its nodes, predict, correct, invert."""

import functools

import numpy as np

from ... import _link as kernel
from ...base.arrays import Array, Complexes, random_phases
from ...model.halves import paired
from ...tables.table import Table
from ..transport.messages import Grant
from . import sounding
from .transmitters import Nodes, Transmitters
from .waveform import CARRIERS, Modem, frame_key, mean_energy

# A radio's half-band filters hold some 18 samples back at a burst's end. Zeros push them out.
TAIL = 32


class OfdmSender:
    """Turns a grant and the symbols of some nodes into their one burst."""

    def __init__(self, table: Table, nodes: Nodes) -> None:
        self._nodes, self._modem = nodes, Modem()
        self._all = functools.lru_cache(1)(functools.partial(Transmitters.from_code, table))
        self._energy, self._noncoherent = mean_energy(table), table.noncoherent
        self.offset = 0  # the CP's clock less this radio's, as last granted

    def burst(self, grant: Grant, symbols: Array, now: int | None = None) -> tuple[int, Complexes]:
        """When to send by this radio's clock, and what. ValueError if the grant makes no sense.

        `symbols` is (nodes, rounds, L). `now` is that clock's time, if it is known.
        """
        everyone = self._all(grant.owners)
        number = grant.transmitter_of(self._nodes[0])
        if grant.sounding == number:
            samples = self._modem.modulate(sounding.grid(grant), 0, TAIL)
            return sounding.start(grant, now), samples
        if grant.sounding >= 0 or not any(grant.active[number:][:1]):
            return grant.start, np.empty(0, np.complex64)
        layout = kernel.Layout(len(everyone), min(max(grant.symbols, 0), 2**20), self._noncoherent)
        grid = np.empty((layout.symbols(), CARRIERS), np.complex64)
        if self._noncoherent:  # or in a still room, the same nodes would always cancel
            rng = np.random.default_rng([self._nodes[0], grant.frame % 2**63])
            symbols = symbols * random_phases(rng, symbols.shape)
        data = np.multiply(symbols.sum(axis=0), np.float32(1 / everyone.peak), dtype=np.complex64)
        if grant.paired:
            if data.imag.any():
                raise ValueError("it pairs rounds whose symbols are not real")
            data = paired(data)
        plan = kernel.FramePlan(layout, grant, frame_key(grant, len(grid)), self._energy, data.size)
        precoding = plan.assemble(number, data, grid)
        self.offset = precoding.advance
        return grant.start - self.offset, self._modem.modulate(grid, -precoding.cfo, TAIL)
