"""Several nodes in one radio, and a transmitter that has the air to itself."""

import logging

import numpy as np
import pytest
from brute_force import field_rounds, mmse_nmse_db, nmse_db
from hypothesis import given
from hypothesis import strategies as st
from one_frame_at_a_time import Bench

import semac
from semac.cli.options import indices
from semac.link.ofdm.transmitters import Transmitters, evenly, spans
from semac.link.settings import Air
from semac.model.known_csi import KnownCsiDecoder


@given(st.sets(st.integers(0, 99), min_size=1), st.integers(1, 32))
def test_nodes_are_split_evenly_and_written_as_the_flag_reads_them(nodes, count):
    nodes = sorted(nodes)
    groups = evenly(nodes, count := min(count, len(nodes)))
    assert len(groups) == count and np.ptp([*map(len, groups)]) <= 1
    assert [node for group in groups for node in indices(spans(group))] == nodes


@pytest.mark.parametrize("transmitters", [1, 3])
def test_the_snr_is_still_that_of_one_node(table, transmitters, caplog):
    caplog.set_level(logging.INFO, "semac")
    x = np.random.default_rng(0).integers(1, 5, (100_000, 4))
    found = semac.run_rounds(table, x, link="ofdm", snr_db=4, transmitters=transmitters)
    errors = (found.estimate - x.prod(axis=1))[found.status == "ok"]
    assert len(errors) > 0.99 * len(x)
    assert nmse_db(errors, [1, 256]) == pytest.approx(mmse_nmse_db(table, np.prod, 4), abs=0.6)
    said = {
        1: "the 4 nodes of the one transmitter; in the simulated air: nothing",
        3: "the 1 to 2 nodes of each transmitter; in the simulated air: the 3 transmitters",
    }
    assert f"added in software: {said[transmitters]}" in caplog.text


@pytest.mark.parametrize("kind", ["learned_table", "noncoherent_table"])
def test_equal_readings_stay_within_range_on_both_sides(kind, request):
    table = request.getfixturevalue(kind)
    bench = Bench(table, Air(30, gain_cap_db=0.5), transmitters=1)
    received = []
    for reading in table.alphabet[[0, 3, -1]]:
        assert bench.frame(add=received.append, reading=reading).status == "ok"
        assert abs(bench.bursts[0].samples.view("f")).max() < 1 and abs(received[-1]).max() < 0.9


def test_a_shared_gain_decodes_as_equal_gains_do(table):
    rng, owners = np.random.default_rng(0), np.array([0, 1, 0, 0])
    gains = (1 + 0.2 * rng.standard_normal((500, 2, 4)).view(complex)).astype("F")
    symbols = table.encode(rng.integers(1, 5, (500, 4)))
    y = np.einsum("nkl,nlk->nl", symbols, gains[:, :, owners]).astype("F")
    parts, noise = (table.codebook, table.space, table.constellation), np.full(y.shape, 0.02, "f")
    shared = KnownCsiDecoder(*parts, owners).decode(y, gains, noise)
    apart = KnownCsiDecoder(*parts).decode(y, gains[:, :, owners], noise)
    assert np.allclose(shared.equalised, apart.equalised, atol=1e-5)
    assert np.allclose(shared.mean, apart.mean, atol=0.01)


def test_a_thousand_nodes_on_ten_transmitters_with_their_gaps_and_clipping():
    table = semac.design("mean", 1000, range(1, 9), 1, method="analog")
    x = 1.0 + field_rounds(np.random.default_rng(0), 3000, 1000, 8)
    x[5, 777], x[6, [3, 4, 999]] = np.nan, 20
    found = semac.run_rounds(table, x, link="ofdm", transmitters=10)
    assert found.status[5] == "no-reading" and np.sum(found.status == "ok") == 2999
    assert found.clipped[6] == found.clipped.sum() == 3
    assert np.nanmax(abs(found.estimate - x.clip(1, 8).mean(axis=1))) < 0.01
    with pytest.raises(semac.SemacError, match="Give --transmitters"):
        semac.run_rounds(table, x, link="ofdm")


def test_processes_threads_and_a_replay_agree(folder, table):
    x = np.random.default_rng(0).integers(1, 5, (3000, 4))
    how = {"link": "ofdm", "snr_db": 8, "transmitters": 2}
    threads = semac.run_rounds(table, x, record="r", **how)
    processes = semac.run_rounds(table, x, transport="zmq", **how)
    semac.run_cp(table, "again.csv", replay="r")
    replayed = np.loadtxt("again.csv", "f", delimiter=",", skiprows=1, usecols=1)
    assert np.array_equal(threads.estimate, processes.estimate)
    assert np.array_equal(threads.estimate, replayed)


@pytest.mark.parametrize("code", [b"\0\0\0", b"\0\2\2\2", b"\1\1\1\1"])
def test_transmitters_that_do_not_fit_are_refused(table, code):
    with pytest.raises(ValueError, match="do not fit"):
        Transmitters.from_code(table, code)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run table.json x.csv --transmitters 2", "need --link ofdm"),
        ("run table.json x.csv --link ofdm --transmitters 5", "from 1 to 4"),
        ("run table.json x.csv --cp-gain 3", "need --radio"),
        ("run table.json x.csv --radio uhd --snr 3", "takes the emulator's place"),
        (
            "run table.json x.csv --radio soapy --device serial=1 --frequency 1e9",
            "names its driver",
        ),
        ("node table.json x.csv --index 0-4", "from 0 to 3"),
        ("node table.json x.csv --index 1,1", "none twice"),
        ("node table.json x.csv --index 3-1", "write it like"),
        ("node table.json x.csv --index 0,1 --column a", "one for each of the 2"),
        ("node table.json x.csv --index 3,2,1,0", "in rising order"),
        ("node table.json x.csv --index 0 --radio uhd --rate 0", "rate"),
        ("node table.json x.csv --index 0,1 --link ideal", "Only on --link ofdm"),
    ],
)
def test_bad_requests_are_explained(command, folder, line, words):
    (folder / "x.csv").write_text("a,b,c,d\n1,2,3,4\n")
    status, _, said = command(line)
    assert status and words in said


def test_one_transmitter_bears_a_cheap_oscillator_and_a_long_delay(mean_table):
    x = np.random.default_rng(0).integers(1, 9, (40_000, 4))
    how = {"link": "ofdm", "scene": "cheap", "feedback_delay": 0.3, "resend": 3}
    found = semac.run_rounds(mean_table, x, transmitters=1, **how)
    assert set(found.status) == {"ok"} and found.sends.mean() < 1.05
    assert np.std(found.estimate - x.mean(axis=1)) < 7 * 10 ** (-55 / 20)


def test_one_transmitter_may_start_each_burst_at_any_phase(mean_table):
    bench, rng = Bench(mean_table, Air(20, radios="free"), transmitters=1), np.random.default_rng(0)

    def jump(bursts):
        bursts[0].samples *= np.exp(2j * np.pi * rng.random())

    for _ in range(30):
        bench.frame(jump)
        assert set(bench.rounds.status) == {"ok"} and bench.worst_error() < 0.01
