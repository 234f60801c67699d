"""Rounds that go again: their posterior, their order, and each way to run them."""

import collections
import csv
import itertools
import json
import time
from pathlib import Path

import numpy as np
import pytest
from brute_force import field_rounds, nmse_db, noise, through_air
from conftest import real_data
from hypothesis import given
from hypothesis import strategies as st
from measured_air import MeasuredAir

import semac
from gnuradio import blocks, gr
from gnuradio import semac as radio
from semac.link.ofdm.combiner import Combiner
from semac.link.ofdm.outcome import Outcome, Remarks
from semac.link.transport.messages import ROUND_TYPE, Grant
from semac.model.known_csi import KnownCsiDecoder

AGAIN = {"link": "ofdm", "resend": 6, "max_error": 0.07}


def readings(table, count):
    rng = np.random.default_rng(0)
    if table.inputs == "field":
        return table.alphabet[field_rounds(rng, count, table.nodes, table.levels)]
    return rng.choice(table.alphabet, (count, table.nodes))


def through(table, count, **options):
    """The rounds, the share that is ok, their NMSE, and that which their sigma claims."""
    x = readings(table, count)
    found = semac.run_rounds(table, x, **options)
    ok = found.status == "ok"
    assert np.isnan(found.estimate[~ok]).all() and len(ok) == count
    errors = (found.estimate - table.evaluate(x))[ok], found.sigma[ok]
    return found, ok.mean(), *(nmse_db(e.astype(float) + 1e-12, [0, table.span]) for e in errors)


@pytest.mark.parametrize(("levels", "spread"), [(4, 0.3), (9, 0.05)])  # all inputs; a shortlist
def test_copies_give_the_posterior_of_their_joint_likelihood(levels, spread):
    table = semac.design("product", 4, range(1, levels + 1), 2, method="sca-ssd", effort=0.01)
    rng, noise_var = np.random.default_rng(0), table.noise_var(6)
    inputs = np.array(list(itertools.product(range(levels), repeat=4)))
    sent, values = table.codebook[np.arange(4), inputs], table.alphabet[inputs].prod(axis=1)
    copies = rng.integers(1, 4, 60)
    gains = 1 + noise(rng, (copies.sum(), 2, 4), spread**2)
    points = np.einsum("ikl,nlk->nil", sent, gains)
    y = points[np.arange(len(gains)), rng.integers(len(inputs), size=60).repeat(copies)]
    variances = noise_var * rng.uniform(0.5, 2, y.shape)
    y += noise(rng, y.shape, variances)
    costs = (abs(y[:, None] - points) ** 2 / variances[:, None]).sum(axis=2)
    costs = np.add.reduceat(costs, copies.cumsum() - copies)
    p = np.exp(costs.min(axis=1, keepdims=True) - costs)
    mean, square = (p @ values**power / p.sum(axis=1) for power in (1, 2))
    sigma = np.sqrt(abs(square - mean**2))

    decoder = KnownCsiDecoder(table.codebook, table.space, table.constellation)
    found = decoder.decode(y.astype("F"), gains.astype("F"), variances.astype("f"), copies)
    weighed = ~np.isnan(found.top)
    assert weighed.mean() > 0.5 and np.median(abs(found.mean - mean) / (sigma + 1e-3)) < 0.01
    assert (abs(found.mean - mean) <= 0.3 * sigma + 1e-3 * table.span).all()
    assert np.sqrt(found.variance[weighed]) == pytest.approx(
        sigma[weighed], rel=0.1, abs=1e-3 * table.span
    )


