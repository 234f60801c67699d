"""Nodes and a CP on the real libuhd and gr-uhd over simulated radios.

The air's clock is virtual, so the only faults are those that a test asks for.
"""

import contextlib
import csv
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import side_by_side
from brute_force import nmse_db
from soapy_radios import CARRIER, GAINS

import semac
from gnuradio.semac import CpClient, NodeClient, run_rounds
from semac.link.results import nodes_in

RATE = 200_000.0
FAMILIES = ["b2xx", "n2x0", "b2xx", "n2x0"]
CLOCK_ERRORS = [0, 0.5, -2.2e-3, -0.012]  # as from setting each clock by its own host
TROUBLES = {1: {"late_every": 23}, 2: {"underflow_every": 17}, "cp": {"overflow_every": 0.9}}
SEMAC = ["-m", "semac"]
# As in a flowgraph, where the node does not know how its radio was tuned. The phases then
# depend on how far ahead frames are granted, so the CP must not time its waits by the wall clock.
PLAIN_TUNING = """
import sys
from gnuradio import uhd
from gnuradio.semac.radios import devices, usrp
from semac.cli import main
from semac.link.protocol.pace import Pace
Pace.note_wait = lambda *_: None
usrp.usrp_tuning = lambda frequency, rate, *_: uhd.tune_request(frequency, rate)
devices.DEVICES["uhd"] = lambda *given: usrp.open_radio(*given)._replace(mixer_hz=0)
sys.exit(main(sys.argv[1:]))
"""


def radios(air, troubles=None, **alike):
    """The devices and the gains of the nodes, and last the CP's."""
    troubles = troubles or {}
    for k, family in enumerate(FAMILIES):
        own = {"family": family, "clock_error": CLOCK_ERRORS[k], **alike, **troubles.get(k, {})}
        yield {"device": air.device(k, **own), "gain": GAINS[family][0]}
    yield {"device": air.device(9, **troubles.get("cp", {})), "gain": GAINS["b2xx"][1]}


def flags(**named):
    named |= {"rate": RATE, "frequency": CARRIER, "control": "ipc://control"}
    return [f"--{name}={value}" for name, value in named.items()]


def run(rounds, lines, status=0):
    """The last is the CP's. Gives the true products."""
    x = np.random.default_rng(0).integers(1, 5, (rounds, 4))
    for k in range(4):
        x[:, k].astype("<f4").tofile(f"{k}.f32")
    side_by_side.run(lines, status)
    return x.prod(axis=1)


def commands(rounds, sides, options="", program=SEMAC, status=0):
    """Checks that no round is wrong. Gives their statuses, and the rows of the CP's report."""
    *nodes, cp = (["table.json", *flags(radio="uhd", timeout=30, **side)] for side in sides)
    lines = [
        ["node", f"--index={k}", "--raw", *own, "--", f"{k}.f32"] for k, own in enumerate(nodes)
    ]
    lines.append(["cp", *cp, "-o", "out.csv", "--report", "report.csv", *options.split()])
    truth = run(rounds, [[*program, *line] for line in lines], status)
    found, report = (
        np.genfromtxt(name, None, delimiter=",", names=True, encoding="utf-8")
        for name in ("out.csv", "report.csv")
    )
    ok = found["status"] == "ok"
    assert len(found) == rounds and np.allclose(found["estimate"][ok], truth[ok], atol=0.01)
    return found["status"], report


def test_each_trouble_is_flagged_and_the_link_goes_on(folder, air):
    statuses, report = commands(100_000, radios(air, TROUBLES), "--feedback-delay 0.15")
    assert set(statuses) >= {"ok", "late", "dropout", "gap"}
    assert "ok" in statuses[np.flatnonzero(statuses == "gap")[0] :]
    assert list(report["late_bursts"][-4:] > 0) == [False, True, True, False]
    assert all(np.nanmedian(report["snr_db"].reshape(-1, 4), axis=0) > 28)
    assert all(np.nanmin(report["phase_error_deg"].reshape(-1, 4)[40:], axis=0) < 20)


def test_the_example_flowgraphs_answer_every_round_through_those_troubles(folder, air, apps):
    *nodes, cp = radios(air, TROUBLES)
    lines = [
        [apps / "usrp_node.py", *flags(index=k, readings=f"{k}.f32", **own)]
        for k, own in enumerate(nodes)
    ]
    truth = run(60_000, [*lines, [apps / "usrp_cp.py", *flags(delay=0.15, resend=20, **cp)]])
    assert np.allclose(np.fromfile("estimates.f32", np.float32), truth, atol=0.01)


@pytest.mark.parametrize("latency", [0.02, 0.2])
def test_the_cp_finds_the_feedback_delay(folder, air, latency):
    statuses, _ = commands(10_000, radios(air, latency=latency), "--resend 20 --patience 30")
    assert set(statuses) == {"ok"}


