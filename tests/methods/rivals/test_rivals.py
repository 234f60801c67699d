"""The reimplemented schemes, against their definitions."""

import numpy as np
import pytest
from brute_force import distances, every_input, noise
from flowgraphs import through_ideal_blocks

import semac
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
    found = through_ideal_blocks(table, x, snr_db=80, rule="published").estimate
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


@pytest.mark.parametrize(("nodes", "levels", "slots"), [(4, 4, 2), (3, 4, 4), (8, 8, 4)])
def test_nodes_that_take_turns_do_not_overlap_and_spend_a_rounds_energy(nodes, levels, slots):
    effort = 0.05 if nodes < 8 else 0.015
    table = semac.design("mean", nodes, range(levels), slots, method="orthogonal", effort=effort)
    real = table.codebook.copy().view(float)
    overlaps = abs(np.einsum("aqd,brd->abqr", real, real)).max(axis=(2, 3))
    assert overlaps[~np.eye(nodes, dtype=bool)].max() < 1e-9
    assert (abs(table.codebook) ** 2).sum(axis=1) == pytest.approx(1, abs=0.05)
    assert (abs(table.codebook) ** 2).sum(axis=1).max() <= 1 + 1e-9
    # No worse than PAM with a linear receiver, whose error has a closed form.
    spread = levels * (levels**2 - 1) / 12
    linear = table.noise_var(5) / 2 * spread / slots / nodes / (levels - 1) ** 2
    assert semac.simulate(table, 5)[0].nmse_db < 10 * np.log10(linear) + 0.3


def test_taking_turns_needs_room():
    with pytest.raises(semac.SemacError, match="at least 3 slots"):
        semac.design("max", 5, range(4), 2, method="orthogonal")


@pytest.mark.parametrize(("levels", "slots"), [(8, 2), (6, 2), (4, 3)])
def test_each_slot_of_bit_partitioning_tells_one_group_of_bits(levels, slots):
    table = semac.design(
        "product", 3, range(1, levels + 1), slots, method="bit-partitioning", effort=0.05
    )
    bits = table.made["settings"]["bits"]
    words = [f"{q:0{sum(bits)}b}" for q in range(levels)]
    for slot in range(slots):
        first, size = sum(bits[: slot % len(bits)]), bits[slot % len(bits)]
        groups = np.array([word[first : first + size] for word in words])
        for group in groups:
            symbols = table.codebook[:, groups == group, slot]
            assert abs(symbols - symbols[:, :1]).max() < 1e-12
    assert semac.simulate(table, 15)[0].nmse_db < -30
