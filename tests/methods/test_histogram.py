"""Histogram tables: their posterior against brute force, and their counts on every link."""

import csv
import dataclasses
import io
import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from brute_force import field_rounds, nmse_db, shaped_rounds, through_air, with_gaps
from flowgraphs import through_ideal_blocks, through_ofdm_blocks
from hypothesis import given
from hypothesis import strategies as st

import semac


def counted(x, table):
    return (x[:, :, None] == table.alphabet).sum(axis=1)


@pytest.fixture(scope="module")
def most():
    return semac.design("max", 100, range(1, 17), 8, method="histogram")


@pytest.fixture(scope="module")
def few():
    return semac.design("median", 4, [1, 2, 3.5], 2, method="histogram", quorum=2)


def chain_weights(table, counts):
    """Of each histogram, as docs/table-format.md defines them."""
    ranges, chain = table.count_prior.ranges, table.count_prior.chain
    reached = np.tile(np.eye(len(ranges))[0], (len(counts), 1))
    for steps, own in zip(chain, counts.T, strict=True):
        inside = (ranges[:, 0] <= own[:, None]) & (own[:, None] <= ranges[:, 1])
        reached = reached @ steps * inside / (np.ptp(ranges, axis=1) + 1)
    return reached.sum(axis=1)


@pytest.mark.parametrize("snr_db", [-6, 2, 8])
@pytest.mark.parametrize(("levels", "slots", "quorum"), [(4, 2, 7), (5, 4, 3)])
def test_the_posterior_is_that_of_weighing_every_histogram(levels, slots, quorum, snr_db):
    how = {"method": "histogram", "inputs": "field", "quorum": quorum}
    table, rng = semac.design("std", 7, range(levels), slots, **how), np.random.default_rng(0)
    every = np.array(
        [n for n in itertools.product(range(8), repeat=levels) if quorum <= sum(n) <= 7]
    )
    values = np.array([np.repeat(table.alphabet, n).std() for n in every])
    variance, points = table.noise_var(snr_db), every @ table.codebook[0]
    y = through_air(table, field_rounds(rng, 1000, 7, levels), snr_db, rng)
    costs = np.square(abs(y[:, None] - points)).sum(axis=2) / variance
    p = chain_weights(table, every) * np.exp(costs.min(axis=1, keepdims=True) - costs)
    p /= p.sum(axis=1, keepdims=True)
    mean, spread = p @ values, p @ values**2 - (p @ values) ** 2

    found, sigma = table.decode(y, noise_var=variance, return_sigma=True)
    assert np.mean((found - mean) ** 2) < 0.03 * spread.mean()
    assert np.mean(sigma**2) == pytest.approx(spread.mean(), rel=0.05)
    assert np.mean((table.counts(y, variance) == every[p.argmax(axis=1)]).all(axis=1)) > 0.95


@given(st.integers(1, 40), st.integers(2, 9), st.integers(0, 3), st.floats(-15, 30), st.data())
def test_counts_are_whole_and_add_up_and_are_exact_without_noise(nodes, levels, more, snr_db, data):
    quorum, slots = data.draw(st.integers(1, nodes)), (levels + 1) // 2 + more
    how = {"method": "histogram", "quorum": quorum, "effort": 0.001}
    table = semac.design("sum", nodes, range(1, levels + 1), slots, **how)
    assert np.linalg.norm(table.codebook, axis=1) == pytest.approx(1)
    rng = np.random.default_rng(0)
    x = with_gaps(rng, rng.choice(table.alphabet, (20, nodes)), quorum)
    y = table.encode(x).sum(axis=1)
    assert (table.counts(y, 0) == counted(x, table)).all()
    assert table.decode(y, noise_var=0) == pytest.approx(np.nansum(x, axis=1))
    counts = semac.run_rounds(table, x, snr_db=snr_db).counts
    assert (counts == counts.round()).all() and counts.min() >= 0
    assert quorum <= counts.sum(axis=1).min() and counts.sum(axis=1).max() <= nodes


@pytest.mark.parametrize("shape", ["two groups", "skewed down", "wind", "rain", "slope", "faulty"])
def test_at_10_db_every_function_is_exact_on_every_shape(most, shape):
    x = 1.0 + shaped_rounds(shape, np.random.default_rng(0), 1000, 100, 16)
    found = semac.run_rounds(most, x, snr_db=10, also=["median", "mean(x > 8)", "std", "counts"])
    assert (found.estimate == x.max(axis=1)).all() and (found.counts == counted(x, most)).all()
    assert (found.also["median"] == np.median(x, axis=1)).all()
    assert found.also["mean(x > 8)"] == pytest.approx(np.mean(x > 8, axis=1))
    assert found.also["std"] == pytest.approx(x.std(axis=1))
    assert (found.also["counts"] == found.counts).all()


