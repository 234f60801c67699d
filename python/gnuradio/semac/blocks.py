"""The C++ blocks, set up from a table. `table` is a semac.Table or the path of one."""

from typing import Any

import numpy as np

from gnuradio import gr  # type: ignore[attr-defined]
from semac.base.errors import check_choice, check_number, check_seed, check_whole
from semac.link.tables import TableLike, mark_of, marks_of, node_index, open_table
from semac.model.channel import FADINGS, check_coherence
from semac.tables.table import allows_silence, expected_points, receiver_of

from . import _blocks
from .lifetime import keep


class mapper(_blocks.mapper):
    """Each float reading to the L symbols of the nearest alphabet value."""

    _random_phases = False

    def __init__(self, table: TableLike, node: int) -> None:
        table = open_table(table)
        symbols = list(map(complex, table.codebook[node_index(table, node)].flat))
        super().__init__(
            list(map(float, table.alphabet)),
            symbols,
            *table.reading_range,
            node,
            self._random_phases,
            allows_silence(table),
            mark_of(table, node),
        )


class precoder(_blocks.precoder):
    """Channel inversion. `csi` is "message" (the port csi) or "stream" (input 1)."""

    def __init__(
        self, node: int, csi: str = "message", gain_cap_db: float = 30, timeout: float = 10
    ) -> None:
        super().__init__(
            check_whole("The node index", node, 0, 2**20),
            check_choice("CSI input", csi, ("message", "stream")) == "stream",
            check_number("The gain cap in dB", gain_cap_db, -300, 300),
            check_number("The timeout", timeout, 0),
        )


class channel(_blocks.channel):
    """The sum of K inputs, in "awgn" or "rayleigh" fading. Its port csi feeds the nodes.

    For a non-coherent table it always fades, and keeps the gains to itself.
    """

    def __init__(
        self,
        table: TableLike,
        snr_db: float,
        fading: str = "awgn",
        seed: int = 0,
        coherence: int = 1,
        nodes: int | None = None,
    ) -> None:
        self._table = table = open_table(table, nodes)
        rayleigh = check_choice("fading", fading, FADINGS) == "rayleigh" or table.noncoherent
        noise_var = table.noise_var(snr_db)
        super().__init__(
            table.nodes,
            table.slots,
            noise_var,
            rayleigh,
            check_coherence(coherence),
            check_seed(seed),
            table.noncoherent,
        )

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR while running."""
        self.set_noise_var(self._table.noise_var(snr_db))


class csi_source(_blocks.csi_source):
    """One node's h for each symbol, as a Rayleigh channel of this seed and coherence draws it."""

    def __init__(self, table: TableLike, node: int, seed: int = 0, coherence: int = 1) -> None:
        table = open_table(table)
        super().__init__(
            node_index(table, node),
            table.slots,
            check_coherence(coherence),
            check_seed(seed),
            table.noncoherent,
        )


class decoder(_blocks.decoder):
    """Each round of L symbols to a float; NaN for a flagged round.

    Output 1, if used, is sigma, output 2 the number of nodes that sent, and for a histogram
    table, output 3 the vector of each value's count.
    """

    def __init__(self, table: TableLike, rule: str, noise_var: float) -> None:
        table = open_table(table)
        receiver = receiver_of(table, rule)
        # Unless it is a sum, a fixed modulation means nothing until an adapter gives the points.
        waits = table.modulation and table.separation.merged
        expected = expected_points(table)
        super().__init__(
            table.slots,
            [] if waits else list(receiver.parts.items()),
            receiver.rule,
            check_number("noise_var", noise_var, 0),
            receiver.exponential,
            None if waits or list(receiver.parts.values()) == [expected] else expected,
            table.nodes,
            table.quorum if allows_silence(table) else 0,
        )
        self._expect(marks_of(table))


class error_meter(_blocks.error_meter):
    """The NMSE of estimates (input 0) against the truth (input 1), over about `window` rounds."""

    def __init__(self, table: TableLike, window: int = 0) -> None:
        super().__init__(open_table(table).span, check_whole("The window", window, 0, 2**62))


class truth(gr.sync_block):
    """The function of K streams of readings, after quantising: what the CP should get."""

    def __init__(self, table: TableLike, nodes: int | None = None) -> None:
        self._table = open_table(table, nodes)
        self._table.evaluate(np.empty((0, self._table.nodes)))  # if it cannot, say so now
        super().__init__("semac_truth", [np.float32] * self._table.nodes, [np.float32])
        keep(self)

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        """Evaluate each round."""
        outputs[0][:] = self._table.evaluate(np.stack(inputs, axis=1))
        return len(outputs[0])
