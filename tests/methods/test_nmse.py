"""The default designer, and what it offers: CSI errors, fitted data, and large sums."""

import itertools
import signal
import subprocess
import sys

import numpy as np
import pytest
from brute_force import mmse_nmse_db, nmse_db, noise, sums
from flowgraphs import through_ideal_blocks
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import semac
from semac.evaluation.sampling import score
from semac.methods.sums import digit_layouts
from semac.model.channel import csi_factors, csi_scatter
from semac.model.lattice import Lattice


@pytest.mark.parametrize(
    ("function", "nodes", "levels", "slots", "snr_db", "target"),
    [
        ("sum", 8, 4, 2, 5, -43.0),
        ("product", 8, 4, 1, 5, -41.1),
        ("product", 8, 4, 2, 5, -49.8),
        ("product", 4, 16, 2, 0, -28.8),
        ("product", 4, 16, 2, 10, -43.6),
    ],
)
def test_accuracy_even_at_low_effort(function, nodes, levels, slots, snr_db, target):
    table = semac.design(function, nodes, range(1, levels + 1), slots, snr_db=snr_db, effort=0.2)
    assert semac.simulate(table, snr_db, seed=7)[0].nmse_db <= target


def test_the_max_reaches_the_optimum_found_by_quadrature():
    """K=8 at 5 dB. With the values 1 and 2 on one point, a codebook is a triangle."""
    variance, step = 10**-0.5 / 4, 0.05
    counts = np.array([(threes, fours) for threes in range(9) for fours in range(9 - threes)])
    weights = stats.multinomial(8, [0.25, 0.25, 0.5]).pmf(np.c_[counts, 8 - counts.sum(axis=1)])
    values = np.where(counts[:, 1], 0, np.where(counts[:, 0], -1, -2 - 1 / 256))

    def exact_db(corner):
        x = np.array([[0, 0], [0, 0], [1, 0], corner])
        points = counts @ x[2:] * np.sqrt(2 / np.square(x - x.mean(axis=0)).sum())
        a, b = (
            np.exp(-((np.arange(p.min() - 1.5, p.max() + 1.5, step)[:, None] - p) ** 2) / variance)
            for p in points.T
        )
        m0, m1, m2 = ((a * weights * values**k) @ b.T for k in range(3))
        noisy = (m2 - m1**2 / (m0 + 1e-300)).sum() * step**2 / np.pi / variance
        return 10 * np.log10((noisy + 4**-8 * 255 / 256) / 9)

    optimum = optimize.brute(exact_db, [(-1, 2), (0.3, 2.5)], Ns=8, full_output=True)[1]
    table = semac.design("max", 8, range(1, 5), 2, snr_db=5, effort=0.5)
    assert semac.simulate(table, 5, seed=7)[0].nmse_db == pytest.approx(optimum, abs=0.25)


@pytest.mark.parametrize("snr_db", [-20, 3, [0, 8], 60])
@pytest.mark.parametrize("function", ["dot([1, 2, -3], x)", "geomean", "sum(x) % 2"])
def test_never_worse_than_analog(function, snr_db):
    ours, analog = (
        score(
            semac.design(function, 3, [1, 2, 4], 2, method=m, snr_db=snr_db, effort=0.1),
            np.ravel(snr_db),
            "mmse",
            5,
            100_000,
        )
        for m in ("nmse", "analog")
    )
    assert ours <= analog + 0.1


def test_analog_is_centred_pam_of_the_logarithm_for_a_product():
    table = semac.design("product", 3, [1, 2, 4], 2, method="analog")
    assert table.codebook[0] == pytest.approx(np.outer([-1, 0, 1], [1, 1]) / np.sqrt(2))


def test_weighted_sums_get_a_codebook_for_each_node():
    table = semac.design("dot([1, 2, 5], x)", 3, [0, 1, 2], 1, snr_db=3, effort=0.2)
    assert not np.allclose(table.codebook[0], table.codebook[1])
    expected = mmse_nmse_db(table, lambda x: x @ [1, 2, 5], 3)
    assert semac.simulate(table, 3)[0].nmse_db == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(
    ("function", "slots", "reached", "bound"),
    [
        ("sum", 1, 1 / 3, 0.4),
        ("sum", 2, 0.8, 0.8),
        ("max", 2, 0.8, 0.8),
        ("product", 1, 1.80e-5, 2.44e-5),
        ("product", 2, 4.883e-5, 4.883e-5),
    ],
)
def test_maxmin_reaches_known_separations(function, slots, reached, bound):
    facts = semac.inspect(
        semac.design(function, 8, range(1, 5), slots, method="maxmin", effort=0.25)
    )
    assert 0.99 * reached <= facts["epsilon"] <= facts["epsilon_bound"]
    assert facts["epsilon_bound"] == pytest.approx(bound, rel=0.002)