def test_on_radios_the_max_is_accurate_and_its_sigma_honest(most):
    x = 1.0 + field_rounds(np.random.default_rng(0), 12_000, 100, 16)
    how = {"link": "ofdm", "scene": "bench", "snr_db": 25, "transmitters": 4, "max_error": 4}
    found = semac.run_rounds(most, x, **how)
    ok = found.status == "ok"
    errors, sigma = (found.estimate - x.max(axis=1))[ok], found.sigma[ok]
    assert ok.mean() > 0.98 and nmse_db(errors, [1, 16]) < -30
    assert np.mean(abs(errors) > np.maximum(4 * sigma, 1.5)) < 0.005
    assert 0.5 < np.mean(sigma**2) / np.mean(errors**2) < 2
    assert (np.isnan(found.counts).all(axis=1) == ~ok).all()


def test_more_noise_than_was_said_shows_in_sigma_and_garbage_has_no_estimate(most):
    rng = np.random.default_rng(0)
    x = field_rounds(rng, 2000, 100, 16)
    y = through_air(most, x, -3, rng)
    found, sigma = most.decode(y, noise_var=most.noise_var(30), return_sigma=True)
    errors = found - 1 - x.max(axis=1)
    assert np.mean(abs(errors) > np.maximum(4 * sigma, 1.5)) < 0.03
    garbage = np.r_[[y[0] * 3, -y[1], 0 * y[2], y[3] * np.nan, y[4] * 1e30]]
    assert np.isnan(most.decode(garbage, noise_var=0.01)).all()
    assert np.isnan(most.counts(garbage, 0.01)).all()
    assert np.isnan(most.decode(y[:1], noise_var=1e9)).all()


def test_a_round_decodes_alike_whatever_is_around_it_and_after_saving(most, tmp_path):
    rng = np.random.default_rng(0)
    y, variance = through_air(most, field_rounds(rng, 5000, 100, 16), 0, rng), most.noise_var(0)
    found = most.decode(y, noise_var=variance, threads=2)
    most.save(tmp_path / "t.json")
    for again in semac.load(tmp_path / "t.json"), pickle.loads(pickle.dumps(most)):
        assert (again.decode(y[::-7], "published", variance) == found[::-7]).all()


def with_too_few(table, count):
    rng = np.random.default_rng(0)
    x = with_gaps(rng, rng.choice(table.alphabet, (count, table.nodes)), 1)
    enough = np.isfinite(x).sum(axis=1) >= table.quorum
    return x, np.where(enough[:, None], counted(x, table), np.nan)


@pytest.mark.parametrize(
    "link",
    [{}, {"transport": "zmq"}, {"link": "ofdm"}, {"link": "ofdm", "transmitters": 2, "resend": 2}],
    ids=str,
)
def test_each_link_gives_the_counts_of_the_nodes_that_sent(few, link):
    x, counts = with_too_few(few, 2000)
    found = semac.run_rounds(few, x, snr_db=30, also="len(x)", **link)
    assert set(found.status) == {"ok", "no-quorum"}
    np.testing.assert_array_equal(found.counts, counts)
    np.testing.assert_array_equal(found.also["len(x)"], counts.sum(axis=1))
    np.testing.assert_array_equal(found.estimate, few.evaluate(x))


def test_a_further_function_may_be_python_code(few):
    found = semac.run_rounds(few, [[1, np.nan, 3.5, 2]], snr_db=30, also=np.ptp)
    assert found.also["ptp"] == [2.5]


def test_the_blocks_give_the_same(few, folder):
    x, counts = with_too_few(few, 2000)
    ours, of_blocks = (run(few, x, snr_db=2) for run in (semac.run_rounds, through_ideal_blocks))
    assert ours.status.tolist() == of_blocks.status.tolist()
    for name in "estimate", "sigma", "counts":
        np.testing.assert_allclose(getattr(ours, name), getattr(of_blocks, name), atol=1e-6)
    found = through_ofdm_blocks(few, x, 45, resend=20, deadline=60)
    np.testing.assert_array_equal(found.counts, counts)


def test_resending_mends_the_counts_too_live_and_in_a_replay(few, folder):
    x = np.random.default_rng(0).choice(few.alphabet, (4000, 4))
    how = {"link": "ofdm", "snr_db": 4, "max_error": 0.1}
    once = semac.run_rounds(few, x, **how | {"max_error": 9})
    found = semac.run_rounds(few, x, resend=5, record="air", **how)
    again = (found.sends > 1) & (found.status == "ok")
    right, at_first = ((own.counts == counted(x, few)).all(axis=1) for own in (found, once))
    assert again.mean() > 0.1 and right[again].mean() > 0.95 > at_first.mean()
    semac.run_cp(few, "out.csv", replay="air", max_error=0.1, also=["counts"])
    replayed = np.genfromtxt("out.csv", delimiter=",", skip_header=1)[:, -3:]
    assert np.mean(np.isclose(replayed, found.counts, equal_nan=True)) > 0.999


