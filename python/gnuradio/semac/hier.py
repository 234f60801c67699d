"""A whole node and a whole computation point, each as one block."""

import itertools

from gnuradio import blocks, gr  # type: ignore[attr-defined]
from semac.base.errors import check_choice
from semac.link.tables import TableLike, open_table
from semac.tables.table import need_histogram

from . import _blocks
from .blocks import decoder, mapper, precoder


class _turning_mapper(mapper):
    _random_phases = True


class node(gr.hier_block2):
    """Readings to symbols: a mapper and, unless `csi` is "none", a precoder.

    A non-coherent table needs no CSI, and its symbols each get a random phase.
    """

    def __init__(
        self, table: TableLike, node: int, csi: str = "message", gain_cap_db: float = 30
    ) -> None:
        check_choice("CSI input", csi, ("message", "stream", "none"))
        sizes = [gr.sizeof_float] + [gr.sizeof_gr_complex] * (csi == "stream")
        super().__init__(
            "semac_node",
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        table = open_table(table)
        self.mapper = (_turning_mapper if table.noncoherent else mapper)(table, node)
        self.precoder = None if csi == "none" else precoder(node, csi, gain_cap_db)
        self.connect(self, self.mapper, *filter(None, [self.precoder]), self)
        if csi == "stream":
            self.connect((self, 1), (self.precoder, 1))
        if csi == "message":
            self.message_port_register_hier_in("csi")
            _blocks.connect_inwards(self.to_basic_block(), "csi", self.precoder)

    def set_gain_cap_db(self, gain_cap_db: float) -> None:
        """Change the most that the precoder inverts, while running."""
        if self.precoder:
            self.precoder.set_gain_cap_db(gain_cap_db)


class cp(gr.hier_block2):
    """Received symbols to estimates: a decoder that takes an SNR.

    With `sigma`, a second output gives each estimate's standard error. With `senders`, a further
    output gives the number of nodes in each. With `counts`, a last one gives vectors of Q floats:
    how many nodes sent each value. That needs a histogram table.
    """

    def __init__(
        self,
        table: TableLike,
        snr_db: float,
        rule: str = "mmse",
        sigma: bool = False,
        senders: bool = False,
        counts: bool = False,
    ) -> None:
        table = open_table(table)
        if counts:
            need_histogram(table, "the output of counts")
        ports = [*itertools.compress(range(4), (True, sigma, senders, counts))]  # the decoder's
        sizes = [gr.sizeof_float * (table.levels if port == 3 else 1) for port in ports]
        super().__init__(
            "semac_cp",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        self._table, self.decoder = table, decoder(table, rule, table.noise_var(snr_db))
        self.connect(self, self.decoder)
        for port in range(ports[-1] + 1):  # a block's ports must be used in order
            end = (self, ports.index(port)) if port in ports else blocks.null_sink(gr.sizeof_float)
            self.connect((self.decoder, port), end)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR that the decoder assumes, while running."""
        self.decoder.set_noise_var(self._table.noise_var(snr_db))
