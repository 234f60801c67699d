"""Programs that build, run, stop and drop many flowgraphs. Loops are short: segments are shared."""

import gc
import subprocess
import sys
import time
import weakref
from pathlib import Path

import numpy as np
import psutil
import pytest
from flowgraphs import through_ideal_blocks

import semac
from gnuradio import blocks, gr
from gnuradio import semac as radio

ADDRESS, RATE = "ipc://control", 2e5


@pytest.fixture(scope="module")
def sums():
    return semac.design("sum", 3, range(8), 2, method="analog")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def segments():
    lines = Path("/proc/self/maps").read_text().splitlines()
    return len(
        {
            line.split()[4]
            for line in lines
            if "SYSV" in line or "gnuradio-" in line.split()[-1].rpartition("/")[2][:9]
        }
    )


def ideal_graph(table, sources, indices=(0, 1, 2), fading="rayleigh"):
    graph, sink, air = gr.top_block(), blocks.vector_sink_f(), radio.channel(table, 60, fading)
    for port, index in enumerate(indices):
        node = radio.node(table, index, gain_cap_db=100)
        graph.connect(sources[port], node, (air, port))
        graph.msg_connect(air, "csi", node, "csi")
    graph.connect(air, radio.cp(table, 60), sink)
    return graph, sink


def ofdm_graph(table, sources, between=lambda: ()):
    """It keeps no reference to any of our blocks."""
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    air = radio.ofdm_channel(table, 50, rate=RATE)
    for k, source in enumerate(sources):
        graph.connect(
            source, *between(), radio.ofdm_node(table, k, RATE, ADDRESS, give_up=30), (air, k)
        )
    graph.connect(air, radio.ofdm_cp(table, "mmse", RATE, ADDRESS, 0.1, give_up=30), sink)
    return graph, sink


@pytest.mark.parametrize("kind", ["ideal", "ofdm", "adapted"])
def test_run_rounds_ends_with_what_the_first_call_left(sums, kind):
    table = semac.design("sum", 3, range(8), 2, modulation="qam") if kind == "adapted" else sums
    options, process = {"link": "ofdm"} if kind == "ofdm" else {}, psutil.Process()

    def held():
        return np.array([segments(), process.num_threads(), process.num_fds()])

    gc.collect()
    semac.run_rounds(table, [[1, 2, 3]], **options)
    first = held()
    for _ in range(30 if kind == "ideal" else 4):
        assert semac.run_rounds(table, [[1, 2, 3]], snr_db=60, **options).estimate == pytest.approx(
            [6]
        )
    until(lambda: (held() <= first).all())


@pytest.mark.parametrize("design", [{"method": "analog"}, {"modulation": "qam"}])
def test_many_ideal_flowgraphs_end_with_what_the_first_left(design):
    table, process = semac.design("sum", 3, range(8), 2, **design), psutil.Process()

    def held():
        gc.collect()
        return np.array([segments(), process.num_threads(), process.num_fds()])

    through_ideal_blocks(table, [[1, 2, 3]])
    first = held()
    for _ in range(4 if table.modulation else 30):
        assert through_ideal_blocks(table, [[1, 2, 3]], 60).estimate == pytest.approx([6])
    until(lambda: (held() <= first).all())


def test_a_users_own_graphs_leave_nothing(folder, sums):
    gc.collect()
    before = segments()
    for build in (ideal_graph, ofdm_graph) * 2:  # the second must bind the address again
        sources = [blocks.vector_source_f([1 + k, 4 + k]) for k in range(3)]
        graph, sink = build(sums, sources)
        gc.collect()
        for _ in range(2):
            graph.run()
            assert sink.data() == pytest.approx([6, 15], abs=0.01)
            sink.reset()
            for source in sources:
                source.rewind()
    del graph, sink, sources, source
    until(lambda: gc.collect() is not None and segments() <= before)


def test_a_python_block_lives_as_long_as_its_graph_and_no_longer(sums):
    graph, sink, truth = gr.top_block(), blocks.vector_sink_f(), radio.truth(sums)
    for k in range(3):
        graph.connect(blocks.vector_source_f([k, 7]), (truth, k))
    graph.connect(truth, sink)
    truth = weakref.ref(truth)
    gc.collect()
    assert truth() is not None
    graph.run()
    assert sink.data() == [3, 21]
    del graph
    gc.collect()
    assert truth() is None


@pytest.mark.parametrize("how", ["stop", "lock", "rewind", "resample"])
def test_a_link_that_is_interrupted_is_right_or_flagged(folder, sums, how):
    x = np.random.default_rng(0).integers(0, 8, 9973)  # each node the same, so sums are 3 x
    sources = [blocks.vector_source_f(x.tolist(), True) for _ in range(3)]
    between = (
        (lambda: [blocks.keep_one_in_n(4, 2)])
        if how == "resample"
        else (lambda: [blocks.multiply_const_ff(1)])
    )
    graph, sink = ofdm_graph(sums, sources, between)
    graph.start()
    until(lambda: len(sink.data()) > 3000)
    if how == "lock":
        graph.lock()
    else:
        graph.stop()
        graph.wait()
    sink.reset()
    for source in sources if how == "rewind" else ():
        source.rewind()
    graph.unlock() if how == "lock" else graph.start()
    until(lambda: len(sink.data()) > 60_000)
    if how == "stop":  # where the readings that were dropped end depends on when it stopped
        until(lambda: np.isfinite(sink.data()[-5000:]).any())
    graph.stop()
    graph.wait()
    thirds = np.array(sink.data()) / 3
    assert not (abs(thirds - thirds.round()) > 0.05).any()
    assert np.isfinite(thirds[-5000:]).any() == (how == "stop")


def logged(script):
    """GNU Radio's logger writes past Python's."""
    code = f"import sys; sys.path[:0] = {sys.path!r}\nfrom test_long_life import *\n"
    code += 'table = semac.design("sum", 3, range(8), 2, method="analog")\n'
    ran = subprocess.run(
        [sys.executable, "-c", code + script], capture_output=True, text=True, timeout=60
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout + ran.stderr


def test_wrong_indices_are_refused_by_number_and_a_slip_is_warned_of():
    text = logged("""
cases = ((0, 2, 2), "awgn", []), ((1, 0, 2), "rayleigh", []), ((1, 0, 2), "awgn", [3])
for indices, fading, sums in cases:
    sources = [blocks.vector_source_f([1]) for _ in range(3)]
    graph, sink = ideal_graph(table, sources, indices, fading)
    graph.run()
    assert sink.data() == sums
graph, sink = ideal_graph(table, [blocks.vector_source_f([1], True) for _ in range(3)])
graph.start()
for _ in range(5):
    time.sleep(0.05), graph.lock(), graph.unlock()
graph.stop(), graph.wait()
""")
    assert (
        "both have the index 2" in text and "input 0 has the index 1" in text and "slipped" in text
    )