def test_a_table_trained_for_phase_error_bears_it(folder):
    semac.design("product", 4, range(1, 17), 2, csi_error=semac.CsiError(10), effort=0.15).save(
        "t.json"
    )
    table, rng = semac.load("t.json"), np.random.default_rng(0)
    inputs = rng.integers(16, size=(150_000, 4))
    turns = np.exp(1j * np.radians(10) * rng.normal(size=(len(inputs), 4, 1)))
    y = (table.codebook[0][inputs] * turns).sum(axis=1) + noise(rng, (len(inputs), 2), 0.1 / 16)
    errors = table.decode(y, "mmse", 0.1 / 16, threads=2) - (inputs + 1).prod(axis=1)
    assert nmse_db(errors, [1, 16**4]) <= -40
    assert semac.simulate(table, 10)[0].nmse_db == pytest.approx(
        nmse_db(errors, [1, 16**4]), abs=0.4
    )
    assert (through_ideal_blocks(table, inputs[:99] + 1).status == "ok").all()


def test_the_scatter_of_a_csi_error_matches_its_samples():
    error, rng = semac.CsiError(25, 10), np.random.default_rng(0)
    codeword = noise(rng, (1, 2))
    samples = (codeword * csi_factors(error, rng, 400_000, 1)[:, 0]).view(float)
    assert csi_scatter(error, codeword)[0] == pytest.approx(
        np.cov(samples.T)[np.tril_indices(4)], abs=1e-3
    )


@given(st.lists(st.integers(0, 40), min_size=3, max_size=9).filter(lambda x: len(set(x)) > 2))
def test_fitted_levels_are_the_best_by_brute_force(sample):
    x, found = np.sort(sample), semac.fit(np.c_[[*sample, np.nan]], 3)
    cuts = itertools.combinations(range(1, len(x)), 2)
    least = min(sum(len(cell) * cell.var() for cell in np.split(x, cut)) for cut in cuts)
    assert np.square(x[:, None] - found.alphabet).min(axis=1).sum() == pytest.approx(least)
    assert (found.prior > 0).all()


def test_fitting_real_readings(command, motes):
    x = np.loadtxt(motes, delimiter=",", skiprows=1)[:, 1:]
    np.savetxt("half.csv", x[::2])
    command(
        "design --function mean --nodes 4 --fit half.csv --levels 16 --slots 2 "
        "--effort 0.1 -o t.json"
    )
    errors = semac.run_rounds("t.json", x[1::2], snr_db=20).estimate - x[1::2].mean(axis=1)
    assert np.sqrt(np.mean(errors**2)) <= 0.12
    unseen = semac.load("t.json").alphabet[[[-1, -1, -1, -1], [0, -1, -2, 5]]]
    assert semac.run_rounds("t.json", unseen, snr_db=80).estimate == pytest.approx(
        unseen.mean(axis=1), abs=0.01
    )


@given(st.sets(st.integers(1, 12), min_size=1, max_size=4), st.integers(1, 5))
def test_lattices_cover_every_input_with_its_probability(numbers, nodes):
    numbers = np.array([0, *numbers])
    prior = np.random.default_rng(0).dirichlet([9] * len(numbers))
    inputs = np.array(list(itertools.product(range(len(numbers)), repeat=nodes)))
    for labels in digit_layouts(numbers, 3):
        lattice = Lattice(labels, nodes)
        index = lattice.index(inputs)
        assert lattice.weights(prior[None]) == pytest.approx(
            np.bincount(index, prior[inputs].prod(axis=1))
        )
        assert lattice.totals(numbers)[index] == pytest.approx(
            numbers[inputs].sum(axis=1), abs=1e-9
        )


def test_a_thousand_nodes(folder):
    semac.design("sum", 1000, range(1, 5), 2, effort=0.2).save("t.json")
    table, rng = semac.load("t.json"), np.random.default_rng(0)
    inputs = np.vstack(
        [rng.integers(4, size=(300, 1000)), np.full((1, 1000), 3), np.zeros((1, 1000), int)]
    )
    truth = (inputs + 1).sum(axis=1)
    assert table.decode(sums(table, inputs), "mmse", 1e-3) == pytest.approx(truth)
    assert semac.run_rounds(table, inputs + 1, snr_db=30).estimate == pytest.approx(truth)
    analog = semac.design("sum", 1000, range(1, 5), 2, method="analog")
    assert score(table, [10], "mmse", 1, 50_000) < score(analog, [10], "mmse", 1, 50_000)


def test_ctrl_c_saves_the_best_table_so_far(folder):
    line = "design --function product --nodes 4 --values 1:8 --slots 2 --effort 100 -o t.json"
    line += " --threads 1"
    with subprocess.Popen(
        [sys.executable, "-m", "semac", *line.split()], stderr=subprocess.PIPE
    ) as run:
        run.stderr.read(1)  # progress has begun
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
    assert semac.load("t.json").made["method"] == "nmse"
