"""SeMAC-PA, against brute force over all pairs of inputs."""

import itertools
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from brute_force import distances, nmse_db, noise, posterior_mean
from flowgraphs import through_ideal_blocks
from hypothesis import given, settings
from hypothesis import strategies as st

import semac
from gnuradio import blocks, gr
from gnuradio import semac as radio


def fixed(function, nodes, levels, slots, modulation="qam"):
    return semac.design(function, nodes, range(1, levels + 1), slots, modulation=modulation)


def arriving(table, h, plan, inputs):
    return (table.codebook[np.arange(table.nodes), inputs] * h * plan.gains).sum(axis=1)


def brute_force(table, h, plan, f):
    """Every point and value, the true ε, and the power that single-node pairs demand for it."""
    inputs = np.array(list(itertools.product(range(table.levels), repeat=table.nodes)))
    points, values = arriving(table, h, plan, inputs), np.array([*map(f, table.alphabet[inputs])])
    gaps, bound = abs(values[:, None] - values), 0
    differs = inputs[:, None] != inputs
    for k in range(table.nodes):
        i, j = np.nonzero(differs[..., k] & (differs.sum(axis=2) == 1))
        apart = abs(table.codebook[k, inputs[i, k], 0] - table.codebook[k, inputs[j, k], 0]) ** 2
        bound += plan.epsilon * (gaps[i, j] / apart).max() / abs(h[k]).max() ** 2
    return points, values, (distances(points, points)[gaps > 0] / gaps[gaps > 0]).min(), bound


def test_symbols_are_in_natural_order():
    def steps(modulation, levels):
        symbols = fixed("sum", 2, levels, 2, modulation).codebook[1, :, 1]
        assert np.sum(abs(symbols) ** 2) == pytest.approx(1)
        return (symbols - symbols[0]) / (symbols[1] - symbols[0])

    assert steps("pam", 5) == pytest.approx(np.arange(5))
    assert steps("qam", 8) == pytest.approx([0, 1, 2, 3, 1j, 1 + 1j, 2 + 1j, 3 + 1j])
    assert steps("psk", 4) == pytest.approx([0, 1, 1 + 1j, 1j])


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.sampled_from(
        [("sum", sum), ("max", max), ("x[0] - x[1]*x[2]", lambda x: x[0] - x[1] * x[2])]
    ),
    st.sampled_from([2, 3, 4, 8]),
    st.integers(1, 3),
    st.sampled_from(["qam", "psk", "pam"]),
    st.sampled_from(["default", "default", "sca-ssd"]),
)
def test_every_plan_is_feasible_and_exact(seed, function, levels, slots, modulation, method):
    table = fixed(function[0], 3, levels, slots, modulation)
    h = noise(np.random.default_rng(seed), (3, slots))
    h[0, 1:] = 0
    plan = semac.adapt(table, h, method=method)
    points, values, epsilon, bound = brute_force(table, h, plan, function[1])
    assert epsilon == pytest.approx(plan.epsilon) and (plan.gains[0, 1:] == 0).all()
    assert plan.power == pytest.approx(np.sum(abs(plan.gains) ** 2))
    assert plan.power * 1.000001 >= plan.power_bound == pytest.approx(bound)
    for rule in ("nearest", "per-slot", "mmse"):
        assert plan.decode(points, rule, 1e-14) == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize(
    ("nodes", "levels", "slots"), [(8, 4, 2), (8, 16, 2), (8, 16, 1), (40, 9, 4)]
)
def test_a_sum_meets_the_bound_on_every_channel(nodes, levels, slots):
    table, rng = fixed("sum", nodes, levels, slots), np.random.default_rng(0)
    for h in noise(rng, (50, nodes, slots)):
        plan, inputs = semac.adapt(table, h), rng.integers(levels, size=(100, nodes))
        assert abs(plan.excess_db) < 1e-6
        assert plan.decode(arriving(table, h, plan, inputs)) == pytest.approx(inputs.sum(1) + nodes)


def test_the_product_is_within_1_db_of_the_bound():
    table = fixed("product", 4, 4, 2)
    channels = noise(np.random.default_rng(0), (15, 4, 2))
    assert np.median([semac.adapt(table, h).excess_db for h in channels]) < 1


def test_a_target_sets_the_scale_and_slots_decode_apart():
    table, rng = fixed("mean", 4, 4, 2), np.random.default_rng(3)
    h = noise(rng, (4, 2))
    plan = semac.adapt(table, h, power=7)
    assert plan.power == pytest.approx(7) and plan.gains.any(axis=0).all()
    assert semac.adapt(table, h, epsilon=2 * plan.epsilon).power == pytest.approx(14)
    points, values, *_ = brute_force(table, h, plan, np.mean)
    y = points + noise(rng, points.shape, 0.3)
    expected = posterior_mean(y, points, values, 0.3)
    assert plan.decode(y, "mmse", 0.3) == pytest.approx(expected, abs=1e-5)


