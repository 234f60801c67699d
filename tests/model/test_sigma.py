"""Error bars, and decoding at known gains, against brute force."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from brute_force import distances, every_input, noise, sums
from flowgraphs import through_ideal_blocks
from hypothesis import given, settings
from hypothesis import strategies as st

import semac
from gnuradio import blocks, gr
from gnuradio import semac as radio
from semac.base import limits
from semac.methods.problem import Problem
from semac.model.known_csi import KnownCsiDecoder


def moments(costs, values):
    p = np.exp(costs.min(axis=1, keepdims=True) - costs)
    p /= p.sum(axis=1, keepdims=True)
    mean = p @ values
    return mean, np.sum(p * (values - mean[:, None]) ** 2, axis=1)


def received(table, snr_db, rounds):
    rng = np.random.default_rng(0)
    inputs = rng.integers(table.levels, size=(rounds, table.nodes))
    y = sums(table, inputs) + noise(rng, (rounds, table.slots), table.noise_var(snr_db))
    return y.astype(np.complex64), table.evaluate(table.alphabet[inputs])


@pytest.mark.parametrize("levels", [4, 9])  # weighing every point, and by the tree
@pytest.mark.parametrize("method", ["sca-ssd", None])  # None: plain PAM, which merges points
@pytest.mark.parametrize("rule", ["mmse", "nearest", "map", "per-slot"])
def test_sigma_is_the_posteriors_rms_distance_from_the_estimate(
    instruction_set, levels, method, rule
):
    pam = None if method else np.tile(np.linspace(-1, 1, levels), (2, 1)).T
    table = semac.design("max", 4, range(levels), 2, method=method, codebook=pam, effort=0.001)
    (y, _), variance = received(table, 3, 100), table.noise_var(3)
    points, values = every_input(table, max)
    mean, spread = moments(distances(y, points) / variance, values)
    estimate, sigma = table.decode(y, rule, variance, return_sigma=True)
    assert (estimate == table.decode(y, rule, variance)).all()
    assert sigma == pytest.approx(np.sqrt(spread + (estimate - mean) ** 2), rel=1e-3, abs=1e-3)


def test_sigma_without_noise_and_for_rounds_that_are_not_finite(table):
    merged = semac.design("max", 2, range(3), 1, codebook=[-1, 0, 1])
    y = np.r_[sums(merged, np.array([[0, 0], [1, 1]])), [[np.nan]]]  # 1 + 1 arrives as 0 + 2 does
    sigma = merged.decode(y, "nearest", 0, return_sigma=True)[1]
    assert sigma == pytest.approx([0, np.std([1, 2, 2]), np.nan], nan_ok=True)
    with pytest.raises(semac.SemacError, match="noise_var"):
        table.decode([[0, 0]], "nearest", return_sigma=True)


@pytest.mark.parametrize(
    ("design", "rule"),
    [
        ({"effort": 0.02}, "mmse"),
        ({"effort": 0.02}, "nearest"),
        ({"method": "bit-slicing"}, "published"),
        ({"effort": 0.02, "csi_error": semac.CsiError(5)}, "map"),
    ],
)
def test_the_blocks_give_the_librarys_sigma(design, rule):
    table = semac.design("product", 3, range(1, 5), 2, **design)
    y, _ = received(table, 3, 5000)
    graph, receiver = gr.top_block(), radio.cp(table, 3, rule, sigma=True)
    estimates, sigmas = blocks.vector_sink_f(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_c(y.ravel()), receiver, estimates)
    graph.connect((receiver, 1), sigmas)
    graph.run()
    expected = table.decode(y, rule, table.noise_var(3), return_sigma=True)
    assert np.array([estimates.data(), sigmas.data()]) == pytest.approx(
        np.array(expected), abs=1e-3
    )


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"method": "analog"}, {}),
        ({"method": "analog"}, {"transport": "zmq", "rule": "nearest"}),
        ({"method": "analog", "nodes": 70}, {}),
        ({"modulation": "qam"}, {"fading": "rayleigh", "coherence": 1000}),
    ],
)
def test_sigma_matches_the_error_on_the_ideal_link(design, options):
    table = semac.design(
        **{"function": "sum", "nodes": 4, "values": range(4), "slots": 2, **design}
    )
    x = np.random.default_rng(0).integers(4, size=(10_000, table.nodes))
    for run in [semac.run_rounds] + [through_ideal_blocks] * ("transport" not in options):
        found = run(table, x, snr_db=0, **options)
        errors = found.estimate - x.sum(axis=1)
        assert np.nanmean(found.sigma**2) == pytest.approx(np.nanmean(errors**2), rel=0.15)


@pytest.mark.parametrize("transport", ["local", "zmq"])
def test_the_ideal_link_flags_each_round_by_its_sigma(command, transport):
    np.savetxt("r.csv", np.random.default_rng(0).integers(1, 5, (500, 4)), delimiter=",")
    line = f"run table.json r.csv --snr 3 --transport {transport}"
    assert (
        command(f"{line} -o plain.csv")[0]
        == command(f"{line} --sigma --max-error 2 -o all.csv")[0]
        == 0
    )
    assert Path("plain.csv").read_text().startswith("estimate,status,truth,clipped\n")
    rows = list(csv.DictReader(Path("all.csv").read_text().splitlines()))
    assert {row["status"] for row in rows} == {"ok", "uncertain"}
    assert all(
        float(r["sigma"]) <= 2 if r["status"] == "ok" else r["sigma"] == r["estimate"] == ""
        for r in rows
    )


@settings(max_examples=25)
@given(
    st.integers(0, 999), st.integers(2, 5), st.integers(2, 5), st.integers(1, 4), st.floats(-4, 0)
)
def test_the_posterior_at_known_gains_is_exact(
    instruction_set, seed, nodes, levels, slots, log_noise
):
    rng = np.random.default_rng(seed)
    prior = rng.uniform(0.1, 1, (nodes, levels))
    fit = semac.Fit(np.arange(levels), prior, (0, levels))
    problem = Problem("x[0] * max(x) - sum(x)", nodes, fit, slots)
    design = noise(rng, (len(problem.groups) * levels, slots), 1 / levels)
    table = problem.table(problem.histograms.codebook(design))
    inputs = np.array(list(itertools.product(range(levels), repeat=nodes)))
    gains = (1 + noise(rng, (20, slots, nodes), 0.3)).astype(np.complex64)
    variances = (
        10**log_noise * rng.uniform(1, 1.1, (20, slots)) * np.r_[3, np.ones(slots - 1)]
    ).astype("f") / 30
    points = np.einsum("ikl,nlk->nil", table.codebook[np.arange(nodes), inputs], gains)
    y = points[np.arange(20), rng.integers(len(inputs), size=20)] + noise(
        rng, (20, slots)
    ) * np.sqrt(variances)
    costs = np.sum(abs(y[:, None] - points) ** 2 / variances[:, None], axis=2)
    costs -= np.log(table.prior[np.arange(nodes), inputs]).sum(axis=1)
    mean, variance = moments(costs, table.evaluate(inputs))
    decoder = KnownCsiDecoder(table.codebook, table.space, table.constellation)
    found = decoder.decode(y.astype(np.complex64), gains, variances)
    exact = ~np.isnan(found.top)  # the others' nodes arrived alike, or left no doubt
    assert exact.any()
    assert found.mean[exact] == pytest.approx(mean[exact], abs=0.01 * table.span)
    assert np.sqrt(found.variance[exact]) == pytest.approx(
        np.sqrt(variance[exact]), abs=0.01 * table.span
    )


def test_a_common_gain_costs_nothing_even_past_the_limit_of_inputs(table, monkeypatch):
    monkeypatch.setattr(limits, "KNOWN_CSI_SYMBOLS", 0)
    (y, _), variance, gain = received(table, 3, 500), table.noise_var(3), np.complex64(2j)
    decoder = KnownCsiDecoder(table.codebook, table.space, table.constellation)
    found = decoder.decode(
        y * gain, np.full((500, 2, 4), gain), np.full((500, 2), 4 * variance, "f")
    )
    estimate, sigma = table.decode(y, noise_var=variance, return_sigma=True)
    assert found.mean == pytest.approx(estimate, abs=1e-3)
    assert np.sqrt(found.variance) == pytest.approx(sigma, abs=1e-3)