def test_without_phase_a_noisy_copy_is_not_taken_for_signal(noncoherent_table):
    table, rng, count = noncoherent_table, np.random.default_rng(0), 600
    x = field_rounds(rng, count, 4, 8)
    noise_vars = np.tile([[table.noise_var(-5)], [table.noise_var(15)]], (count, 8))
    y = through_air(table, x.repeat(2, 0), 99, rng, fades=True) + noise(
        rng, noise_vars.shape, noise_vars
    )
    decoder = KnownCsiDecoder(table.codebook, table.space, table.network)
    gains = np.ones((2 * count, 8, 4), "F")
    found = decoder.decode(y.astype("F"), gains, noise_vars.astype("f"), np.full(count, 2))
    error = np.mean((found.mean - table.alphabet[x].max(axis=1)) ** 2)
    alone = table.decode(y[1::2], "mmse", table.noise_var(15)) - table.alphabet[x].max(axis=1)
    assert error < np.nanmean(alone**2) and 0.5 < found.variance.mean() / error < 2


@given(st.integers(1, 4), st.integers(1, 4), st.floats(0, 1), st.integers(0, 99))
def test_each_round_comes_out_once_in_order_and_few_are_held(resend, under_way, loss, seed):
    combiner, rng, room, total = Combiner(None, resend, np.inf), np.random.default_rng(seed), 7, 150
    pending, results, sends, arrived, first = collections.deque(), [], [0] * total, set(), 0
    while first < total or pending or combiner.waits:
        earlier = (combiner.request(room) - first).astype(ROUND_TYPE)
        count = min(room - len(earlier), total - first)
        if count or len(earlier):
            pending.append(Grant(0, 0, 0, first=first, count=count, again=earlier.tobytes()))
        first += count
        if len(pending) == under_way or not (count or len(earlier)):
            grant = pending.popleft()
            lost = rng.random(grant.carried) < loss
            for number in grant.rounds:
                assert number not in arrived
                sends[number] += 1
            arrived |= set(grant.rounds[~lost])
            values = grant.rounds.astype(float)
            outcome = Outcome("ok", None, 0, values, 0 * values, 2 * lost.astype(np.uint8))
            combiner.take(grant, outcome, Remarks())
            results += combiner.ready()
        assert first - sum(len(r.sends) for r in results) <= room * under_way * (resend + 2)
    estimates, statuses, counted = (
        np.concatenate([getattr(r, name) for r in results])
        for name in ("estimate", "status", "sends")
    )
    expected = [n if n in arrived else np.nan for n in range(total)]
    np.testing.assert_array_equal(estimates, expected)
    assert counted.tolist() == sends and max(sends) <= resend + 1
    assert (counted[statuses != "ok"] == resend + 1).all() and set(statuses) <= {
        "ok",
        "interference",
    }


@pytest.mark.parametrize(("kind", "most_sends"), [("wifi", 1.6), ("zigbee", 1.3)])
def test_every_round_gets_through_measured_packets(mean_table, kind, most_sends):
    packets = np.load(real_data("measured.npz"))
    air = MeasuredAir(packets, kind, mean_table.codebook)
    found, ok, nmse, _ = through(mean_table, 50_000, medium=air, **AGAIN)
    assert ok >= 0.99 and nmse <= -55 and 1 < found.sends.mean() <= most_sends
    air = MeasuredAir(packets, kind, mean_table.codebook)
    _, ok, nmse, _ = through(mean_table, 50_000, medium=air, link="ofdm")
    assert ok >= 0.7 and nmse <= -55


def test_a_room_with_stale_feedback(mean_table):
    how = {"scene": "room", "snr_db": 10, "feedback_delay": 0.05}
    found, ok, nmse, claimed = through(mean_table, 40_000, **how, **AGAIN)
    assert ok >= 0.99 and nmse <= -42 and claimed == pytest.approx(nmse, abs=3)
    assert found.sends.mean() <= 2.3 and np.nanmax(found.sigma) <= 0.07
    assert (found.sends[found.status == "uncertain"] == 7).all()


