"""Radios without timestamps, on the real gr-soapy over simulated radios with a virtual clock."""

import contextlib
import subprocess
import sys

import numpy as np
import pmt
import pytest
from brute_force import field_rounds, nmse_db
from soapy_radios import CARRIER

import semac
from gnuradio import blocks, gr, soapy
from gnuradio import semac as radio
from gnuradio.semac import _blocks
from gnuradio.semac.radios import burst_tags
from gnuradio.semac.radios.soapy import open_radio
from semac.link.settings import Usrp

RATE = 500_000.0


def test_bursts_lie_at_their_times_in_the_stream_and_a_late_one_is_dropped():
    starts, length = [400_000, 400_700, 400_900, 500_003], 600  # the third overlaps the second
    samples = np.arange(1, 1 + 4 * length).astype("F")
    tags = [
        gr.tag_utils.python_to_tag((n * length, key, value, pmt.PMT_NIL))
        for n, start in enumerate(starts)
        for key, value in [
            (burst_tags.TX_TIME, burst_tags.time_tag(start, 3e5)),
            (burst_tags.LENGTH, pmt.from_long(length)),
        ]
    ]
    stream, sink, graph = _blocks.burst_stream(1, 3e5), blocks.vector_sink_c(), gr.top_block()
    pace = blocks.throttle(gr.sizeof_gr_complex, 1e6)
    graph.connect(blocks.vector_source_c(samples, False, 1, tags), stream, pace, sink)
    graph.run()
    expected = np.zeros(len(sink.data()), "F")
    for n in 0, 1, 3:
        expected[starts[n] :][:length] = samples[n * length :][:length]
    assert np.array_equal(sink.data(), expected) and stream.now() == len(expected) > starts[3]
    assert stream.take_faults() == [starts[2]] and not stream.take_faults() and not sink.tags()


def test_one_flowgraph_on_the_stock_blocks_bears_slips_on_both_sides(folder, air, mean_table):
    x = np.random.default_rng(0).integers(1, 9, (200_000, 4))
    plain = {"family": "plain", "buffer": 0.06}
    devices = air.device(0, ppm=20, slip_every=0.9, **plain), air.device(9, slip_every=1.3, **plain)
    sink, source = (
        kind(device, "fc32", 1, "", "", [""], [""])
        for kind, device in zip((soapy.sink, soapy.source), devices, strict=True)
    )
    for block, gain in (sink, 20), (source, 15):
        block.set_sample_rate(0, RATE), block.set_frequency(0, CARRIER), block.set_gain(0, gain)
    node = radio.ofdm_node(mean_table, range(4), RATE, "ipc://c", timeout=30, timed=False)
    cp = radio.ofdm_cp(mean_table, "mmse", RATE, "ipc://c", 0.12, 30, resend=20, patience=60)
    estimates, graph = blocks.vector_sink_f(), gr.top_block()
    graph.connect(blocks.vector_source_f(x.ravel().tolist(), False, 4), node, sink)
    graph.connect(source, cp, estimates)
    graph.run()
    assert abs(estimates.data() - x.mean(axis=1)).max() < 0.05 and cp.mean_sends() > 1
    assert cp.states()[0].shared_by == "0-3"


def test_the_commands_run_a_noncoherent_table_on_radios_far_apart(folder, air, noncoherent_table):
    noncoherent_table.save("table.json")
    x = 1 + field_rounds(np.random.default_rng(0), 40_000, 4, 8)
    np.savetxt("x.csv", x, "%d", ",", header="a,b,c,d", comments="")

    def line(command, radio, *flags, **arguments):
        # The noise is 20 dB below one node.
        device = air.device(radio, family="plain", noise=1.3e-3, buffer=0.06, **arguments)
        named = {"radio": "soapy", "device": device, "rate": RATE, "frequency": CARRIER, "gain": 15}
        named |= {"control": "ipc://c", "timeout": 30}
        own = (f"--{name}={value}" for name, value in named.items())
        return [sys.executable, "-m", "semac", command, "table.json", *flags, *own]

    with contextlib.ExitStack() as stack:
        for node in (
            line("node", 0, "x.csv", "--index=3,0", "--column=d,a", ppm=-15, slip_every=1.1),
            line("node", 1, "x.csv", "--index=1-2", "--transmitters=2", ppm=15),
        ):
            stack.callback(stack.enter_context(subprocess.Popen(node)).kill)
        cp = line("cp", 9, "--resend=20", "--patience=60", "-o", "out.csv")
        said = subprocess.run(cp, check=True, stderr=subprocess.PIPE, text=True).stderr
    errors = np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=1) - x.max(axis=1)
    assert nmse_db(errors, [1, 8]) < semac.simulate(noncoherent_table, 20)[0].nmse_db + 2
    assert "nodes 0,3: " in said and "in the air: the 3 transmitters" in said


@pytest.mark.parametrize(
    ("change", "words"),
    [({"frequency": 7e9}, "no nearer to 7000000000"), ({"antenna": "LNAW"}, "LNAW")],
)
def test_what_a_radio_cannot_do_is_explained(air, change, words):
    settings = Usrp(**{"device": air.device(0, family="plain"), "frequency": CARRIER, **change})
    with pytest.raises(semac.SemacError, match=f"(?s)to send: .*{words}"):
        open_radio(True, settings, RATE, 1)
