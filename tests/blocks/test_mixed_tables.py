"""Blocks that hold different tables."""

import numpy as np
import pytest

import semac
from gnuradio import blocks, gr
from gnuradio import semac as radio

X = np.random.default_rng(0).integers(1, 5, (300, 3))


def histogram(function="max", values=(1, 2, 3, 4), **how):
    return semac.design(function, 3, values, 2, method="histogram", effort=0.01, **how)


def estimates(nodes, cp, *between):
    graph, sink, add = gr.top_block(), blocks.vector_sink_f(), blocks.add_cc()
    for k, table in enumerate(nodes):
        source = blocks.vector_source_f(X[:, k].tolist())
        graph.connect(source, radio.node(table, k, csi="none"), (add, k))
    graph.connect(add, *between, radio.cp(cp, 40), sink)
    graph.run()
    return sink.data()


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: semac.design("max", 3, [1, 2, 3, 4], 2, method="analog"), "the symbols"),
        (lambda: histogram(values=(2, 3, 4, 5)), "their values"),
        (lambda: histogram(quorum=2), "may be silent"),
    ],
)
def test_a_node_whose_table_disagrees_with_the_cps_is_refused(capfd, other, cause):
    assert not estimates([histogram(), histogram(), other()], histogram())
    said = "".join(capfd.readouterr())
    assert "node 2 (semac_mapper" in said and "semac_decoder" in said and cause in said


def test_tables_that_send_the_same_symbols_may_be_mixed():
    found = estimates([histogram(), histogram("min"), histogram()], histogram("median", quorum=2))
    assert found == np.median(X, axis=1).tolist()


def test_an_adapter_needs_the_nodes_table(caplog):
    own, other = (semac.design("sum", 3, range(1, 5), 1, modulation=m) for m in ("qam", "pam"))
    assert not estimates([own] * 3, own, radio.adapter(other))
    assert "adapter: refusing to run: node" in caplog.text
