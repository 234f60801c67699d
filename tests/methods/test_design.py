"""What every method owes, and the paper's Algorithm 1."""

import numpy as np
import pytest
from brute_force import distances, every_input, mmse_nmse_db, noise
from scipy import stats

import semac
from semac.methods import METHODS
from semac.methods.problem import Problem
from semac.tables.table import digest


@pytest.mark.parametrize("method", [m for m in METHODS if m not in ("learned", "histogram")])
@pytest.mark.parametrize(
    ("text", "f", "nodes", "values", "slots"),
    [
        ("product", np.prod, 3, [1, 2, 5], 2),
        ("x[0]*x[1] - x[2]", lambda x: x[0] * x[1] - x[2], 3, [-1, 0, 2], 3),
        ("sum", sum, 1, [0, 1], 1),
    ],
)
def test_tables_keep_the_power_limit_and_report_their_true_epsilon(
    method, text, f, nodes, values, slots
):
    if method == "bit-slicing" and "x[" in text:
        text, f = "x[0] - 2*x[1] + x[2]**2", lambda x: x[0] - 2 * x[1] + x[2] ** 2  # sums only
    table = semac.design(text, nodes, values, slots, method=method, effort=0.05)
    points, truth = every_input(table, f)
    assert table.codebook.shape == (nodes, len(values), slots)
    assert (abs(table.codebook) ** 2).sum(axis=1).max() <= 1 + 1e-9
    gaps = abs(truth[:, None] - truth)
    epsilon = (distances(points, points)[gaps > 0] / gaps[gaps > 0]).min()
    assert table.separation.epsilon == pytest.approx(epsilon, abs=1e-12)
    if method not in ("analog", "bit-slicing", "bit-partitioning"):  # those may merge points
        for rule in ("nearest", "per-slot", "mmse"):
            assert table.decode(points, rule, 1e-12) == pytest.approx(truth)


@pytest.mark.parametrize("method", METHODS)
def test_one_seed_gives_one_table_on_any_number_of_threads(method):
    f = "product" if method == "bit-slicing" else "max"
    slots, effort = (
        1 + (method in ("orthogonal", "histogram")),
        0.002 if method == "learned" else 0.05,
    )
    a, b = (
        semac.design(f, 3, [1, 2, 3], slots, method=method, effort=effort, threads=n)
        for n in (1, 3)
    )
    assert digest(a) == digest(b)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_a_peak_limit_and_uses_it(method):
    effort = 0.002 if method == "learned" else 0.02
    table = semac.design("product", 3, [1, 2, 3, 5], 2, method=method, power="peak", effort=effort)
    assert 0.9 < (abs(table.codebook) ** 2).max() * table.levels <= 1 + 1e-9
    points, truth = every_input(table, np.prod)
    if method == "bit-slicing":  # its own decoder must follow the scaling
        assert table.decode(points, "published", 1e-9) == pytest.approx(truth, rel=0.2)


@pytest.mark.parametrize(
    ("function", "nodes", "levels", "effort", "target"),
    [("sum", 8, 4, 1, -39), ("product", 8, 4, 0.3, -43), ("product", 4, 16, 0.3, -28)],
)
def test_algorithm_1_reaches_its_accuracy(function, nodes, levels, effort, target):
    table = semac.design(function, nodes, range(1, levels + 1), 2, method="sca-ssd", effort=effort)
    assert semac.simulate(table, 5, "nearest", seed=9)[0].nmse_db <= target
    assert table.separation.merged == 0


def test_a_fixed_epsilon_that_is_out_of_reach_is_reported(caplog):
    table = semac.design("sum", 3, [1, 2, 3], 1, method="sca-ssd", epsilon=50, effort=0.05)
    assert table.made["settings"]["epsilon"] == 50 > table.separation.epsilon
    assert "short of" in caplog.text


def test_the_index_finds_the_tightest_of_many_pairs():
    codebook = np.repeat(noise(np.random.default_rng(0), (1, 12, 2), 0.05), 3, axis=0)
    table = Problem("product", 3, range(1, 13), 2).table(codebook)
    points, truth = every_input(table, np.prod)
    gaps = abs(truth[:, None] - truth)
    assert table.separation.epsilon == pytest.approx(
        (distances(points, points)[gaps > 0] / gaps[gaps > 0]).min()
    )


def test_merged_points_are_counted():
    table = Problem("max", 2, [1, 2, 3], 1).table(np.tile([[-0.5], [0], [0.5]], (2, 1, 1)))
    assert (table.separation.epsilon, table.separation.merged) == (0, 1)
    assert table.decode([[0]], "nearest") == pytest.approx(8 / 3)  # (1, 3), (3, 1) and (2, 2)


@pytest.mark.parametrize("snr_db", [-5, 5, 11])
def test_simulation_matches_the_error_rate_of_bpsk(snr_db):
    table = Problem("sum", 1, [0, 1], 1).table(np.array([[[-1], [1]]]) / np.sqrt(2))
    found = semac.simulate(table, snr_db, "nearest")[0]
    exact = 10 * np.log10(stats.norm.sf(np.sqrt(2 * 10 ** (snr_db / 10))))
    assert abs(found.nmse_db - exact) < found.high_db - found.low_db < 0.3


def test_simulation_matches_numpy_and_flags_what_it_cannot_measure(table):
    low, high = semac.simulate(table, [0, 60])
    assert low.nmse_db == pytest.approx(mmse_nmse_db(table, np.prod, 0), abs=0.25)
    assert not high.resolved