def test_the_commands(command):
    line = "design --function max --nodes 3 --values 1,2,3.5 --slots 2 -o h.json"
    assert "--method histogram" in command(f"{line} --effort 0.01")[2]
    assert "--method histogram" not in command(f"{line} --slots 1 --effort 0.01")[2]
    assert "exact without noise" in command(f"{line} --method histogram")[2]
    assert "histogram" in command("inspect h.json --plot h.png")[1] and Path("h.png").exists()
    assert json.loads(command("inspect h.json --json")[1])["histogram"]
    Path("r.csv").write_text("time,a,b,c\n08:00,1,3.5,3.5\n08:05,1,,2\n")
    further = "--also", "minimum(min(x), 2)", "--also", "counts", "--also", "log(min(x) - 1)"
    status, out, _ = command("run h.json r.csv --snr 30", *further)
    assert status == 0 and list(csv.reader(io.StringIO(out))) == [
        [
            *("time", "estimate", "status", "truth", "clipped", "minimum(min(x), 2)"),
            *("count_1", "count_2", "count_3.5", "log(min(x) - 1)"),
        ],
        ["08:00", "3.5", "ok", "3.5", "0", "1.0", "1", "0", "2", ""],
        ["08:05", "", "no-reading", "", "0", "", "", "", "", ""],
    ]


def test_simulate_agrees_with_numpy_and_can_resend(most):
    rng = np.random.default_rng(5)
    x = field_rounds(rng, 30_000, 100, 16)
    found = most.decode(through_air(most, x, -3, rng), noise_var=most.noise_var(-3), threads=2)
    (point,) = semac.simulate(most, -3, trials=30_000)
    assert point.nmse_db == pytest.approx(nmse_db(found - 1 - x.max(axis=1), [1, 16]), abs=0.5)
    (again,) = semac.simulate(most, -3, trials=3000, resend=3, max_error=0.5)
    assert again.sends > 1.1 and again.nmse_db < point.nmse_db - 3


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"slots": 1}, "4 values need 2 slots"),
        ({"function": "argmax"}, "which node sent"),
        ({"csi_error": semac.CsiError(5)}, "phase and gain"),
        ({"noncoherent": True}, "always learned"),
        ({"function": np.ptp, "nodes": 40, "values": range(16), "slots": 8}, "--also"),
    ],
)
def test_what_a_histogram_cannot_serve_is_refused(how, message):
    usual = {"function": "max", "nodes": 3, "values": range(4), "slots": 2}
    with pytest.raises(semac.SemacError, match=message):
        semac.design(**usual | how, method="histogram")


def test_what_needs_counts_or_points_is_refused_without_them(table, few):
    x = np.ones((1, 4))
    for call, message in [
        (lambda: table.counts([[0, 0]], 0.1), "--method histogram"),
        (lambda: semac.run_rounds(table, x, also=["max"]), "--method histogram"),
        (lambda: semac.run_rounds(few, x, also=["x[0]"]), "which node sent"),
        (lambda: semac.run_rounds(few, x, also=["max", "max"]), "twice"),
        (lambda: semac.run_rounds(few, x, rule="nearest"), "Use mmse"),
        (lambda: few.constellation, "lists no received points"),
        (lambda: dataclasses.replace(few, codebook=few.codebook + 0.1), "dimensions of its own"),
    ]:
        with pytest.raises(semac.SemacError, match=message):
            call()
    assert semac.run_rounds(table, x).counts is None


@pytest.mark.parametrize(
    ("field", "damage"),
    [
        ("count_ranges", lambda ranges: ranges[:-1]),
        ("count_ranges", lambda ranges: [*ranges[:-1], [4, 9]]),
        ("count_chain", lambda chain: [2 * p for p in chain]),
        ("codebook", lambda symbols: [0.1 for _ in symbols]),
        ("decoder", lambda _: "nearest"),
    ],
)
def test_a_damaged_file_is_refused(few, tmp_path, field, damage):
    few.save(path := tmp_path / "t.json")
    document = json.loads(path.read_text())
    del document["digest"]
    path.write_text(json.dumps(document | {field: damage(document[field])}))
    with pytest.raises(semac.SemacError, match="damaged"):
        semac.load(path)
