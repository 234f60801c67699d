import numpy as np
import pmt
import pytest
from brute_force import mmse_nmse_db, nmse_db, noise
from flowgraphs import through_ideal_blocks

import semac
from gnuradio import blocks, gr
from gnuradio import semac as radio


def through(block, *inputs):
    """Run arrays through a block, and give its output."""
    graph = gr.top_block()
    for port, data in enumerate(inputs):
        source = blocks.vector_source_c if np.iscomplexobj(data) else blocks.vector_source_f
        graph.connect(source(np.asarray(data).tolist()), (block, port))
    wide = block.output_signature().sizeof_stream_item(0) == 8
    sink = blocks.vector_sink_c() if wide else blocks.vector_sink_f()
    graph.connect(block, sink)
    graph.run()
    return np.array(sink.data())


def test_mapper_quantises_clips_and_counts(table):
    mapper = radio.mapper(table, 1)
    symbols = through(mapper, [1.4, 1.5, 2.6, -7, 99, np.nan]).reshape(-1, 2)
    assert symbols[:5] == pytest.approx(table.codebook[1, [0, 0, 2, 0, 3]])
    assert np.isnan(symbols[5]).all() and mapper.clipped() == 2


def test_precoder_inverts_a_stream_up_to_its_cap():
    precoder = radio.precoder(0, "stream")
    out = through(precoder, [1j] * 5, [2j, 0.032, 0.031, 0, np.nan])
    assert out[:2] == pytest.approx([0.5, 1j / 0.032])
    assert np.isnan(out[2:]).all() and precoder.capped() == 2


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (pmt.from_complex(2j), [-0.5j] * 4),
        (pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(2, [1, 4])), [1, 0.25] * 2),
        (pmt.to_pmt({"gains": 3.0, "offset": 1}), [np.nan, 3, 3, 3]),
        (pmt.intern("nonsense"), [np.nan] * 4),
        (None, [np.nan] * 4),
    ],
)
def test_precoder_follows_messages_and_never_hangs(message, expected):
    precoder = radio.precoder(0, timeout=0.2)
    if message is not None:
        precoder.to_basic_block()._post(pmt.intern("csi"), message)
    np.testing.assert_allclose(through(precoder, [1 + 0j] * 4), expected)


@pytest.mark.parametrize(("count", "sound"), [(1, True), (2, True), (3, False), (4, False)])
@pytest.mark.parametrize("form", [lambda h: h, lambda h: {"h": h}], ids=["vector", "dictionary"])
def test_csi_that_fits_no_round_flags_the_symbols(table, count, sound, form, capfd):
    node = radio.node(table, 0)
    node.precoder.to_basic_block()._post(pmt.intern("csi"), pmt.to_pmt(form(np.ones(count, "F"))))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_f([1, 2, 3]), node, sink)
    graph.run()
    assert np.isfinite(sink.data()).tolist() == [sound] * 6
    assert ("table's 2 slots" in "".join(capfd.readouterr())) != sound


def test_channel_has_the_stated_fading_and_noise(table):
    zeros, ones = np.zeros(60_000, complex), np.ones(60_000, complex)
    h = through(radio.channel(table, np.inf, "rayleigh", 5, coherence=3), zeros, ones, zeros, zeros)
    assert (h.reshape(-1, 3, 2) == h.reshape(-1, 3, 2)[:, :1]).all()
    assert np.mean(abs(h) ** 2 < 1) == pytest.approx(1 - np.exp(-1), abs=0.01)
    graph, head, sink = gr.top_block(), blocks.head(8, len(h)), blocks.vector_sink_c()
    graph.connect(radio.csi_source(table, 1, 5, 3), head, sink)
    graph.run()
    assert (h == sink.data()).all()
    z = through(radio.channel(table, 10), ones, ones, zeros, zeros) - 2
    assert np.mean(abs(z) ** 2) == pytest.approx(0.1 / 4, rel=0.02)


@pytest.mark.parametrize("rule", ["mmse", "nearest", "per-slot"])
def test_decoder_block_agrees_with_the_library(table, rule):
    y, decoder = noise(np.random.default_rng(0), (5001, 2)), radio.decoder(table, rule, 9)
    decoder.set_noise_var(0.1)
    assert through(decoder, y.ravel()) == pytest.approx(table.decode(y, rule, 0.1))


def test_error_meter_leaves_out_flagged_rounds(table):
    meter = radio.error_meter(table)
    running = through(meter, [4, np.nan, 5], [1, 1, 1])
    assert running[-1] == pytest.approx(10 * np.log10(12.5 / 255**2))
    assert (meter.rounds(), meter.flagged()) == (3, 1)


@pytest.mark.parametrize("fading", ["awgn", "rayleigh"])
def test_flowgraph_matches_an_independent_model(table, fading):
    x = np.random.default_rng(0).integers(1, 5, (200_001, 4))
    rounds = through_ideal_blocks(table, x, snr_db=2, fading=fading)
    ok = rounds.status == "ok"
    assert (ok == np.isfinite(rounds.estimate)).all()
    assert ok.mean() == pytest.approx(np.exp(-8e-3) if fading == "rayleigh" else 1, abs=1e-3)
    measured = nmse_db((rounds.estimate - x.prod(axis=1))[ok], [1, 256])
    assert measured == pytest.approx(mmse_nmse_db(table, np.prod, 2), abs=0.3)
    again = through_ideal_blocks(table, x, snr_db=2, fading=fading)
    np.testing.assert_array_equal(again.estimate, rounds.estimate)


@pytest.mark.parametrize("run", [through_ideal_blocks, semac.run_rounds])
@pytest.mark.parametrize("count", [0, 1, 4097])
def test_every_row_comes_out_with_its_reason(table, count, run):
    x = np.full((count, 4), 9.0)
    x[::3, 2] = np.nan
    rounds = run(table, x, snr_db=60, fading="rayleigh", gain_cap_db=10)
    assert ((rounds.status == "no-reading") == np.isnan(x[:, 2])).all()
    assert set(rounds.status) <= {"ok", "capped", "no-reading"}
    assert (rounds.estimate[rounds.status == "ok"] == 256).all()
    assert (rounds.clipped == (x == 9).sum(axis=1)).all()


def test_blocks_refuse_bad_settings_when_made(table):
    with pytest.raises(semac.SemacError, match="node index must be a whole number from 0 to 3"):
        radio.node(table, 4)
    with pytest.raises(semac.SemacError, match="for 4 nodes"):
        radio.channel(table, 10, nodes=3)
    with pytest.raises(semac.SemacError, match="shape"):
        semac.run_rounds(table, np.ones((5, 3)))
    with pytest.raises(semac.SemacError, match="32-bit"):
        radio.mapper(semac.design("max", 2, [1e9, 1e9 + 1], 1, effort=0.01), 0)


def test_the_library_and_the_mapper_send_halfway_readings_down():
    table = semac.design("sum", 1, np.linspace(20, 30, 51), 1, method="analog")
    halfway = np.arange(201, 300, 2)[:, None] / 10
    assert table.evaluate(halfway) == pytest.approx(table.alphabet[:-1])
    for run in through_ideal_blocks, semac.run_rounds:
        assert run(table, halfway, snr_db=np.inf).estimate == pytest.approx(table.alphabet[:-1])
