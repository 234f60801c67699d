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
    """Map each reading to the L symbols of the nearest of the table's values.

    The input has one float for each round, and the output has L complex symbols. A reading outside
    the table's range is clipped, and ``clipped()`` counts those. NaN means no reading, and flags
    the round; if the table has a quorum, the node is silent instead.

    Args:
        table: A `semac.Table`, or the path of one.
        node: The node's index, from 0 to K - 1.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
        >>> graph.connect(blocks.vector_source_f([0, 3]), semac.mapper(table, 0), sink)
        >>> graph.run()
        >>> [round(abs(symbol), 2) for symbol in sink.data()]
        [0.67, 0.67]
    """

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
    """Invert a node's channel: divide each complex symbol by its channel gain h.

    ``set_gain_cap_db()`` changes the cap while running, and ``capped()`` counts the symbols that
    exceeded it.

    Args:
        node: The node's index, which selects its gains in a message.
        csi: Where the channel state information comes from. "message" is the message port "csi",
            which `channel` feeds. "stream" is input 1, with one h for each symbol.
        gain_cap_db: The largest power gain, in dB. A symbol that needs more is sent as NaN, which
            flags its round. If the table has a quorum, the node is silent in that round instead.
        timeout: The seconds to wait for the first message, after which rounds are flagged.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
        >>> precoder = semac.precoder(0, csi="stream")
        >>> graph.connect(blocks.vector_source_c([1]), precoder, sink)
        >>> graph.connect(blocks.vector_source_c([0.5]), (precoder, 1))  # h
        >>> graph.run()
        >>> sink.data()[0].real
        2.0
    """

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
    """Simulate a multiple-access channel: the sum of K faded inputs, plus white Gaussian noise.

    Timing and frequency are perfect. Connect node k to input k. The message port "csi" publishes
    the channel gains, so connect it to every node that is to invert them.

    Args:
        table: A `semac.Table`, or the path of one.
        snr_db: One node's Es/N0 at the receiver, in dB.
        fading: "awgn" for none, or "rayleigh". With a non-coherent table, the channel always fades,
            and does not publish its gains.
        seed: The seed of the fading and the noise.
        coherence: The number of rounds for which the fading stays constant.
        nodes: If given, it is checked against the table's K. GNU Radio Companion uses this.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> graph, sink = gr.top_block(), blocks.vector_sink_f()
        >>> air = semac.channel(table, snr_db=10, fading="rayleigh")
        >>> air.set_snr_db(30)
        >>> for k, readings in enumerate([[1, 3], [2, 3]]):  # each node's, for two rounds
        ...     node = semac.node(table, k)
        ...     graph.connect(blocks.vector_source_f(readings), node, (air, k))
        ...     graph.msg_connect(air, "csi", node, "csi")
        >>> graph.connect(air, semac.cp(table, snr_db=30), sink)
        >>> graph.run()
        >>> [round(estimate, 1) for estimate in sink.data()]
        [3.0, 6.0]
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
        """Change the SNR, also while the flowgraph runs.

        Args:
            snr_db: One node's Es/N0 at the receiver, in dB.
        """
        self.set_noise_var(self._table.noise_var(snr_db))


class csi_source(_blocks.csi_source):
    """Give one node's complex channel gain h for each symbol, as a stream.

    The gains are those that a Rayleigh `channel` with the same seed and coherence applies. Use it
    to feed a `node` or a `precoder` that has ``csi="stream"``.

    Args:
        table: A `semac.Table`, or the path of one.
        node: The node's index, from 0 to K - 1.
        seed: The channel's seed.
        coherence: The number of rounds for which the fading stays constant.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
        >>> source = semac.csi_source(table, 0, coherence=5)
        >>> graph.connect(source, blocks.head(gr.sizeof_gr_complex, 10), sink)
        >>> graph.run()
        >>> len(set(sink.data()))  # ten rounds meet two gains
        2
    """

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
    """Estimate the function from each round's L received symbols, at a given noise variance.

    Output 0 has one float for each round, which is NaN if the round is flagged. The further outputs
    are optional, and must be connected in order: each estimate's standard error, the number of
    nodes that sent, and for a histogram table a vector of Q counts. `cp` is the same with an SNR in
    place of the variance.

    Args:
        table: A `semac.Table`, or the path of one.
        rule: The decoder: "mmse", "nearest", "map", "per-slot" or "published", as in
            `semac.simulate`.
        noise_var: The variance of the complex noise in a slot, as `semac.Table.noise_var` gives it.
            ``set_noise_var()`` changes it while running.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> y = table.encode([[1, 2], [3, 3]]).sum(axis=1)
        >>> graph, sink = gr.top_block(), blocks.vector_sink_f()
        >>> decoder = semac.decoder(table, "nearest", table.noise_var(20))
        >>> graph.connect(blocks.vector_source_c(y.ravel().tolist()), decoder, sink)
        >>> graph.run()
        >>> list(sink.data())
        [3.0, 6.0]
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
    """Measure the running error of estimates, on input 0, against the truth, on input 1.

    ``nmse_db()`` gives the mean squared error over the square of the function's range, in dB, and
    so does the optional output. ``rms_error()`` is in the function's units. Flagged rounds are left
    out, and ``flagged()`` counts them. ``reset()`` starts anew.

    Args:
        table: A `semac.Table`, or the path of one. It gives the function's range.
        window: About how many rounds the average remembers, or 0 for all.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> graph, meter = gr.top_block(), semac.error_meter(table)
        >>> graph.connect(blocks.vector_source_f([3.06, 5.94]), (meter, 0))
        >>> graph.connect(blocks.vector_source_f([3, 6]), (meter, 1))
        >>> graph.run()
        >>> round(meter.nmse_db())  # the error is 1 % of the range
        -40
    """

    def __init__(self, table: TableLike, window: int = 0) -> None:
        super().__init__(open_table(table).span, check_whole("The window", window, 0, 2**62))


class truth(gr.sync_block):
    """Compute the function of the quantised readings directly, as a reference for `error_meter`.

    It has an input of floats for each of the K nodes, and gives one float for each round.

    Args:
        table: A `semac.Table`, or the path of one.
        nodes: If given, it is checked against the table's K. GNU Radio Companion uses this.

    Example:
        >>> from gnuradio import blocks, gr, semac
        >>> from semac import design
        >>> table = design("sum", nodes=2, values=range(4), slots=1, method="analog")
        >>> graph, truth, sink = gr.top_block(), semac.truth(table), blocks.vector_sink_f()
        >>> for k, readings in enumerate([[1.2, 3.0], [1.9, 3.0]]):
        ...     graph.connect(blocks.vector_source_f(readings), (truth, k))
        >>> graph.connect(truth, sink)
        >>> graph.run()
        >>> list(sink.data())
        [3.0, 6.0]
    """

    def __init__(self, table: TableLike, nodes: int | None = None) -> None:
        self._table = open_table(table, nodes)
        self._table.evaluate(np.empty((0, self._table.nodes)))  # if it cannot, say so now
        super().__init__("semac_truth", [np.float32] * self._table.nodes, [np.float32])
        keep(self)

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        """Evaluate each round."""
        outputs[0][:] = self._table.evaluate(np.stack(inputs, axis=1))
        return len(outputs[0])
