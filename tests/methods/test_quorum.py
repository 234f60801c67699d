"""Tables of whichever nodes send, against NumPy on the readings that are there."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from brute_force import field_rounds, nmse_db, noise, with_gaps
from hypothesis import given
from hypothesis import strategies as st

import semac
from semac.model.classes import Histograms
from semac.model.lattice import QuorumLattice
from semac.tables.table import digest


def every_round(nodes, values, quorum):
    x = np.array([*itertools.product([*values, np.nan], repeat=nodes)])
    return x[np.isfinite(x).sum(axis=1) >= quorum]


@given(st.integers(2, 5), st.integers(2, 4), st.data())
def test_the_classes_are_the_histograms_with_a_quorum(nodes, levels, data):
    quorum = data.draw(st.integers(1, nodes - 1))
    prior = np.random.default_rng(0).dirichlet([5] * levels)
    rounds = np.nan_to_num(every_round(nodes, range(levels), quorum), nan=levels).astype(int)
    counts = (rounds[:, :, None] == np.arange(levels)).sum(axis=1)
    chances = np.append(prior, 1)[rounds].prod(axis=1)
    chances /= np.bincount(counts.sum(axis=1), chances)[counts.sum(axis=1)] * (nodes - quorum + 1)
    histograms = Histograms([range(nodes)], levels, quorum)
    assert histograms.count == len(np.unique(counts, axis=0))
    assert (histograms.matrix[histograms.index(rounds)].toarray() == counts).all()
    lattice = QuorumLattice(np.arange(levels)[:, None], nodes, quorum)
    terms = 3.0 + np.arange(levels)
    assert lattice.totals(terms)[lattice.index(rounds)] == pytest.approx(counts @ terms)
    for classes in histograms, lattice:
        expected = np.bincount(classes.index(rounds), chances)
        assert classes.weights(np.tile(prior, (nodes, 1))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("function", "truth", "options"),
    [
        ("median", np.nanmedian, {"method": "maxmin"}),
        ("max", np.nanmax, {"method": "maxmin", "power": "peak"}),
        ("sum(x) / K", np.nanmean, {"inputs": "field"}),
        ("sum", np.nansum, {"method": "analog"}),
        ("product", np.nanprod, {"method": "sca-ssd"}),
        (lambda x: len(x) * min(x), lambda x, axis: (x == x).sum(axis) * np.nanmin(x, axis), {}),
    ],
)
def test_a_listed_table_is_exact_for_every_set_of_senders(function, truth, options):
    table = semac.design(function, 4, [1, 2, 5], 2, quorum=2, effort=0.03, **options)
    table = pickle.loads(pickle.dumps(table))
    x = every_round(4, [1, 2, 5], 2)
    assert table.quorum == 2 and table.codebook.shape == (4, 3, 2)
    assert table.evaluate(x) == pytest.approx(truth(x, axis=1))
    assert not table.encode(x)[np.isnan(x)].any()
    assert table.decode(table.encode(x).sum(axis=1), "nearest") == pytest.approx(truth(x, axis=1))
    assert np.isnan(table.evaluate([[1, np.nan, np.nan, np.inf], [np.nan] * 4])).all()


@pytest.mark.parametrize(
    ("function", "truth"),
    [("mean", np.nanmean), ("2 * sum(x) + K", lambda x, axis: np.nansum(2 * x + 1, axis))],
)
def test_a_large_sum_stays_exact(function, truth):
    table = pickle.loads(
        pickle.dumps(semac.design(function, 60, range(9), 2, quorum=30, effort=0.05))
    )
    rng = np.random.default_rng(0)
    x = with_gaps(rng, field_rounds(rng, 3000, 60, 9), 30)
    assert not table.learned and table.evaluate(x) == pytest.approx(truth(x, axis=1))
    y = table.encode(x).sum(axis=1)
    assert table.decode(y, "nearest") == pytest.approx(truth(x, axis=1), abs=1e-6)
    y = y + noise(rng, y.shape, table.noise_var(10))
    measured = nmse_db(
        table.decode(y, noise_var=table.noise_var(10)) - truth(x, axis=1), [0, table.span]
    )
    assert semac.simulate(table, 10, inputs="field")[0].nmse_db == pytest.approx(measured, abs=1)


@pytest.mark.parametrize(("name", "most_db"), [("learned", -26), ("noncoherent", -22)])
def test_a_learned_table_knows_its_error(quorum_tables, name, most_db):
    table, rng = quorum_tables[name], np.random.default_rng(0)
    x = with_gaps(rng, 1 + field_rounds(rng, 20_000, table.nodes, table.levels), table.quorum)
    found = semac.run_rounds(table, x, snr_db=10)
    errors = (found.estimate - np.nanmax(x, axis=1))[ok := found.status == "ok"]
    assert table.learned and ok.mean() > 0.98 and nmse_db(errors, [0, table.span]) < most_db
    assert 0.5 < np.mean(found.sigma[ok] ** 2) / np.mean(errors**2) < 2.5
    simulated = semac.simulate(table, 10, trials=20_000)[0].nmse_db
    assert simulated == pytest.approx(nmse_db(errors, [0, table.span]), abs=0.5)


@pytest.mark.parametrize("quorum", [2, 4])
def test_simulate_silences_each_node_with_the_chance_given(quorum, command):
    table, rng = (
        semac.design("max", 4, range(4), 1, quorum=quorum, effort=0.03),
        np.random.default_rng(0),
    )
    x = rng.integers(4, size=(100_000, 4)).astype(float)
    x[rng.random(x.shape) < 0.3] = np.nan
    found, (point,) = semac.run_rounds(table, x, snr_db=3), semac.simulate(table, 3, absent=0.3)
    errors = found.estimate[ok := found.status == "ok"] - np.nanmax(x[ok], axis=1)
    assert point.ok == pytest.approx(ok.mean(), abs=0.005)
    assert point.nmse_db == pytest.approx(nmse_db(errors, [0, 3]), abs=0.4)
    table.save("t.json")
    assert (
        f"{100 * point.ok:.2f}" in command("simulate t.json --snr 3 --absent 0.3 --trials 999")[1]
    )
    assert "from 0 to 0.99" in command("simulate t.json --snr 3 --absent 30")[2]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--function argmax", "particular nodes"),
        ("--function x[0]+max(x)", "particular nodes"),
        ("--function x[0]+x[1]+x[2]", "as few as 2"),
        ("--function sort(x)[2]", "as few as 2"),
        ("--function sum --method bit-slicing", "silent node"),
        ("--function sum --method bit-partitioning", "silence"),
        ("--function sum --method orthogonal", "one codebook"),
        ("--function sum --modulation qam", "all nodes"),
        ("--function sum --quorum 4", "from 1 to 3"),
        ("--function sum --quorum 0", "from 1 to 3"),
    ],
)
def test_what_cannot_take_a_quorum_says_why(command, flags, reason):
    status, _, said = command(
        f"design --nodes 3 --values 1:4 --slots 2 --quorum 2 -o t.json {flags}"
    )
    assert status == 1 and reason in said and not Path("t.json").exists()


def test_only_a_quorum_below_k_needs_the_new_format(folder, command):
    plain, of_all, of_two = (
        semac.design("sum", 3, range(4), 1, method="analog", quorum=own) for own in (None, 3, 2)
    )
    assert plain.quorum == 3 and digest(plain) == digest(of_all) != digest(of_two)
    for table, version in (of_all, 1), (of_two, 3):
        table.save("t.json")
        document = json.loads(Path("t.json").read_text())
        assert document["version"] == version
    assert "any 2 or more" in command("inspect t.json --plot t.png")[1]
    with pytest.raises(semac.SemacError, match="without --quorum"):
        semac.aggregate(of_two, np.ones((3, 5)), 10)
    for damage in {"quorum": 4}, {"quorum": 1}, {"version": 2}:
        Path("bad.json").write_text(json.dumps(document | damage))
        with pytest.raises(semac.SemacError, match="damaged"):
            semac.load("bad.json")
