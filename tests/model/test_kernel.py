import functools
import threading

import numpy as np
import pytest
from brute_force import distances, first_nearest, nmse_db, noise, posterior_mean
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import semac
from semac import _kernel
from semac.model.constellation import Constellation, merge

SHAPES = {
    "cloud": lambda p: p,
    "grid with ties and repeats": lambda p: np.round(2 * p),
    "line": lambda p: p[:, :1].real * np.ones(p.shape) * (1 + 2j),
    "sheet": lambda p: p.real + 1e-4j * p.imag,
    "crowded": lambda p: p * abs(p) ** 6,
    "far from the origin": lambda p: p + 1e4,
    "tiny": lambda p: p * 1e-25,
    "huge": lambda p: p * 1e25,
}
sizes = st.sampled_from([1, 2, 33, 165, 400, 700, 9000])


@given(st.integers(0, 999), sizes, st.integers(1, 5), st.sampled_from(sorted(SHAPES)))
def test_nearest_equals_the_reference(instruction_set, seed, size, slots, shape):
    rng = np.random.default_rng(seed)
    points = SHAPES[shape](noise(rng, (size, slots))).astype(np.complex64)
    a, b = points[rng.integers(size, size=(2, 20))]
    near, far = SHAPES[shape](noise(rng, (40, slots))), noise(rng, (10, slots), 1e14)
    broken = np.outer([np.nan, np.inf, 3e38], np.eye(slots)[-1] + 1e-3)
    y = np.vstack([a, (a + b) / 2, near, far, broken]).astype(np.complex64)
    expected = [first_nearest(points, row) for row in y]
    assert semac.NearestPoint(points).query(y).tolist() == expected
    assert expected[-3:-1] == [-1, -1]


@given(st.integers(0, 999), sizes, st.integers(1, 5), st.floats(-6, 2))
def test_posterior_mean_equals_the_reference(instruction_set, seed, size, slots, log_variance):
    rng, variance = np.random.default_rng(seed), 10**log_variance
    c = Constellation(noise(rng, (size, slots)), rng.random(size), rng.random(size) ** 4 + 1e-9)
    y = c.points[rng.integers(size, size=30)] + noise(rng, (30, slots), variance).astype("F")
    expected = posterior_mean(y.astype(complex), c.points, c.values, variance, c.weights)
    # From 1,024 points on, it may be off by a small share of the posterior's deviation.
    found, variances, _ = c.posterior(y, variance, 1)
    assert (abs(found - expected) <= 2e-5 + (size >= 1024) * 0.05 * np.sqrt(variances)).all()
    assert (c.decode(y, "mmse", variance) == found).all()


@functools.cache
def borders(shape, size, slots):
    """Points; many queries, half of them on borders between points; and SciPy's distances."""
    rng = np.random.default_rng(size)
    points = SHAPES[shape](noise(rng, (size, slots))).astype(np.complex64).view("f")
    tree = cKDTree(points)
    a = rng.integers(size, size=20_000)
    b = tree.query(points, 4)[1][a, 3]
    y = np.vstack(
        [points[a] / 2 + points[b] / 2, SHAPES[shape](noise(rng, (20_000, slots), 2)).view(float)]
    ).astype("f")
    return points, y, tree.query(y)[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("size", "slots"), [(3000, 1), (1500, 2), (500, 3), (150, 4)])
def test_the_map_of_cells_misses_no_point(instruction_set, shape, size, slots):
    points, y, expected = borders(shape, size, slots)
    search = semac.NearestPoint(points.view("F"))
    found = search.query(y.view("F"))
    distance = np.linalg.norm(y.astype(float) - points[found], axis=1)
    np.testing.assert_allclose(distance, expected, rtol=1e-13)
    for count in (1, 3, 7, 9, 263):  # batches that do not fill a vector
        assert (search.query(y[-count:].view("F")) == found[-count:]).all()


def test_a_search_lets_python_run_beside_it():
    points, y = noise(np.random.default_rng(0), (2, 100_000, 4)).astype("F")
    search, found = _kernel.NearestSearch(points), np.full(len(y), -5)
    worker = threading.Thread(target=search.query, args=(y, found, 1))
    worker.start()
    while (found[:100] == -5).all():
        pass
    assert (found == -5).any()  # with the GIL held, this line could run only after the last query
    worker.join()


@pytest.mark.parametrize("snr_db", [-10, 10, 25, 40, 60])
def test_pruning_keeps_the_nmse(snr_db):
    rng, variance = np.random.default_rng(0), 10 ** (-snr_db / 10) / 16
    c = Constellation(noise(rng, (1500, 2), 1e-3), rng.random(1500), np.ones(1500))
    sent = rng.integers(1500, size=3000)
    y = (c.points[sent] + noise(rng, (3000, 2), variance)).astype("F")
    ours, exact = (
        nmse_db(found - c.values[sent] + 1e-9, c.values)
        for found in (
            c.decode(y, "mmse", variance),
            posterior_mean(y.astype(complex), c.points, c.values, variance),
        )
    )
    assert ours == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("threads", [1, 2])