@pytest.mark.parametrize("name", ["table", "learned_table", "noncoherent_table"])
def test_each_kind_of_table_gains_and_keeps_an_honest_sigma(request, name):
    table, how = request.getfixturevalue(name), {"link": "ofdm", "snr_db": 3}
    once, _, before, _ = through(table, 6000, max_error=1e9, **how)
    limit = float(np.nanquantile(once.sigma, 0.7))
    found, ok, nmse, claimed = through(table, 6000, resend=6, max_error=limit, **how)
    assert (once.sends == 1).all() and 1.2 < found.sends.mean() < 2.8 and ok > 0.73
    assert nmse < before - 1 and claimed == pytest.approx(nmse, abs=3)


def test_a_lost_frame_goes_again_alike_over_threads_and_processes(mean_table):
    x = readings(mean_table, 30_000)
    x[::7, 2], x[3::7, 1] = np.nan, 99
    a, b = (
        semac.run_rounds(mean_table, x, scene="crowded", snr_db=9, transport=t, **AGAIN)
        for t in ("local", "zmq")
    )
    np.testing.assert_array_equal([a.estimate, a.sends], [b.estimate, b.sends])
    assert set(a.status[::7]) == {"no-reading"} and (a.sends[::7] == 1).all()
    assert (a.clipped == (x[:, 1] == 99)).all() and a.sends[3::7].max() > 1


def test_the_commands_count_the_airtime_and_a_recording_replays(command, mean_table):
    mean_table.save("table.json")
    np.savetxt("r.csv", readings(mean_table, 20_000), delimiter=",")
    line = "run table.json r.csv --link ofdm --scene crowded --snr 9 --sigma"
    _, out, said = command(line)
    assert out.split()[0].endswith("clipped,sigma") and "--resend 3 would" in said
    _, out, said = command(line, "--resend", 6, "--max-error", 0.07, "--record", "air")
    live = list(csv.DictReader(out.splitlines()))
    sends, sigmas = ([float(row[name] or "nan") for row in live] for name in ("sends", "sigma"))
    assert f"{np.mean(sends):.3f} sends" in said
    assert f"ok: {np.sqrt(np.nanmean(np.square(sigmas))):.3g}" in said

    def replayed(flags):
        _, out, _ = command(f"cp table.json --replay air --sigma --max-error 0.07 {flags}")
        return list(csv.DictReader(out.splitlines()))

    for name in "estimate", "status", "sigma", "sends":
        assert [row[name] for row in replayed("--resend 6")] == [row[name] for row in live]
    assert [row["estimate"] for row in replayed("")] == [row["estimate"] for row in live]
    fewer = replayed("--resend 1")
    assert {row["sends"] for row in fewer} == {"1", "2"} and len(fewer) == len(live)

    meta = json.loads(Path("air.sigmf-meta").read_text())
    next(note for note in meta["annotations"] if note.get("semac:again"))["semac:again"][0] = 10**9
    Path("air.sigmf-meta").write_text(json.dumps(meta))
    assert "damaged" in command("cp table.json --replay air")[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--resend 2", "--link ofdm"), ("--link ofdm --resend -1", "--resend")],
)
def test_a_wrong_use_is_explained(command, flags, message):
    Path("r.csv").write_text("1,2,3,4\n")
    status, out, said = command(f"run table.json r.csv {flags}")
    assert status and message in said and len(out.split()) < 2


def test_the_blocks_send_again(folder, mean_table):
    x, rate, control = readings(mean_table, 12_000), 2e5, "ipc://c"
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    air = radio.ofdm_channel(mean_table, 7, rate=rate)
    for k, own in enumerate(x.T):
        node = radio.ofdm_node(mean_table, k, rate, control)
        graph.connect(blocks.vector_source_f(own.tolist()), node, (air, k))
    cp = radio.ofdm_cp(mean_table, "mmse", rate, control, 0.1, 30, max_error=0.07, resend=20)
    graph.connect(air, cp, sink)
    graph.start()
    deadline = time.monotonic() + 60
    while len(sink.data()) < len(x) and time.monotonic() < deadline:
        time.sleep(0.05)
    graph.stop()
    graph.wait()
    assert nmse_db(sink.data() - x.mean(axis=1), [1, 8]) < -42 and cp.mean_sends() > 1.05
