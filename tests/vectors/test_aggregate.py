"""semac.aggregate, against plain means."""

import collections

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semac
from semac.vectors import aggregation, exchange


@pytest.fixture(scope="module")
def analog():
    return semac.design("mean", 6, range(8), 1, method="analog")


@pytest.fixture(scope="module")
def median():
    return semac.design("median", 7, range(8), 3, effort=0.03)


def error_db(found, true):
    return 10 * np.log10(np.sum((found - true) ** 2) / np.sum(true**2))


def drawn(nodes, count, seed=0):
    """With heavy tails, and partly alike, as updates are."""
    rng = np.random.default_rng(seed)
    return rng.standard_t(3, (nodes, count)) + rng.standard_t(3, count)


@pytest.mark.parametrize(
    ("function", "values", "slots", "how", "most"),
    [
        ("mean", range(8), 1, {"method": "analog"}, -16),
        ("sum", [-3, -1, 0, 0.5, 2, 7], 2, {}, -9),
        ("5 - 2 * sum(x)", range(64), 2, {"method": "analog"}, -26),
        ("mean", [0, 1], 1, {}, -4.5),
        ("mean", range(8), 2, {"csi_error": semac.CsiError(10)}, -15),
        ("mean", range(8), 24, {"noncoherent": True, "effort": 0.015}, -3),
    ],
)
def test_any_table_for_a_sum_gives_the_mean_without_bias(function, values, slots, how, most):
    table = semac.design(function, 4, values, slots, snr_db=20, **{"effort": 0.02, **how})
    for nodes in (4, 3):
        x = drawn(nodes, 30_000)
        found, true = semac.aggregate(table, x, snr_db=20, seed=1), x.mean(axis=0)
        assert error_db(found, true) < most + 2 * (nodes < 4)
        assert found @ true / (true @ true) == pytest.approx(1, abs=0.03 if most < -4 else 0.12)


@pytest.mark.parametrize(
    "x", [drawn(6, 300), np.eye(6, 300), np.ones((6, 3))], ids=["usual", "sparse", "short"]
)
def test_the_errors_average_out_over_seeds(analog, x):
    found = np.array([semac.aggregate(analog, x, snr_db=0, seed=seed) for seed in range(100)])
    assert error_db(found.mean(axis=0), x.mean(axis=0)) < error_db(found[0], x.mean(axis=0)) - 10
    assert (found[0] == semac.aggregate(analog, x, snr_db=0, seed=0)).all()


def test_weights_and_pieces(analog, monkeypatch):
    for module in (exchange, aggregation):
        monkeypatch.setattr(module, "PIECE", 700)
    x, weights = drawn(5, 5000), [1, 0, 4, 2, 1]
    found = semac.aggregate(analog, list(x), 30, 0, weights)
    assert error_db(found, np.average(x, 0, weights)) < -11


class Tensor:
    """As much of PyTorch's as `aggregate` uses."""

    def __init__(self, array):
        self.array, self.dtype = array, array.dtype

    def detach(self):
        return self

    def cpu(self):
        return self.array

    def is_floating_point(self):
        return self.dtype.kind == "f"

    def new_tensor(self, array):
        return Tensor(array.astype(self.dtype))


def test_the_mean_has_the_form_of_an_update_and_counters_stay_whole(analog):
    def update(k):
        layers = [np.full((40, 3), k, "f").T, (np.full(50, 1e-200 * k), np.zeros((0, 2)))]
        items = [
            ("layers", layers),
            ("steps", Tensor(np.array(100 + 2 * k))),
            (7, Tensor(np.full(9, 1e9, "f"))),
            ("idle", np.zeros(4)),
        ]
        return collections.OrderedDict(items[:: (-1) ** k])

    mean = semac.aggregate(analog, map(update, range(3)), snr_db=30, seed=0)
    assert type(mean) is collections.OrderedDict and list(mean) == ["layers", "steps", 7, "idle"]
    wide, (tiny, empty) = mean["layers"]
    assert (wide.shape, wide.dtype, empty.shape) == ((3, 40), np.float32, (0, 2))
    assert (wide.mean(), 1e200 * tiny.mean(), mean[7].array.mean() / 1e9) == pytest.approx(
        [1] * 3, abs=0.1
    )
    assert mean["steps"].array == 102 and not mean["idle"].any()


