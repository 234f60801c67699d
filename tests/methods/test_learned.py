"""Learned tables. These are trained for seconds; `./run bench field` has the full ones."""

import json
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from brute_force import field_rounds, mmse_nmse_db, nmse_db, noise, shaped_rounds, through_air
from conftest import ROOT
from flowgraphs import through_ideal_blocks
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import semac
from gnuradio import semac as radio
from semac.evaluation.sampling import score
from semac.methods.learned.run import Run
from semac.tables.table import digest, to_text

FIXTURES = ROOT / "tests/fixtures"


def scored(table, f, snr_db=10, count=20_000):
    """The errors and the sigmas on field rounds, through NumPy's channel."""
    rng = np.random.default_rng(0)
    x = field_rounds(rng, count, table.nodes, table.levels)
    y = through_air(table, x, snr_db, rng, table.noncoherent)
    found, sigma = table.decode(y, noise_var=table.noise_var(snr_db), return_sigma=True)
    return found - f(table.alphabet[x], axis=1), sigma


@pytest.mark.parametrize(("snr_db", "most"), [(0, -27), (10, -34), (25, -36)])
def test_too_many_classes_give_a_learned_table_with_honest_sigmas(learned_table, snr_db, most):
    assert (learned_table.made["method"], learned_table.inputs) == ("learned", "field")
    assert (abs(learned_table.codebook) ** 2).sum(axis=1).max() <= 1 + 1e-9
    errors, sigma = scored(learned_table, np.median, snr_db)
    assert (measured := nmse_db(errors, [1, 16])) < most
    assert 0.5 < np.mean(sigma**2) / np.mean(errors**2) < 2.5
    assert semac.simulate(learned_table, snr_db)[0].nmse_db == pytest.approx(measured, abs=0.5)


@pytest.fixture(scope="module")
def hasty_table():
    """One slot cannot tell two groups from one."""
    return semac.design("median", 60, range(1, 17), 1, effort=0.001)


@pytest.mark.parametrize(
    "shape", ["groups", "no spread", "skewed", "skewed down", "wind", "rain", "slope", "faulty"]
)
@pytest.mark.parametrize(("kind", "most"), [("learned_table", -27), ("hasty_table", -20)])
def test_readings_of_any_shape_are_decoded_and_seldom_sure_and_wrong(kind, most, shape, request):
    table, rng = request.getfixturevalue(kind), np.random.default_rng(0)
    x = shaped_rounds(shape, rng, 10_000, table.nodes, 16)
    y = through_air(table, x, 10, rng)
    found, sigma = table.decode(y, noise_var=table.noise_var(10), return_sigma=True)
    errors, ok = found - np.median(x + 1, axis=1), sigma < 0.35 * 15
    assert nmse_db(errors, [1, 16]) < most and ok.mean() > 0.95
    assert np.mean(ok & (abs(errors) > np.maximum(4 * sigma, 1.5))) < 0.005


@pytest.mark.parametrize(
    "link",
    [
        {"sigma": False},
        {"transport": "zmq"},
        {"link": "ofdm", "transmitters": 2},
        {"link": "ofdm", "transmitters": 2, "resend": 1},
    ],
    ids=str,
)
def test_a_round_that_a_table_cannot_judge_is_not_ok(learned_table, link, tmp_path):
    """A network serves only the noise that it was trained on: here, from 25 dB up."""
    if "transport" in link:  # which starts a process for each node
        learned_table = semac.design("median", 3, range(1, 17), 2, method="learned", effort=0.003)
    learned_table.save(tmp_path / "t.json")
    document = json.loads((tmp_path / "t.json").read_text())
    document |= {"noise_range": [1e-6, learned_table.noise_var(25)]}
    del document["digest"]
    (tmp_path / "t.json").write_text(json.dumps(document))
    table = semac.load(tmp_path / "t.json")
    x = 1 + field_rounds(np.random.default_rng(0), 300, table.nodes, table.levels)
    blind, sure = (semac.run_rounds(table, x, snr_db=snr_db, **link) for snr_db in (10, 40))
    assert np.mean(blind.status == "undecided") > 0.9 < np.mean(sure.status == "ok")
    assert np.isnan([blind.estimate, blind.sigma])[:, blind.status == "undecided"].all()
    y = table.encode(x).sum(axis=1)
    assert np.isfinite(table.decode(y, noise_var=table.noise_var(10))).all()


