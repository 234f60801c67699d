"""A status means the same in simulate and on each link."""

import numpy as np
import pytest
from brute_force import field_rounds, nmse_db
from conftest import ROOT

import semac


@pytest.fixture(scope="module")
def largest():
    return semac.design("max", 4, range(1, 9), 2, effort=0.05)


@pytest.mark.parametrize(("link", "limit"), [("ideal", 0.18), ("ofdm", 0.18), ("ofdm", 0.3)])
def test_a_limit_judges_each_round_by_its_own_sigma(largest, link, limit):
    x = np.random.default_rng(0).integers(1, 9, (20_000, 4))
    free, found = (
        semac.run_rounds(largest, x, link=link, snr_db=5, max_error=own) for own in (1e9, limit)
    )
    assert found.status.tolist() == np.where(free.sigma > limit, "uncertain", free.status).tolist()
    (expected,) = semac.simulate(largest, 5, max_error=limit, trials=30_000)
    assert 0.5 < expected.ok < 0.95
    assert np.mean(found.status == "ok") == pytest.approx(expected.ok, abs=0.03)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_limit_judges_each_round_of_a_replay(tmp_path, version):
    def replayed(limit):
        table = semac.load(ROOT / "tests/fixtures/v1-recorded.json")
        recording, out = ROOT / f"tests/fixtures/recording-v{version}", tmp_path / f"{limit}.csv"
        semac.run_cp(table, out, replay=recording, sigma=True, max_error=limit)
        return np.genfromtxt(out, None, delimiter=",", names=True, encoding="ascii")

    free = replayed(1e9)
    limit = np.nanmax(free["sigma"]) / 2
    expected = np.where(free["sigma"] > limit, "uncertain", free["status"])
    assert replayed(limit)["status"].tolist() == expected.tolist() and "ok" in expected


def test_simulate_leaves_out_the_undecided_rounds_that_run_flags(noncoherent_table, command):
    table, snr_db = noncoherent_table, -5
    x = 1 + field_rounds(np.random.default_rng(0), 60_000, table.nodes, table.levels)
    found = semac.run_rounds(table, x, snr_db=snr_db)
    ok, (point,) = found.status == "ok", semac.simulate(table, snr_db, trials=60_000)
    assert 0.03 < np.mean(found.status == "undecided") < 0.9
    assert point.ok == pytest.approx(ok.mean(), abs=0.015)
    errors = (found.estimate - x.max(axis=1))[ok]
    assert point.nmse_db == pytest.approx(nmse_db(errors, [1, 8]), abs=0.3)
    table.save("t.json")
    assert "undecided" in command(f"simulate t.json --snr {snr_db} --trials 2000")[2]
