"""The ideal link on arrays. tests/blocks/test_agreement.py holds it to the blocks."""

import subprocess
import sys

import numpy as np
import pytest
from brute_force import nmse_db
from hypothesis import given
from hypothesis import strategies as st

import semac
from semac.link.rounds import joined


@given(st.lists(st.integers(0, 200), max_size=6), st.integers(1, 30), st.booleans())
def test_how_the_readings_are_cut_into_batches_changes_nothing(table, cuts, coherence, adapted):
    table = semac.design("sum", 4, range(1, 5), 2, modulation="qam") if adapted else table
    x = np.random.default_rng(0).integers(1, 5, (200, 4))
    how = {"snr_db": 3, "fading": "rayleigh", "gain_cap_db": 10, "coherence": 10 + coherence}
    parts = list(semac.stream_rounds(table, np.split(x, sorted(cuts)), **how))
    whole, found = semac.run_rounds(table, x, **how), joined(parts, table)
    assert found.status.tolist() == whole.status.tolist()
    np.testing.assert_array_equal(found.estimate, whole.estimate)
    assert [part.first for part in parts] == [0, *np.cumsum([len(p.status) for p in parts])[:-1]]


def test_many_nodes_have_the_noise_and_the_flags_of_a_few():
    table = semac.design("sum", 150, [0, 1], 1, method="analog")
    x = np.random.default_rng(0).integers(2, size=(20_000, 150)).astype(float)
    x[7, 149] = np.nan
    parts = list(semac.stream_rounds(table, np.split(x, 2), snr_db=0, fading="rayleigh"))
    status = np.concatenate([part.status for part in parts])
    errors = np.concatenate([part.estimate for part in parts]) - x.sum(axis=1)
    assert status[7] == "no-reading"
    assert np.mean(status == "capped") == pytest.approx(1 - np.exp(-0.15), abs=0.01)
    expected = semac.simulate(table, 0)[0].nmse_db
    assert nmse_db(errors[status == "ok"], [0, 150]) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("design", [{"method": "analog"}, {"modulation": "qam"}])
def test_many_nodes_take_a_coherence_and_a_modulation(design):
    table = semac.design("sum", 100, range(4), 2, **design)
    x = np.random.default_rng(0).integers(4, size=(2000, 100))
    found = semac.run_rounds(table, x, snr_db=60, fading="rayleigh", coherence=20, gain_cap_db=20)
    ok = found.status == "ok"
    assert ok.any() and (ok.reshape(-1, 20) == ok[::20, None]).all()
    assert found.estimate[ok] == pytest.approx(x.sum(axis=1)[ok], abs=0.01)


def test_the_sum_of_thousands_keeps_its_last_step():
    table = semac.design("sum", 4000, range(64), 1, method="analog")
    x = np.full((3, 4000), 63) - np.eye(3, 4000, dtype=int) * [[0], [1], [2]]
    found = semac.run_rounds(table, x, snr_db=np.inf, rule="nearest", sigma=False)
    assert found.estimate.tolist() == x.sum(axis=1).tolist()


def test_processes_give_the_result_of_one_process(table):
    x = np.random.default_rng(0).integers(0, 5, (10_000, 4)).astype(float)
    x[::7, 1] = np.nan
    how = {"snr_db": 3, "fading": "rayleigh", "gain_cap_db": 15, "max_error": 5, "seed": 2}
    one, many = (semac.run_rounds(table, x, transport=t, **how) for t in ("local", "zmq"))
    assert set(one.status) == {"ok", "capped", "no-reading", "uncertain"}
    assert (one.status == many.status).all() and (one.clipped == many.clipped).all()
    # Between processes, the noise's variance travels in 32 bits.
    np.testing.assert_allclose([one.estimate, one.sigma], [many.estimate, many.sigma], atol=1e-4)


def test_leaving_an_endless_stream_ends_it(table):
    results = semac.stream_rounds(table, iter(lambda: [[1] * 4] * 99, None), fading="rayleigh")
    assert len(next(results).status) > 0
    results.close()


def test_without_gnu_radio_only_a_real_radio_is_refused(folder):
    script = """
import sys
sys.modules["gnuradio"] = sys.modules["pmt"] = None
from semac.cli import main
assert main(["demo"]) == 0
assert main(["run", "table.json", "r.csv", "--link=ofdm", "--snr=40"]) == 0
assert main(["run", "table.json", "r.csv", "--radio=soapy", "--device=driver=semac_test"]) == 1
"""
    (folder / "r.csv").write_text("1,2,3,4\n")
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "rounds ok" in ran.stdout and "24.0,ok" in ran.stdout
    assert "uses the engine" in ran.stderr and "A real radio needs GNU Radio" in ran.stderr
