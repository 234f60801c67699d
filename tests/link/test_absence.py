"""Each kind of absence, on each link. Truths are NumPy's, of the nodes that a result names."""

import contextlib
import csv
import threading
from pathlib import Path

import numpy as np
import pytest
from brute_force import field_rounds, nmse_db, with_gaps

import semac
from semac.base.workers import Background
from semac.link import stations
from semac.link.emulator.emulator import Emulator
from semac.link.ofdm.combiner import Combiner
from semac.link.ofdm.outcome import Outcome, Remarks
from semac.link.ofdm.round_decoder import Arrived, RoundDecoder
from semac.link.ofdm.transmitters import Transmitters
from semac.link.results import nodes_in
from semac.link.rounds import joined
from semac.link.settings import Air, Contact, Timing
from semac.link.transport.messages import Grant

ROOM = {"snr_db": 25, "scene": "room"}
ROUNDS_A_SECOND = 260_000  # of airtime, for four transmitters and two slots


@pytest.fixture
def mean(quorum_tables):
    return quorum_tables["mean"]


def readings(count, nodes=4):
    return np.random.default_rng(0).integers(1, 9, (count, nodes)).astype(np.float32)


def check(found, x, absent=()):
    """Nearly all rounds are ok, and right for their senders. Only the `absent` are often out."""
    ok = found.status == "ok"
    assert len(ok) == len(x) and ok.mean() >= 0.99
    assert (found.senders == found.present.sum(axis=1)).all() and found.senders[ok].min() >= 2
    assert not (found.present & np.isnan(x))[ok].any()
    truth = np.nanmean(np.where(found.present, x, np.nan)[ok], axis=1)
    assert nmse_db(found.estimate[ok] - truth + 1e-9, [1, 8]) < -45
    assert (np.delete(found.present, absent, axis=1).mean(axis=0) > 0.9).all()


def from_rows(text, nodes=4):
    rows = list(csv.DictReader(text.splitlines()))
    estimate, senders = (
        np.array([float(r[n] or "nan") for r in rows]) for n in ("estimate", "senders")
    )
    status, present = (
        np.array([r["status"] for r in rows]),
        nodes_in([r["present"] for r in rows], nodes),
    )
    return semac.Rounds(estimate, status, np.zeros(len(rows)), senders=senders, present=present)


@pytest.mark.parametrize(
    "how",
    [
        {"snr_db": 25},
        {"snr_db": 25, "transport": "zmq"},
        {"link": "ofdm", "resend": 3, **ROOM},
        {"link": "ofdm", "resend": 3, "transmitters": 2, "transport": "zmq", **ROOM},
    ],
    ids=["ideal", "ideal-processes", "ofdm", "shared-processes"],
)
def test_gaps_in_the_readings(mean, how):
    x = with_gaps(np.random.default_rng(0), readings(20_000), 2)
    x[:40, :3] = x[7, 3] = np.nan
    found = semac.run_rounds(mean, x, **how)
    assert (found.present == np.isfinite(x)).all()
    assert ((found.status == "no-quorum") == (found.senders < 2)).all()
    assert np.isnan(found.estimate[:40]).all() and (found.sends[:40] == 1).all()
    check(found, x, absent=range(4))


def test_a_node_in_a_deep_fade_is_silent_for_the_round(mean):
    how, x = {"snr_db": 40, "fading": "rayleigh", "gain_cap_db": 13}, readings(20_000)
    one, many = (semac.run_rounds(mean, x, transport=t, **how) for t in ("local", "zmq"))
    check(one, x, absent=range(4))
    assert one.present.mean() == pytest.approx(np.exp(-2 * 10**-1.3), abs=0.005)
    assert (one.present == many.present).all() and (one.status == many.status).all()


@pytest.mark.parametrize(("name", "transmitters"), [("learned", 3), ("noncoherent", 4)])
def test_a_learned_table_does_as_well_over_ofdm(quorum_tables, name, transmitters):
    table, rng = quorum_tables[name], np.random.default_rng(0)
    x = with_gaps(rng, 1 + field_rounds(rng, 6000, table.nodes, table.levels), table.quorum)
    ideal, found = (
        semac.run_rounds(table, x, snr_db=15, **how)
        for how in (
            {},
            {"link": "ofdm", "scene": "bench", "transmitters": transmitters, "resend": 2},
        )
    )
    errors = [(own.estimate - np.nanmax(x, axis=1))[own.status == "ok"] for own in (ideal, found)]
    assert len(errors[1]) > 0.98 * len(x) and (found.present == np.isfinite(x)).all()
    assert nmse_db(errors[1], [1, 8]) < nmse_db(errors[0], [1, 8]) + 3