def test_the_network_comes_near_the_exact_posterior_of_its_codebook():
    table = semac.design("product", 3, [1, 2, 4], 1, method="learned", snr_db=3, effort=0.015)
    exact = mmse_nmse_db(table, np.prod, 3)
    assert table.inputs == "independent" and exact < -20
    assert -0.2 < score(table, [3], "mmse", 0, 200_000) - exact < 0.5  # the undecided rounds too


def test_a_function_of_one_sum_is_as_good_as_sending_that_sum():
    table = semac.design("geomean", 300, range(1, 17), 2, effort=0.005)
    logs = np.log(table.alphabet)
    blur = table.noise_var(10) / 2 / 2 * np.sum((logs - logs.mean()) ** 2) / 300**2
    errors, _ = scored(table, lambda x, axis: np.exp(np.log(x).mean(axis=axis)), count=5000)
    assert np.mean(errors**2) < 1.2 * blur * np.mean(table.alphabet**2)


def test_what_no_input_could_cause_is_flagged_or_doubted(learned_table):
    rng, variance = np.random.default_rng(0), learned_table.noise_var(10)
    y = through_air(learned_table, field_rounds(rng, 500, 24, 16), 10, rng)
    for strange in (3 * y, y + noise(rng, y.shape, 100), y * 1e30, y * np.nan):
        sigma = learned_table.decode(strange, noise_var=variance, return_sigma=True)[1]
        assert np.mean(np.isnan(sigma) | (sigma > 3)) > 0.95
    assert np.isnan(learned_table.decode(100 * y, noise_var=variance)).all()
    assert (learned_table.decode(y, noise_var=1e3 * variance, return_sigma=True)[1] > 7).all()


def test_what_a_learned_table_cannot_do_is_explained(learned_table, command):
    learned_table.save("t.json")
    Path("r.csv").write_text(",".join("3" * 24))
    for line in ("simulate t.json --snr 5 --decoder nearest", "run t.json r.csv --decoder map"):
        status, _, messages = command(line)
        assert status == 1 and "Use mmse" in messages
    for call in (
        lambda: learned_table.decode([[0, 0]], "per-slot"),
        lambda: learned_table.constellation,
        lambda: learned_table.separation,
        lambda: semac.epsilon_bound(learned_table),
        lambda: radio.decoder(learned_table, "nearest", 0.1),
    ):
        with pytest.raises(semac.SemacError, match="learned table"):
            call()
    status, out, _ = command("inspect t.json --json --plot t.png")
    assert status == 0 and json.loads(out)["snr_range_db"] == [-5, 30] and Path("t.png").exists()


@pytest.mark.parametrize("link", ["blocks", "ideal", "ofdm"])
def test_the_blocks_and_the_link_decode_it(learned_table, link):
    x = 1.0 + field_rounds(np.random.default_rng(0), 4000, 24, 16)
    run = through_ideal_blocks if link == "blocks" else partial(semac.run_rounds, link=link)
    found = run(learned_table, x, snr_db=10)
    errors = found.estimate - np.median(x, axis=1)
    assert (found.status == "ok").all()
    assert nmse_db(errors, [1, 16]) < nmse_db(scored(learned_table, np.median)[0], [1, 16]) + 1.5
    assert 0.5 < np.mean(found.sigma**2) / np.mean(errors**2) < 2.5


def test_the_block_names_a_round_that_no_input_could_cause(learned_table):
    from gnuradio import blocks, gr
    from gnuradio.semac.rounds import explained

    y = [*learned_table.encode([[5] * 24]).sum(axis=1)[0], 900, 900j]
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_c(y), radio.cp(learned_table, 10), sink)
    graph.run()
    assert list(explained(sink.data(), sink.tags(), 24).status) == ["ok", "implausible"]


