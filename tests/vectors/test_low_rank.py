"""semac.LowRank, against plain means."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semac
from semac.model.halves import paired, parted


@pytest.fixture(scope="module")
def table():
    """So fine that the air adds next to nothing."""
    return semac.design("mean", 4, range(512), 1, method="analog")


def error(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


@pytest.mark.parametrize("shape", [(30, 200), (200, 30), (24, 8, 3, 3), (3, 3, 8, 24)])
def test_a_mean_of_that_rank_arrives_at_once_in_few_symbols(table, shape):
    rng, low_rank = np.random.default_rng(0), semac.LowRank(2)
    rows = max(shape[0], 72 * (shape[0] == 3))
    common = rng.normal(size=(rows, 2))
    x = (common @ rng.normal(size=(4, 2, np.prod(shape) // rows))).reshape(4, *shape)
    mean = semac.aggregate(table, x, 80, 0, compressor=low_rank)
    assert mean.shape == shape and error(mean, x.mean(axis=0)) < 0.05
    values = 2 * (rows + x[0].size // rows)
    assert values / 2 < low_rank.symbols <= (1.2 * values + 2 * 64) / 2 + 2


@settings(max_examples=8)
@given(st.integers(1, 3), st.sampled_from([(9, 60), (14, 12), (6, 4, 3, 3)]), st.integers(0, 99))
def test_nothing_is_lost_as_weights_change_and_nodes_come_and_go(table, rank, shape, seed):
    rng, low_rank = np.random.default_rng(seed), semac.LowRank(rank)
    found, true = np.zeros((2, *shape))
    for turn in range(32):
        size = 1 if turn < 6 else 1e-9  # zeros would be a frozen layer, whose remainder waits
        x, weights = size * rng.normal(size=(4, *shape)), rng.uniform(0.2, 1, 4)
        here = np.r_[True, rng.random(2) < 0.7, turn > 2] | (turn >= 8)
        updates = [own if takes else None for own, takes in zip(x, here, strict=True)]
        found += semac.aggregate(table, updates, 80, turn, weights, compressor=low_rank)
        true += np.average(x, 0, weights * here)
    assert error(found, true) < 0.15


def test_a_layer_gets_nothing_of_the_remainder_of_one_that_it_happens_to_equal(table):
    low_rank, x = semac.LowRank(1), np.random.default_rng(0).normal(size=(20, 30))
    slight = 1e-9 * x[::-1]
    for turn, a in enumerate([x, slight, slight]):
        mean = semac.aggregate(table, [{"a": a, "b": slight}], 60, turn, compressor=low_rank)
        assert mean["a"].std() > 0.1 and mean["b"].std() < 1e-8


def test_a_matrix_that_was_zero_is_not_stuck(table):
    low_rank, x = semac.LowRank(1), np.zeros((20, 50))
    assert not semac.aggregate(table, [x], 60, 0, compressor=low_rank).any()
    x[7, 33] = 1e-150
    assert error(semac.aggregate(table, [x], 60, 1, compressor=low_rank), x) < 0.1


@pytest.mark.parametrize(
    ("how", "snr_db", "pairs"),
    [
        ({"method": "analog"}, 15, True),
        ({"method": "analog"}, -3, False),
        ({"effort": 0.02}, 15, False),
    ],
)
def test_halves_are_paired_where_they_are_free_and_the_air_is_good(how, snr_db, pairs):
    table, low_rank = semac.design("mean", 4, range(8), 1, **how), semac.LowRank(2)
    x = np.random.default_rng(0).normal(size=(3, 20_001))
    found, true = semac.aggregate(table, x, snr_db, 0, compressor=low_rank), x.mean(axis=0)
    assert low_rank.symbols / 20_000 == pytest.approx(0.5 if pairs else 1, rel=0.03)
    assert found @ true / (true @ true) == pytest.approx(1, abs=0.15)
    plain = semac.aggregate(table, x, snr_db - 3 * pairs, 0)
    assert error(found, true) == pytest.approx(error(plain, true), rel=0.2)


@given(st.integers(1, 9), st.integers(1, 3))
def test_pairs_keep_the_power_and_part_again(count, slots):
    x = np.random.default_rng(count).normal(size=(count, slots)).astype(complex)
    assert np.sum(abs(paired(x)) ** 2) == pytest.approx(np.sum(x.real**2) / 2)
    assert parted(paired(x), count) == pytest.approx(x)


def test_what_it_cannot_do_is_refused(table):
    low_rank, median = semac.LowRank(1), semac.design("median", 3, range(3), 1, effort=0.01)
    semac.aggregate(table, np.ones((2, 9, 9)), compressor=low_rank)
    for own, shape, compressor, message in (
        (median, (9, 9), low_rank, "for the mean or the sum"),
        (table, (9, 8), low_rank, "a new one for each model"),
        (table, (9, 9), 2, "like semac.LowRank"),
    ):
        with pytest.raises(semac.SemacError, match=message):
            semac.aggregate(own, np.ones((2, *shape)), compressor=compressor)
    with pytest.raises(semac.SemacError, match="The rank"):
        semac.LowRank(0)