class Faulty(Emulator):
    """For some seconds of airtime, one transmitter's bursts are weaker by a factor."""

    def __init__(self, table, factor, since, until):
        super().__init__(table, Air(**ROOM), 1e6)
        self._factor, self._span = factor, range(int(since * 1e6), int(until * 1e6))

    def send(self, transmitter, start, samples):
        fault = transmitter == 2 and start in self._span
        super().send(transmitter, start, samples * (self._factor if fault else 1))


@pytest.mark.parametrize("factor", [0, 0.02], ids=["cable", "fade"])
def test_a_lost_signal_and_its_return_live_and_in_a_replay(mean, command, factor):
    x, how = readings(250_000), {"resend": 3, "deadline": 0.1, "record": "air", "report": "r.csv"}
    found = semac.run_rounds(mean, x, link="ofdm", medium=Faulty(mean, factor, 0.4, 0.9), **how)
    check(found, x, absent=[2])
    out = np.flatnonzero(~found.present[:, 2])
    assert out[0] > 0 and 0.2 < len(out) / ROUNDS_A_SECOND < 0.4 + 0.5 and out[-1] < len(x) - 1
    report = np.genfromtxt("r.csv", None, delimiter=",", names=True, encoding="utf-8")
    carrying = np.unique(report["seconds"][report["rounds"] > 0])
    assert np.diff(carrying).max() < 0.1 + 0.05  # the deadline, and the frames that show the loss
    mean.save("t.json")
    again = from_rows(command("cp t.json --replay air --present")[1])
    assert (again.status == found.status).all() and (again.present == found.present).all()
    assert again.estimate == pytest.approx(found.estimate, abs=1e-4, nan_ok=True)


class Network(contextlib.ExitStack):
    """A CP and the emulator, and nodes that can be started and killed as the results come."""

    def __init__(self, table, x, air, link="ofdm", record=None, **timing):
        super().__init__()
        self._table, self._x, self._link, self._nodes = table, x, link, {}
        self._contact = Contact("ipc://control", "ipc://air", timeout=0.6, give_up=60)
        channel = Background(lambda: stations.channel(table, link, Air(**air), self._contact))
        self.callback(channel.stop)
        results = stations.cp(table, "mmse", link, Timing(**timing), self._contact, record)
        self._results, self.parts = self.enter_context(contextlib.closing(results)), []

    def start(self, *nodes, batches=None):
        own = iter([self._x[:, nodes]]) if batches is None else batches
        self._nodes[nodes] = node = Background(
            lambda: stations.node(
                self._table, nodes, own, self._link, self._contact, batches is not None
            )
        )
        self.callback(node.stop)

    def kill(self, *nodes):
        self._nodes[nodes].stop()

    def run_until(self, condition):
        for rounds in self._results:
            self.parts.append(rounds)
            if condition(rounds):
                return
        pytest.fail("the readings ended first")

    def finish(self):
        return joined([*self.parts, *self._results], self._table)


def test_a_node_starts_late_dies_and_returns(mean, folder):
    x = readings(600_000)
    with Network(mean, x, ROOM, resend=3, deadline=0.3) as network:
        for k in 0, 2, 3:
            network.start(k)
        network.run_until(lambda rounds: rounds.first > 5000)
        network.start(1)
        network.run_until(lambda rounds: rounds.present.all())
        network.kill(1)
        network.run_until(lambda rounds: not rounds.present[:, 1].any())
        network.start(1)
        found = network.finish()
    check(found, x, absent=[1])
    assert not found.present[:5000, 1].any() and found.present[-5000:].all()


def test_on_the_ideal_link_too(mean, folder):
    x = readings(100_000)
    with Network(mean, x, {"snr_db": 25}, "ideal", deadline=0.3) as network:
        for k in 0, 2, 3:
            network.start(k)
        found = network.finish()
    check(found, x, absent=[1])
    assert (found.senders == 3).all()


def test_late_nodes_may_be_grouped_in_any_way(folder, command):
    """Taken one by one, those that have not called would be more than the link can track."""
    table = semac.design("mean", 80, range(1, 9), 2, method="analog", quorum=30)
    x = readings(400_000, 80)
    with Network(table, x, {"snr_db": 30}, record="air", resend=3, deadline=0.3) as network:
        network.start(*range(0, 80, 2))
        network.run_until(lambda rounds: rounds.first > 0)
        network.start(*range(1, 30, 2))
        network.start(*range(31, 80, 2))
        found = network.finish()
    check(found, x, absent=range(1, 80, 2))
    assert found.senders[0] == 40 and found.senders[-1] == 80
    table.save("t.json")
    again = from_rows(command("cp t.json --replay air --present")[1], 80)
    assert (again.present == found.present).all()
    assert again.estimate == pytest.approx(found.estimate, abs=1e-4, nan_ok=True)