def test_an_offset_does_not_pass_uneven_values_for_even_ones():
    table = semac.design("sum", 2, 1e9 + np.array([0, 1, 2, 5]), 1, modulation="pam")
    assert (table.evaluate([[1e9, 1e9], [1e9 + 2, 1e9 + 2]]) - 2e9).tolist() == [0, 4]


def test_what_cannot_be_adapted_is_explained(table):
    qam = fixed("sum", 2, 4, 2)
    for call, message in (
        (lambda: semac.adapt(qam, [[1, 1], [0, 0]]), "Node 1 has no usable slot"),
        (lambda: semac.adapt(qam, [1, 1]), "shape"),
        (lambda: semac.adapt(qam, [[1, np.nan], [1, 1]]), "finite"),
        (lambda: semac.adapt(qam, np.ones((2, 2)), epsilon=1, power=1), "not both"),
        (lambda: semac.adapt(qam, np.ones((2, 2)), epsilon=1e90), "32-bit"),
        (lambda: semac.adapt(table, np.ones((4, 2))), "--modulation"),
        (lambda: semac.adapt(fixed("max", 11, 4, 1), np.ones((11, 1))), "limit"),
        (lambda: semac.design("sum", 2, [1, 2], 1, modulation="qam", method="sdr"), "no method"),
    ):
        with pytest.raises(semac.SemacError, match=message):
            call()


def test_simulation_and_flowgraph_agree_with_plain_monte_carlo():
    table, rng, errors = fixed("sum", 4, 4, 2), np.random.default_rng(0), []
    for h in noise(rng, (400, 4, 2)):
        plan, inputs = semac.adapt(table, h), rng.integers(4, size=(200, 4))
        y = arriving(table, h, plan, inputs) + noise(rng, (200, 2), 0.25)
        errors.append(plan.decode(y, "mmse", 0.25) - inputs.sum(axis=1) - 4)
    expected = nmse_db(np.array(errors), [4, 16])
    assert semac.simulate(table, 0)[0].nmse_db == pytest.approx(expected, abs=0.3)
    assert semac.simulate(table, 0, equal_power=True)[0].nmse_db < expected - 1
    x = rng.integers(1, 5, (60_000, 4))
    found = through_ideal_blocks(table, x, snr_db=0, fading="rayleigh").estimate - x.sum(axis=1)
    assert nmse_db(found[np.isfinite(found)], [4, 16]) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("function", "coherence"), [("sum", 1), ("product", 300)])
def test_run_switches_gains_and_points_on_the_same_round(command, function, coherence):
    command(
        f"design --function {function} --nodes 3 --values 1:4 --slots 2 --modulation qam -o t.json"
    )
    assert "QAM" in command("inspect t.json")[1]
    x = np.random.default_rng(0).integers(1, 5, (1500, 3))
    np.savetxt("r.csv", x, delimiter=",")
    command(
        "run t.json r.csv --channel rayleigh --snr 90 --gain-cap 60 -o o.csv --coherence", coherence
    )
    found = np.genfromtxt(Path("o.csv"), delimiter=",", skip_header=1)[:, 0]
    assert found == pytest.approx(x.sum(axis=1) if function == "sum" else x.prod(axis=1))


def test_the_stream_flows_and_stays_exact_while_a_plan_is_made(monkeypatch):
    table, x = fixed("product", 3, 4, 2), [[1, 2, 4], [4, 3, 3], [2, 2, 1]]
    planner, air = radio.adapter(table), radio.channel(table, np.inf, "rayleigh", coherence=5000)
    allowed = threading.Event()
    monkeypatch.setattr(
        "semac.link.ideal.adapting.adapt", lambda *a, **k: allowed.wait(60) and semac.adapt(*a, **k)
    )
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    nodes = [radio.node(table, k, gain_cap_db=90) for k in range(3)]
    for k, node in enumerate(nodes):
        graph.connect(blocks.vector_source_f([row[k] for row in x], True), node, (air, k))
        graph.msg_connect(planner, "gains", node, "csi")
    graph.msg_connect(air, "csi", planner, "csi")
    graph.connect(air, planner, receiver := radio.cp(table, 90), sink)
    graph.start()
    try:
        while receiver.decoder.nitems_written(0) < 50_000:
            time.sleep(0.01)
        assert planner.plans() == 0
        allowed.set()
        while planner.plans() < 2:
            time.sleep(0.01)
    finally:
        allowed.set()
        graph.stop()
        graph.wait()
    assert np.allclose(sink.data(), np.resize([8, 36, 4], len(sink.data())))


def test_a_decoder_without_an_adapter_flags_what_it_cannot_know():
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    graph.connect(
        blocks.vector_source_c([0] * 6), radio.decoder(fixed("max", 3, 4, 2), "mmse", 1), sink
    )
    graph.run()
    assert np.isnan(sink.data()).tolist() == [True] * 3 and len(sink.tags()) == 3
