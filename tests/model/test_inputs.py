"""Field inputs, and tables that are weighted for them."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from brute_force import (
    every_input,
    field_rounds,
    nmse_db,
    posterior_mean,
    shaped_rounds,
    through_air,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import semac
from semac.methods.problem import Problem
from semac.model.classes import Histograms
from semac.model.inputs import ROUNDS, WIDE_MIX, Mix, draw
from semac.model.known_csi import KnownCsiDecoder


@pytest.fixture(scope="module")
def field_table():
    return semac.design("max", 4, range(1, 6), 1, inputs="field", effort=0.05)


def mix_of_each_input(nodes, levels):
    """By quadrature over the centre and the spread: 8 parts field, 2 outlier and 1 independent."""
    centres, spreads = np.meshgrid((np.arange(400) + 0.5) / 400, (np.arange(100) + 0.5) / 500)
    edges = np.r_[-np.inf, (np.arange(levels - 1) + 0.5) / (levels - 1), np.inf]
    p = np.diff(stats.norm.cdf(edges[:, None], centres.ravel(), spreads.ravel()), axis=0)
    weights = []
    for x in map(list, itertools.product(range(levels), repeat=nodes)):
        others = np.mean([p[x[:k] + x[k + 1 :]].prod(axis=0).mean() for k in range(nodes)])
        weights.append(8 * p[x].prod(axis=0).mean() + 2 * others / levels + levels**-nodes)
    return np.array(weights) / 11


def test_a_field_table_decodes_by_the_posterior_of_its_mix(field_table):
    points, values = every_input(field_table, max)
    rng, variance = np.random.default_rng(0), field_table.noise_var(3)
    y = through_air(field_table, field_rounds(rng, 500, 4, 5), 3, rng)
    exact = posterior_mean(y, points, values, variance, mix_of_each_input(4, 5))
    assert field_table.decode(y, "mmse", variance) == pytest.approx(exact, abs=0.06)


def test_the_links_posterior_over_every_input_uses_the_same_weights(field_table):
    rng, variance = np.random.default_rng(0), field_table.noise_var(3)
    gains = np.exp(0.4j * rng.normal(size=4))
    sent = field_table.codebook[np.arange(4), list(itertools.product(range(5), repeat=4))]
    points, values = (sent * gains[:, None]).sum(axis=1), every_input(field_table, max)[1]
    y = (points[::7] + 0.1).astype("F")
    decoder = KnownCsiDecoder(field_table.codebook, field_table.space, field_table.constellation)
    found = decoder.decode(
        y, np.tile(gains.astype("F"), (len(y), 1, 1)), np.full(y.shape, variance, "f")
    )
    exact = posterior_mean(y, points, values, variance, mix_of_each_input(4, 5))
    assert found.mean == pytest.approx(exact, abs=0.06)


@pytest.mark.parametrize("kind", ROUNDS)
def test_simulate_scores_the_rounds_asked_for(field_table, kind):
    rng = np.random.default_rng(1)
    x = field_rounds(rng, 200_000, 4, 5, kind == "outlier")
    x = rng.integers(5, size=x.shape) if kind == "independent" else x
    x = shaped_rounds(kind, rng, *x.shape, 5) if kind in ("groups", "skewed") else x
    found = field_table.decode(
        through_air(field_table, x, 5, rng), "mmse", field_table.noise_var(5)
    )
    measured = semac.simulate(field_table, 5, inputs=None if kind == "field" else kind)[0]
    assert measured.nmse_db == pytest.approx(nmse_db(found - x.max(axis=1) - 1, [1, 5]), abs=0.25)


def test_design_warns_of_field_inputs_and_then_serves_them(command):
    design = "design --function max --nodes 8 --values 1:5 --slots 1 --effort 0.05 -o"
    assert "add --inputs field" in command(design, "plain.json", "-q")[2]
    said = command(design, "field.json", "--inputs", "field")[2]
    usual, worst = re.search(
        r"(\S+) dB on field inputs, and (\S+) dB on \w+ inputs, the worst", said
    ).groups()
    scored = [
        semac.simulate(semac.load("field.json"), 10, inputs=kind)[0].nmse_db for kind in ROUNDS
    ]
    assert [float(usual), float(worst)] == pytest.approx([scored[1], max(scored)], abs=0.5)
    assert "far worse" not in said
    versions = [json.loads(Path(f"{n}.json").read_text())["version"] for n in ("plain", "field")]
    out = command("simulate plain.json field.json --snr 10 --inputs field")[1].splitlines()
    plain, field = (float(line.split()[3]) for line in out[1:])
    assert versions == [1, 2] and field < plain - 3
    assert "--inputs" in command("simulate plain.json field.json --snr 0")[2]


def test_a_lattice_takes_field_inputs():
    table = semac.design("mean", 60, range(1, 17), 1, inputs="field", method="analog")
    x = field_rounds(rng := np.random.default_rng(0), 20_000, 60, 16)
    found = table.decode(through_air(table, x, 0, rng), "mmse", table.noise_var(0))
    step = abs(table.codebook[0, 1, 0] - table.codebook[0, 0, 0])
    assert np.std(found - x.mean(axis=1) - 1) < 1.02 * np.sqrt(table.noise_var(0) / 2) / step / 60


def test_a_fit_learns_how_the_columns_move_and_keeps_room_for_other_rows():
    rng = np.random.default_rng(0)
    sample = rng.uniform(0, 10, (300, 1)) * [1, -1, 1] + [0, 10, 0]
    sample[::7, 2] = np.nan
    problem = Problem("x[0] + 2 * x[1] - x[2]", 3, semac.fit(sample, 6), 1, inputs="field")
    weights = problem.space.weights.reshape(6, 6, 6)
    assert weights[1, 4, 1] > 10 * weights[1, 4, 4] and weights.min() > 1e-4


@given(st.integers(1, 40), st.integers(2, 300), st.integers(0, 99))
def test_rounds_of_every_kind_are_in_the_alphabet_and_are_counted_right(nodes, levels, seed):
    rng, prior = np.random.default_rng(seed), np.full((nodes, levels), 1 / levels)
    mix = Mix("field", np.arange(levels) * 0.5, prior, rng.uniform(-9, levels, (3, nodes)))
    kinds = [draw(kind, rng, 9, prior) for kind in WIDE_MIX]
    rounds = np.vstack([*kinds, mix.draw(rng, 9)])
    assert (
        rounds.shape == (9 * len(kinds) + 9, nodes) and rounds.min() >= 0 and rounds.max() < levels
    )
    counts = Histograms([range(nodes)], levels).counts(rounds).toarray()
    assert (counts == [np.bincount(row, minlength=levels) for row in rounds]).all()
