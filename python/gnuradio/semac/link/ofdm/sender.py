"""A node's side of the OFDM link: predict, correct, invert."""

import numpy as np

from semac import Table
from semac.base.arrays import Array, Complexes, random_phases

from ... import _link as kernel
from ..transport.messages import Grant
from . import sounding
from .waveform import CARRIERS, Modem, frame_key, mean_energy, strongest_codeword

# A radio's half-band filters hold some 18 samples back at a burst's end. Zeros push them out.
TAIL = 32


class OfdmSender:
    """Turns a grant and a node's symbols into its burst."""

    def __init__(self, table: Table, node: int) -> None:
        self._nodes, self._node, self._modem = table.nodes, node, Modem()
        self._scale = np.float32(1 / strongest_codeword(table))
        self._energy, self._noncoherent = mean_energy(table), table.noncoherent
        self.offset = 0  # the CP's clock less this node's, as last granted

    def burst(self, grant: Grant, symbols: Array) -> tuple[int, Complexes]:
        """When to send by this node's clock, and what. ValueError if the grant makes no sense."""
        if grant.sounding == self._node:
            start = grant.start + sounding.place(grant) - grant.guess
            return start, self._modem.modulate(sounding.grid(grant), 0, TAIL)
        if grant.sounding >= 0 or not any(grant.active[self._node :][:1]):
            return grant.start, np.empty(0, np.complex64)
        layout = kernel.Layout(self._nodes, min(max(grant.symbols, 0), 2**20), self._noncoherent)
        grid = np.empty((layout.symbols(), CARRIERS), np.complex64)
        data = np.multiply(symbols, self._scale, dtype=np.complex64)
        if self._noncoherent:  # or in a still room, the same nodes would always cancel
            data *= random_phases(
                np.random.default_rng([self._node, grant.frame % 2**63]), data.shape
            )
        plan = kernel.FramePlan(layout, grant, frame_key(grant, len(grid)), self._energy, data.size)
        precoding = plan.assemble(self._node, data, grid)
        self.offset = precoding.advance
        return grant.start - self.offset, self._modem.modulate(grid, -precoding.cfo, TAIL)