def test_a_stalled_sensor_is_waited_for_once_and_taken_back(mean, folder, caplog):
    x, resumed = readings(150_000), threading.Event()

    def stalling():
        yield x[:500, 2]
        resumed.wait(60)
        yield x[500:, 2]

    with Network(mean, x, ROOM, resend=3, deadline=0.5) as network:
        network.callback(resumed.set)
        for k in range(4):
            network.start(k, batches=stalling() if k == 2 else None)
        network.run_until(lambda rounds: rounds.first > 30_000)
        resumed.set()
        found = network.finish()
    check(found, x, absent=[2])
    assert found.present[:500].all() and found.present[-5000:].all()
    assert not found.present[500:30_000, 2].any()
    assert caplog.text.count("Going on without node 2: its reading for round 500") == 1


def test_below_the_quorum_no_round_is_ok(mean, folder):
    x = readings(30_000)
    with Network(mean, x, ROOM, resend=3, deadline=0.1, patience=0.3) as network:
        network.start(0), network.start(3)
        network.run_until(lambda rounds: True)
        network.kill(3)
        found = network.finish()
    ok = found.status == "ok"
    assert len(ok) == len(x) and (found.senders[ok] == 2).all() and found.status[-1] == "no-quorum"
    assert found.estimate[ok] == pytest.approx(x[ok][:, [0, 3]].mean(axis=1), abs=0.05)


@pytest.mark.parametrize("second", [[1, 1, 0, 0], [1, 1, 1, 1]], ids=["fewer", "the same"])
def test_copies_are_combined_only_if_they_had_the_same_senders(mean, second):
    decoder = RoundDecoder(mean, Transmitters(mean), "mmse", 1e-9)
    combiner, x, sigmas = Combiner(decoder, 1, np.inf), np.array([1.0, 2, 8, 8]), []
    grants = Grant(0, 0, 0, count=1), Grant(0, 1, 0, first=1, again=np.int32(-1).tobytes())
    for grant, present in zip(grants, np.array([[[1] * 4], [second]], bool), strict=True):
        y = mean.encode(np.where(present, x, np.nan)).sum(axis=1).astype("F")
        arrived = Arrived(y, np.ones((1, 2, 4), "F"), np.full((1, 2), 0.02, "f"))
        estimate, sigma, *_ = decoder.estimate(arrived)
        limit = np.inf if sigmas else 0  # so that the first is in doubt
        outcome = Outcome("ok", y, 0.02, estimate, sigma, arrived=arrived, limit=limit)
        combiner.take(grant, outcome, Remarks().of_senders(present, mean))
        sigmas.append(sigma[0])
    (found,) = combiner.ready()
    assert found.present.tolist() == [second] and found.sends == 2
    if all(second):
        assert found.sigma < 0.9 * sigmas[1]
    else:
        assert [*found.estimate, *found.sigma] == pytest.approx([*estimate, *sigma])


def test_files_that_end_early_leave_the_others_a_quorum(mean, folder):
    x = readings(3000)
    x[1000:, :2] = np.nan
    with Network(mean, x, {"snr_db": 25}, "ideal", deadline=60) as network:
        for k in range(4):
            network.start(k, batches=iter([x[: 1000 if k < 2 else None, k]]))
        check(network.finish(), x, absent=[0, 1])


def test_the_commands_say_who_sent_and_name_the_quorum(mean, command):
    mean.save("t.json")
    Path("r.csv").write_text("1,2,3,4\n1,,3,5\n,,,2\n")
    status, out, said = command("run t.json r.csv --snr 60 --present")
    assert status == 0 and out.splitlines() == [
        "estimate,status,truth,clipped,senders,present",
        "2.5,ok,2.5,0,4,0..3",
        "3.0,ok,3.0,0,3,0 2..3",
        ",no-quorum,,0,1,3",
    ]
    assert "lower --quorum" in said
    assert command("run t.json r.csv")[1].startswith("estimate,status,truth,clipped,senders\n")
    _, out, said = command("run table.json r.csv")
    assert out.startswith("estimate,status,truth,clipped\n") and "2 lacked a node" in said
    assert "--quorum" in said