def test_nearest_agrees_with_scipy(threads):
    rng = np.random.default_rng(0)
    points, y = noise(rng, (2, 20_000, 2)).astype(np.complex64)
    expected = cKDTree(points.view("f")).query(y.view("f"))[1]
    assert (semac.NearestPoint(points, threads).query(y) == expected).all()


def test_each_rule_agrees_with_numpy():
    rng = np.random.default_rng(0)
    c = merge(np.round(noise(rng, (90, 2), 3)), rng.random(90) + 1, rng.random(90))
    y = noise(rng, (2000, 2), 3).astype(np.complex64)
    d = distances(y, c.points)
    assert (c.decode(y, "nearest", None) == c.values[d.argmin(1)]).all()
    assert (c.decode(y, "mmse", 0) == c.values[d.argmin(1)]).all()
    assert (c.decode(y, "map", 1) == c.values[(d - np.log(c.weights)).argmin(1)]).all()
    expected = posterior_mean(y, c.points, c.values, 0.5, c.weights)
    assert c.decode(y, "mmse", 0.5) == pytest.approx(expected, abs=1e-5)
    decided = [p[abs(y[:, [s]] - p).argmin(1)] for s, p in enumerate(c.points.T)]
    rows = dict(zip(map(tuple, c.points), c.values, strict=True))
    by_slot = [rows.get(row, 0) for row in zip(*decided, strict=True)]
    assert c.decode(y, "per-slot", None).tolist() == by_slot
    assert 0 < by_slot.count(0) < len(y)


@pytest.mark.parametrize("rule", ["mmse", "nearest", "per-slot", "map"])
def test_only_rounds_that_are_not_finite_give_nan(table, rule):
    estimates = table.decode([[0, np.nan], [np.inf, 0], [1e30, 0], [0, 0]], rule, 0.1)
    assert np.isnan(estimates).tolist() == [True, True, False, False]


def test_coinciding_points_take_their_weighted_mean():
    c = merge(np.array([[1j], [2], [1j + 1e-12]]), np.array([0.0, 5, 4]), np.array([1.0, 1, 3]))
    assert c.decode([[1j], [2]], "nearest", None).tolist() == [3, 5]


def test_bad_arguments_are_explained(table):
    with pytest.raises(semac.SemacError, match="shape"):
        table.decode(np.zeros(4), "nearest")
    with pytest.raises(semac.SemacError, match="needs noise_var"):
        table.decode(np.zeros((1, 2)))
    with pytest.raises(semac.SemacError, match="finite"):
        semac.NearestPoint([[np.nan]])


@pytest.mark.parametrize("snr_db", [-10, 3, 12])
def test_many_rounds_in_one_slot_decode_nearly_as_a_few_do(snr_db):
    """Many go through an interpolated map, whatever was decoded before."""
    table = semac.design("product", 4, range(1, 11), 1, method="maxmin", effort=0.001)
    rng, variance = np.random.default_rng(0), table.noise_var(snr_db)
    y = rng.choice(table.constellation.points[:, 0], (200_000, 1))
    y += rng.normal(0, np.sqrt(variance / 2), (len(y), 2)).view(complex)
    y[0], y[1] = np.nan, 50
    many, sigma = table.decode(y, "mmse", variance, 2, return_sigma=True)
    few, exact = table.decode(y[:5000], "mmse", variance, return_sigma=True)
    assert np.isnan(many[0]) and (many[2:5000] != few[2:]).mean() > 0.3
    assert (abs(many[1:5000] - few[1:]) <= 0.05 * exact[1:] + 1e-6).all()
    assert sigma[1:5000] == pytest.approx(exact[1:], rel=0.05, abs=1e-6)
    assert (table.decode(y, "mmse", variance)[1:] == many[1:]).all()


@pytest.mark.parametrize(("slots", "threads"), [(3, 1), (4, 2), (9, 1)])
def test_many_queries_are_sorted_on_the_way_and_answered_in_their_own_order(slots, threads):
    rng = np.random.default_rng(slots)
    points, y = noise(rng, (5000, slots)).astype("F"), noise(rng, (9000, slots)).astype("F")
    y[::1000], y[1::1000] = np.nan, 1e30
    search = semac.NearestPoint(points, threads)
    assert (search.query(y) == np.hstack([search.query(part) for part in np.split(y, 9)])).all()


@pytest.mark.parametrize("snr_db", [-10, 0, 10, 22, 60])
def test_a_large_tables_mean_stays_near_the_exact_sum(instruction_set, snr_db):
    table = semac.load(ROOT / "tests/fixtures/v1-packed.json")
    c, rng, variance = table.constellation, np.random.default_rng(0), table.noise_var(snr_db)
    y = c.points[rng.choice(len(c.values), 400, p=c.weights)] + noise(rng, (400, c.slots), variance)
    points, y = c.points.astype(complex), y.astype("F").astype(complex)
    mean, square = (
        posterior_mean(y, points, v, variance, c.weights) for v in (c.values, c.values**2)
    )
    sigma = np.sqrt((square - mean**2).clip(0))
    assert len(c.values) >= 1024
    assert (abs(table.decode(y, "mmse", variance) - mean) <= 0.1 * sigma + 1e-6 * table.span).all()