def test_a_plain_tune_request_spoils_the_phases(folder, air):
    """Nodes 1 and 3 have the coarse synthesiser.

    Their error grows with each frame of the delay. At this one it is near 90°, where the CP can
    still decode. Near 180°, different sums would coincide, and rounds be ok with a wide sigma.
    """
    options = "--feedback-delay 0.12 --patience 2"
    (folder / "plain.py").write_text(PLAIN_TUNING)
    _, report = commands(3000, radios(air), options, ["plain.py"])
    errors = report["phase_error_deg"][-4:]
    assert all(errors[1::2] > 30) and all(errors[::2] < 30)


def test_a_b2xx_at_a_low_gain_is_not_heard(folder, air):
    sides = [side | {"gain": 20} for side in radios(air)]
    statuses, report = commands(3000, sides, "--feedback-delay 0.1 --patience 1", status=1)
    assert set(statuses) == {"unlocked"} and "locked" not in report["state"][-4:][::2]


def test_with_a_quorum_a_node_is_killed_and_started_again(folder, air, quorum_tables):
    quorum_tables["mean"].save("mean.json")
    x = np.random.default_rng(0).integers(1, 9, (4, 2_000_000)).astype("<f4")
    sides, rows = list(radios(air)), []
    with contextlib.ExitStack() as stack:

        def start(side, *words, **how):
            own = flags(radio="uhd", timeout=3, **sides[side])
            line = [sys.executable, *SEMAC, words[0], "mean.json", *words[1:], *own]
            stack.callback((child := stack.enter_context(subprocess.Popen(line, **how))).kill)
            return child

        def start_node(k):
            x[k].tofile(f"{k}.f32")
            return start(k, "node", f"{k}.f32", f"--index={k}", "--raw")

        def read_until(senders):
            for row in results:
                rows.append(row)
                if len(rows) % 5000 == 0 and row["senders"] == senders:
                    return
            pytest.fail(f"no round had {senders} senders")

        nodes = [*map(start_node, range(4))]
        options = "--resend=3 --feedback-delay=0.05 --deadline=1 --present"
        cp = start(-1, "cp", *options.split(), stdout=subprocess.PIPE, text=True)
        results = csv.DictReader(cp.stdout)
        read_until("4")
        nodes[2].kill()
        read_until("3")
        start_node(2)
        read_until("4")
    assert [int(row["round"]) for row in rows] == list(range(len(rows)))
    ok = np.array([row["status"] == "ok" for row in rows])
    present = nodes_in([row["present"] for row in rows], 4)[ok]
    truth = (x.T[: len(rows)][ok] * present).sum(axis=1) / present.sum(axis=1)
    errors = np.array([float(row["estimate"]) for row in rows if row["estimate"]]) - truth
    assert ok.mean() >= 0.99 and nmse_db(errors + 1e-9, [1, 8]) < -45


@pytest.mark.parametrize("family", ["b2xx", "x3x0"])
def test_a_loopback_on_the_two_channels_of_one_usrp(folder, air, table, family):
    """The first must also receive on two. The second's mixer misses whole turns by 2.6 Hz."""
    x, (gain, cp_gain) = np.random.default_rng(0).integers(1, 5, (100_000, 4)), GAINS[family]
    own = {"device": air.device(0, family=family), "gain": gain + 5, "cp_gain": cp_gain}
    own |= {
        "frequency": CARRIER,
        "rate": RATE,
        "resend": 20,
        "patience": 60,
        "report": "report.csv",
    }
    found = run_rounds(table, x, radio="uhd", transmitters=2, feedback_delay=0.08, **own)
    report = np.genfromtxt("report.csv", None, delimiter=",", names=True, encoding="utf-8")
    assert abs(found.estimate - x.prod(axis=1)).max() < 0.01 and set(report["node"]) == {0, 2}
    assert np.nanmin(report["phase_error_deg"][40:]) < 1


def test_the_example_loopback_on_one_usrp(folder, air, apps):
    x = np.random.default_rng(0).integers(1, 5, (30_000, 4))
    x.astype("<f4").tofile("readings.f32")
    own = flags(device=air.device(0), gain=75, resend=20, **{"cp-gain": 40})
    subprocess.run([sys.executable, apps / "usrp_loopback.py", *own], check=True)
    assert abs(np.fromfile("estimates.f32", np.float32) - x.prod(axis=1)).max() < 0.01


def test_the_clients_aggregate_through_underflows(folder, air):
    table = semac.design("mean", 4, range(16), 1, method="analog")
    x = np.random.default_rng(0).integers(1, 5, (4, 20_000)).astype(np.float32)
    shared = {"radio": "uhd", "frequency": CARRIER, "rate": RATE, "timeout": 30}
    shared |= {"control": "ipc://control", "side": "ipc://side"}
    *sides, own = radios(air, {2: {"underflow_every": 7}})
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        nodes = [
            stack.enter_context(NodeClient(table, k, **side, **shared))
            for k, side in enumerate(sides)
        ]
        cp = stack.enter_context(CpClient(table, feedback_delay=0.1, **own, **shared))
        for _ in range(2):
            sent = [pool.submit(node.aggregate, x[k]) for k, node in enumerate(nodes)]
            means = [cp.aggregate(), *(future.result() for future in sent)]
            assert (means - x.mean(axis=0)).std(axis=1).max() < 0.3
