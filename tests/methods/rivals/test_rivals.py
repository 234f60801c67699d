"""The reimplemented schemes, against their definitions."""

import numpy as np
import pytest
from brute_force import distances, every_input, noise

import semac
from gnuradio import semac as radio
from semac.model.separation import tightest_pairs


def test_sdr_nears_the_bound_where_the_relaxation_is_tight():
    table = semac.design("sum", 8, range(1, 5), 2, method="sdr")
    assert table.separation.epsilon > 0.7 * 0.8
    assert semac.simulate(table, 5)[0].nmse_db < -42


def test_channelcomp_repeats_one_symbol_and_finds_pam_for_the_sum():
    table = semac.design("sum", 3, range(1, 5), 3, method="channelcomp", effort=0.2)
    assert (table.codebook == table.codebook[..., :1]).all()
    points, values = every_input(table, sum)
    gaps = abs(values[:, None] - values)
    epsilon = (distances(points, points)[gaps > 0] / gaps[gaps > 0] ** 2).min()
    assert epsilon == pytest.approx(3 / 5, rel=0.02)  # 4-PAM of norm 1 has steps of 1 / √5
    own = table.space.classes.points(table.codebook)
    assert tightest_pairs(table.space, own, exponent=2)[2][0] == pytest.approx(epsilon)


def test_remac_sends_one_constellation_in_chosen_slots_and_beats_repetition():
    remac, plain = (
        semac.design("product", 8, range(1, 5), 2, method=m, snr_db=5)
        for m in ("remac", "channelcomp")
    )
    assert (remac.codebook == 0).any()
    assert all(len(set(row[row != 0])) == 1 for row in remac.codebook[0])
    assert semac.simulate(remac, 5)[0].nmse_db < semac.simulate(plain, 5)[0].nmse_db - 1


def test_bit_slicing_decides_each_axis_by_map(folder):
    semac.design("sum", 3, range(16), 2, method="bit-slicing", snr_db=12).save("t.json")
    table = semac.load("t.json")
    assert table.made["settings"]["bits"] == [2, 2]
    rng = np.random.default_rng(0)
    x = rng.integers(16, size=(3000, 3))
    y = table.encode(x).sum(axis=1) + noise(rng, (3000, 2), 0.05)
    levels = (np.arange(4) - 1.5) / np.sqrt(8)
    costs = (y.view(float)[..., None] - levels) ** 2 / 0.05 - np.log([1, 3, 3, 1])
    assert table.decode(y, "published", 0.05) == pytest.approx(costs.argmin(2) @ [1, 2, 4, 8])


def test_bit_slicing_takes_products_through_logarithms_in_a_flowgraph():
    table = semac.design("product", 3, range(1, 8), 2, method="bit-slicing", snr_db=12)
    x = np.random.default_rng(0).integers(1, 8, (500, 3))
    found = radio.run_rounds(table, x, snr_db=80, rule="published").estimate
    assert found == pytest.approx(table.decode(table.encode(x).sum(1), "published", 1e-9), rel=1e-6)
    step = np.log(7) / (2 ** sum(table.made["settings"]["bits"]) - 1)
    assert 1e-4 < abs(np.log(found / x.prod(axis=1))).max() <= 1.5 * step  # its error floor


@pytest.mark.parametrize(
    ("method", "function", "levels", "message"),
    [("bit-slicing", "max", 4, "neither"), ("remac", "sum", 65, "64 codewords")],
)
def test_a_rival_says_what_it_cannot_do(method, function, levels, message):
    with pytest.raises(semac.SemacError, match=message):
        semac.design(function, 2, range(levels), 2, method=method)