def test_python_code_stays_out_of_the_file_which_still_simulates_and_runs(command):
    Path("f.py").write_text("def f(x):\n    return max(x[:15]) - min(x[15:])\n")
    table = semac.design("f.py:f", 30, range(1, 9), 2, effort=0.005)
    assert table.evaluate([[3] * 15 + [1] * 15]) == 2 and table.span == 14
    table.save("t.json")
    Path("f.py").unlink()
    again = semac.load("t.json")
    own, kept = (semac.simulate(t, 10, trials=16_000)[0] for t in (table, again))
    assert kept.nmse_db == pytest.approx(own.nmse_db, abs=0.6) and own.nmse_db < -24
    with pytest.raises(semac.SemacError, match="Python code"):
        again.evaluate([[3] * 30])
    with pytest.raises(semac.SemacError, match="none of groups rounds"):
        semac.simulate(again, 10, inputs="groups")
    Path("r.csv").write_text(",".join("3" * 30))
    status, out, messages = command("run t.json r.csv")
    assert status == 0 and out.endswith(",ok,,0\n") and "truth stays empty" in messages


def test_a_learned_table_bears_the_phase_error_that_it_was_designed_for():
    error = semac.CsiError(15)
    plain, aware = (
        semac.design("std", 30, range(1, 17), 1, csi_error=own, effort=0.01)
        for own in (None, error)
    )
    found = [
        semac.simulate(t, 10, csi_error=error, trials=10_000)[0].nmse_db for t in (plain, aware)
    ]
    assert found[1] < min(found[0] - 1, -24)


def test_ctrl_c_keeps_the_leader(monkeypatch):
    advance, calls = Run.advance, []

    def interrupted(self, *args, **named):
        calls.append(self)
        if len(calls) > 2:
            raise KeyboardInterrupt
        return advance(self, *args, **named)

    monkeypatch.setattr(Run, "advance", interrupted)
    with pytest.raises(semac.DesignInterrupted) as stop:
        semac.design("median", 24, range(1, 17), 2, effort=0.01, threads=1)
    assert nmse_db(scored(stop.value.table, np.median)[0], [1, 16]) < -22


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_changed_field_is_refused_or_decodes_without_a_crash(folder, data):
    name = data.draw(st.sampled_from(["learned", "outline", "noncoherent", "examples"]))
    document = json.loads((FIXTURES / f"v2-{name}.json").read_text())
    del document["digest"]
    key = data.draw(st.sampled_from(sorted(document)))
    odd = [None, 1, 32, [], [16], [0, 0], [1e140, 1e149], [1e-300, 1e-200], "f.py:f", True]
    document[key] = data.draw(st.sampled_from(odd))
    Path("t.json").write_text(json.dumps({k: v for k, v in document.items() if v is not None}))
    try:
        table = semac.load("t.json")
    except semac.SemacError as error:
        assert "t.json" in str(error)
    else:
        assert table.decode(np.ones((3, table.slots)), noise_var=0.1).shape == (3,)


def test_it_survives_a_pickle(learned_table):
    again = pickle.loads(pickle.dumps(learned_table))
    assert digest(again) == digest(learned_table) and json.loads(to_text(again))["version"] == 2


def test_real_temperatures_fitted_on_other_rows(command):
    """Météo-France's Molène data, where a copy lies beside the checkout."""
    path = next(ROOT.parent.glob("*/data/stations.csv"), None) or pytest.skip("it is not here")
    header, *rows = path.read_text().splitlines()
    for name, own in (("fit.csv", rows[::2]), ("rest.csv", rows[1::2])):
        Path(name).write_text("\n".join([header, *own]))
    command(
        "design --function median --nodes 37 --fit fit.csv --levels 16 --slots 4 "
        "--effort 0.03 -o t.json"
    )
    out = command("run t.json rest.csv --snr 10")[1]
    found = np.genfromtxt(out.splitlines(), delimiter=",", names=True)
    assert np.sqrt(np.mean((found["estimate"] - found["truth"]) ** 2)) < 0.3
