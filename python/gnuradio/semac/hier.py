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
    """A node of the ideal link: a `mapper` from readings to symbols, and then a `precoder`.

    The input has one float for each round, and the output has L complex symbols. A round that it
    cannot send comes out as NaN, so never connect it to a radio; use `ofdm_node` for that. With a
    non-coherent table, it gives each symbol a random phase, and needs no channel knowledge.

    Args:
        table: A `semac.Table`, or the path of one.
        node: The node's index, from 0 to K - 1.
        csi: Where the channel state information comes from. "message" is the message port "csi",
            which `channel` feeds. "stream" is input 1, with one channel gain for each symbol. With
            "none", the channel is not inverted.
        gain_cap_db: The largest power gain, in dB. A symbol that needs more is sent as NaN, which
            flags its round. If the table has a quorum, the node is silent in that round instead.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> node = semac.node(table, 0, csi="stream")
        >>> node.set_gain_cap_db(20)
        >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
        >>> graph.connect(blocks.vector_source_f([3, 3]), node, sink)
        >>> graph.connect(blocks.vector_source_c([0.5, 0.01]), (node, 1))  # a fade of 6 dB, then 40
        >>> graph.run()
        >>> [round(abs(symbol), 2) for symbol in sink.data()]
        [1.34, nan]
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
        """Change the limit on channel inversion, also while the flowgraph runs.

        Args:
            gain_cap_db: The largest power gain, in dB.
        """
        if self.precoder:
            self.precoder.set_gain_cap_db(gain_cap_db)


class cp(gr.hier_block2):
    """The receiver, or computation point (CP), of the ideal link: symbols in, estimates out.

    The input has L complex symbols for each round. Output 0 has one float for each round, which is
    NaN if the round is flagged. The tag "semac_flag" then gives the reason.

    Args:
        table: A `semac.Table`, or the path of one.
        snr_db: The SNR that the decoder assumes: one node's Es/N0, in dB.
        rule: The decoder: "mmse", "nearest", "map", "per-slot" or "published", as in
            `semac.simulate`.
        sigma: Whether to add an output with each estimate's standard error, in the function's
            units.
        senders: Whether to add a further output with the number of nodes in each estimate.
        counts: Whether to add a last output of vectors of Q floats, with the number of nodes that
            sent each value. It needs a histogram table.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> y = table.encode([[1, 2], [3, 3]]).sum(axis=1)
        >>> graph, sink = gr.top_block(), blocks.vector_sink_f()
        >>> cp = semac.cp(table, snr_db=10)
        >>> cp.set_snr_db(30)
        >>> graph.connect(blocks.vector_source_c(y.ravel().tolist()), cp, sink)
        >>> graph.run()
        >>> [round(estimate, 1) for estimate in sink.data()]
        [3.0, 6.0]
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
        """Change the SNR that the decoder assumes, also while the flowgraph runs.

        Args:
            snr_db: One node's Es/N0 at the receiver, in dB.
        """
        self.decoder.set_noise_var(self._table.noise_var(snr_db))