@pytest.mark.parametrize("absent", [0, 1, 2])
def test_a_median_table_is_not_moved_by_garbage(median, absent):
    x = drawn(7 - absent, 8000)
    x[0] = 1e30
    found = semac.aggregate(median, x, snr_db=20, seed=0)
    assert error_db(found, np.median(x, axis=0)) < (-3 if absent % 2 else -4)


@pytest.mark.parametrize(
    ("given", "how", "message"),
    [
        ([{"w": [1.0, 2]}, {"w": [1, np.nan]}], {}, r"updates\[1\]\['w'\] holds nan at \(1,\)"),
        ([[np.ones(2)], [np.ones(3)]], {}, r"updates\[1\]\[0\] has the shape \(3,\), but"),
        ([{"a": 1.0}, {"b": 1.0}], {}, r"updates\[1\]\['a'\] is no array"),
        ([np.ones(2)] * 7, {}, "1 to 6 updates"),
        ([], {}, "1 to 6 updates"),
        ({"a": np.ones(2)}, {}, "as a list"),
        ([np.ones(2) * 1j], {}, "real numbers"),
        (["text"], {}, "real numbers"),
        ([np.ones(2)] * 2, {"weights": [1, -1]}, "not negative"),
        ([np.ones(2)] * 2, {"weights": [0, 0]}, "all zero"),
        ([np.ones(2)] * 2, {"snr_db": -60}, "Nothing but noise"),
    ],
)
def test_bad_updates_are_refused_by_name(analog, given, how, message):
    with pytest.raises(semac.SemacError, match=message):
        semac.aggregate(analog, given, seed=0, **how)


def test_other_functions_and_a_weighted_median_are_refused(table, median):
    with pytest.raises(semac.SemacError, match="computes product"):
        semac.aggregate(table, np.ones((4, 3)))
    with pytest.raises(semac.SemacError, match="takes no weights"):
        semac.aggregate(median, np.ones((2, 3)), weights=[1, 2])


@settings(max_examples=25)
@given(st.integers(1, 6), st.integers(1, 70), st.integers(-100, 100), st.integers(0, 9))
def test_the_mean_scales_with_the_updates(analog, nodes, count, exponent, seed):
    x = drawn(nodes, count, seed)
    plain, scaled = (semac.aggregate(analog, own, seed=seed) for own in (x, x * 2.0**exponent))
    assert scaled / 2.0**exponent == pytest.approx(plain)


@pytest.mark.parametrize("column", [1, 2])
def test_a_medians_range_allows_for_a_few_large_entries_wherever_they_lie(median, column):
    x = np.random.default_rng(0).normal(0, 1e-3, (7, 784, 32))
    x[:, :, column] = 1
    assert semac.aggregate(median, x, 20, 0)[:, column].mean() > 0.75


def test_tiny_half_floats_keep_their_size(analog):
    x = np.zeros((6, 100_000), np.float16)
    x[:, :3] = 2e-6
    assert semac.aggregate(analog, x, 20, 0)[:3] == pytest.approx(2e-6, rel=0.1)


def test_a_decoder_that_is_far_from_linear_leaves_little_bias():
    table = semac.design("mean", 10, range(4), 4, noncoherent=True, effort=0.01)
    x = drawn(10, 20_000)
    found = np.mean([semac.aggregate(table, x, 10, seed) for seed in range(6)], axis=0)
    assert found @ x.mean(axis=0) / np.sum(x.mean(axis=0) ** 2) == pytest.approx(1, abs=0.12)
