"""A node's side of the OFDM link: predict, correct, invert."""

import numpy as np

from semac import Table
from semac.arrays import Array, Complexes

from . import sounding
from .estimates import DELAY, VALUE, Estimates
from .messages import Grant
from .waveform import CARRIERS, PREAMBLE, Layout, Modem, scrambler, strongest_codeword


class OfdmSender:
    def __init__(self, table: Table, node: int) -> None:
        self._nodes, self._node, self._modem = table.nodes, node, Modem()
        self._scale = np.float32(1 / strongest_codeword(table))
        self._layouts: dict[int, Layout] = {}
        self.offset = 0  # the CP's clock less this node's, as last granted

    def burst(self, grant: Grant, symbols: Array) -> tuple[int, Complexes]:
        """When to send by this node's clock, and what. ValueError if the grant makes no sense."""
        own = Estimates.of_node(grant, self._nodes, self._node)
        if grant.sounding == self._node:
            start = grant.start + sounding.place(grant) - round(own.lines[0, DELAY, VALUE])
            return start, self._modem.modulate(sounding.grid(grant))
        if grant.sounding >= 0 or not grant.active.reshape(self._nodes)[self._node]:
            return grant.start, np.empty(0, np.complex64)
        used = np.flatnonzero(grant.used.reshape(len(CARRIERS)))
        if not (0 < grant.symbols <= 1024 and 0 < grant.level < 1):
            raise ValueError("its frame has no valid size or level")
        if grant.symbols not in self._layouts:
            self._layouts = {grant.symbols: Layout(self._nodes, grant.symbols)}
        layout = self._layouts[grant.symbols]

        data = np.zeros(grant.symbols * len(used), np.complex64)
        data[: symbols.size] = symbols.ravel() * self._scale
        grid = np.zeros((layout.symbols, len(CARRIERS)), np.complex64)
        grid[layout.data, used] = data.reshape(grant.symbols, -1)
        grid[layout.pilots] = layout.codes[self._node, :, None]
        grid *= scrambler(grant, layout.symbols)
        grid[: len(PREAMBLE)] = PREAMBLE

        predicted = own.predict(grant.start, layout.instants)
        early, late = predicted.gains(grant.level)[0].astype(np.complex64)
        grid *= early + (late - early) * layout.along
        self.offset = int(predicted.advance[0])
        return grant.start - self.offset, self._modem.modulate(grid, -float(predicted.turn[0]))
