"""The blocks and the engine on arrays give the same rounds, statuses included."""

import csv

import numpy as np
import pmt
import pytest
from brute_force import field_rounds, with_gaps
from conftest import ROOT
from flowgraphs import through_ideal_blocks, through_ofdm_blocks

import semac
from gnuradio import analog, blocks, gr
from gnuradio import semac as radio
from semac import _kernel
from semac.link.recordings.recording import Recorder
from semac.link.settings import Timing


def readings(table, count):
    """Between the values, with gaps and with some out of range."""
    rng = np.random.default_rng(0)
    x = table.alphabet[field_rounds(rng, count, table.nodes, table.levels)]
    x += rng.uniform(-0.3, 0.3, x.shape) * (x > table.alphabet[0]) * (x < table.alphabet[-1])
    x[rng.random(x.shape) < 0.02 / table.nodes] = np.nan
    x[rng.random(x.shape) < 0.02 / table.nodes] = 1e6
    return x


def assert_same(ours, theirs, tolerance):
    assert ours.status.tolist() == theirs.status.tolist()
    assert ours.clipped.tolist() == theirs.clipped.tolist() and ours.clipped.any()
    np.testing.assert_allclose(ours.estimate, theirs.estimate, rtol=0, atol=tolerance)
    np.testing.assert_allclose(ours.sigma, theirs.sigma, rtol=1e-6, atol=tolerance)


FADING = {"fading": "rayleigh", "gain_cap_db": 15, "snr_db": 5, "seed": 3}


@pytest.mark.parametrize(
    ("name", "options", "statuses"),
    [
        ("table", {"snr_db": 3}, {"ok"}),
        ("table", {"gain_cap_db": -1}, {"capped"}),
        ("table", FADING | {"coherence": 7}, {"ok", "capped"}),
        ("table", FADING | {"rule": "nearest"}, {"ok", "capped"}),
        ("table", FADING | {"rule": "per-slot"}, {"ok", "capped"}),
        ("v1-csi-fit", FADING | {"rule": "map"}, {"ok", "capped"}),
        ("v1-groups", FADING, {"ok", "capped"}),
        ("v1-lattice", {"snr_db": 0}, {"ok"}),
        ("v1-bit-slicing", FADING | {"rule": "published"}, {"ok", "capped"}),
        ("v1-qam", {"snr_db": 5}, {"ok"}),
        ("v1-qam", FADING | {"gain_cap_db": 5, "coherence": 37}, {"ok", "capped"}),
        ("learned_table", FADING | {"gain_cap_db": 30}, {"ok", "capped"}),
        ("learned_table", {"snr_db": -8}, {"undecided"}),
        ("noncoherent_table", {"snr_db": 5, "coherence": 50}, {"ok"}),
    ],
)
def test_the_ideal_link(request, name, options, statuses):
    saved = ROOT / f"tests/fixtures/{name}.json"
    table = semac.load(saved) if saved.exists() else request.getfixturevalue(name)
    x = readings(table, 3000 if table.nodes < 100 else 300)
    found = semac.run_rounds(table, x, **options)
    assert set(found.status) >= statuses | {"no-reading"}
    assert_same(found, through_ideal_blocks(table, x, **options), 1e-6 * table.span)


@pytest.mark.parametrize("name", ["mean", "learned", "noncoherent"])
def test_the_ideal_link_with_a_quorum(quorum_tables, name):
    table, options = quorum_tables[name], FADING | {"gain_cap_db": 10, "coherence": 3}
    x = with_gaps(np.random.default_rng(0), readings(table, 3000), table.quorum - 1)
    found, of_blocks = (
        semac.run_rounds(table, x, **options),
        through_ideal_blocks(table, x, **options),
    )
    assert set(found.status) >= {"ok", "no-quorum"} and (found.senders == of_blocks.senders).all()
    assert (found.present == of_blocks.present).all()
    assert_same(found, of_blocks, 1e-6 * table.span)


def test_the_ofdm_link_with_a_quorum(folder, quorum_tables):
    table = quorum_tables["mean"]
    x = with_gaps(np.random.default_rng(0), readings(table, 3000), 1)
    found = semac.run_rounds(table, x, link="ofdm", snr_db=45, rate=2e5)
    of_blocks = through_ofdm_blocks(table, x, 45, resend=20, deadline=60)
    assert set(found.status) == {"ok", "no-quorum"}
    assert (found.senders == of_blocks.senders).all() and (found.present == of_blocks.present).all()
    assert_same(found, of_blocks, 1e-4)


@pytest.mark.parametrize("offset", [2, 3])
def test_a_round_whose_csi_is_missing_in_part_is_silent_as_a_whole(quorum_tables, offset):
    table, graph, sink = quorum_tables["mean"], gr.top_block(), blocks.vector_sink_c()
    node = radio.node(table, 0)
    node.precoder.to_basic_block()._post(
        pmt.intern("csi"), pmt.to_pmt({"h": 1.0, "offset": offset})
    )
    graph.connect(blocks.vector_source_f([1, 2, 3]), node, sink)
    graph.run()
    sent = np.arange(3)[:, None] >= offset / 2
    assert sink.data() == pytest.approx((table.codebook[0, :3] * sent).ravel())


def test_a_non_coherent_node_turns_its_symbols_as_the_stock_blocks_would():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    angles = analog.noise_source_f(analog.GR_UNIFORM, np.pi, 1 + 5)
    graph.connect(angles, analog.phase_modulator_fc(1), blocks.head(8, 1000), sink)
    graph.run()
    _kernel.RandomPhases(5).turn(turned := np.ones(1000, np.complex64))
    assert turned == pytest.approx(sink.data(), abs=1e-5)


def test_the_ofdm_link_where_noise_is_too_weak_to_matter(folder, table):
    x = readings(table, 3000)
    found = semac.run_rounds(table, x, link="ofdm", snr_db=45, rate=2e5)
    assert set(found.status) == {"ok", "no-reading"}
    assert_same(found, through_ofdm_blocks(table, x, 45, resend=20), 1e-4)


@pytest.mark.parametrize("resend", [0, 1])
def test_the_ofdm_link_on_the_same_noisy_samples(folder, table, resend):
    """The blocks run by the wall clock, so the engine is given the samples that they had."""
    limits = {"max_error": 1.0, "resend": resend}
    with Recorder("air", table, Timing(2e5, **limits), None) as recorder:
        found = through_ofdm_blocks(table, readings(table, 5000), 4, recorder, **limits)
    assert set(found.status) >= {"ok", "uncertain", "no-reading"}
    semac.run_cp(table, "out.csv", replay="air", sigma=True, **limits)
    with open("out.csv") as file:
        rows = list(csv.DictReader(file))
    column = {name: np.array([row[name] or "nan" for row in rows]) for name in rows[0]}
    estimate, clipped, sigma = (column[n].astype("f") for n in ("estimate", "clipped", "sigma"))
    assert_same(found, semac.Rounds(estimate, column["status"], clipped, sigma=sigma), 1e-3)


def test_both_packages_hold_the_same_objects():
    for name in "run_rounds", "stream_rounds", "Rounds", "NodeClient", "CpClient", "UpdateLost":
        assert getattr(radio, name) is getattr(semac, name)
