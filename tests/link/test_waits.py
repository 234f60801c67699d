"""No run waits for ever, or without a word."""

import gc
import logging
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import semac
from gnuradio import blocks, gr
from gnuradio import semac as radio
from semac.base import limits
from semac.base.progress import log, progress
from semac.link.ofdm.advice import TELLING_FRAMES, Advice
from semac.link.ofdm.combiner import Combiner
from semac.link.ofdm.transmitters import Transmitters
from semac.link.protocol import participant, waits
from semac.link.protocol.coordinator import Coordinator
from semac.link.settings import Contact, Timing


@pytest.fixture(scope="module")
def pair():
    return semac.design("mean", 2, range(8), 1, method="analog")


def test_a_grant_asks_for_no_more_than_a_node_may_hold(pair, monkeypatch):
    monkeypatch.setattr(limits, "ROUNDS_AHEAD", 6000)  # a frame has 4,608
    assert set(semac.run_rounds(pair, np.ones((20_000, 2)), link="ofdm").status) == {"ok"}


def test_many_clipped_readings_fit_their_report(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 2**20)
    table = semac.design("mean", 200, range(8), 1, method="analog")
    found = semac.run_rounds(table, np.full((5000, 200), 300), link="ofdm", transmitters=1)
    assert set(found.status) == {"ok"} and set(found.clipped) == {200}


def test_a_message_that_is_too_large_or_senseless_ends_the_run(pair, monkeypatch):
    x, answer = np.ones((10, 2)), participant.Participant._answer
    with monkeypatch.context() as patch, pytest.raises(semac.SemacError, match="over the limit"):
        patch.setattr(limits, "MESSAGE_BYTES", 2**15)
        semac.run_rounds(pair, x, link="ofdm")

    def damaged(self, grant):
        grant.kept = -1
        return answer(self, grant)

    monkeypatch.setattr(participant.Participant, "_answer", damaged)
    with pytest.raises(semac.SemacError, match="cannot go on without a message"):
        semac.run_rounds(pair, x, link="ofdm")


@pytest.mark.parametrize("link", [{"link": "ofdm", "resend": 1}, {"transport": "zmq"}], ids=str)
def test_a_source_that_waits_for_its_results_gets_them(pair, link):
    answered = threading.Semaphore(0)

    def source():
        for value in range(5):
            yield [[value, value + 2]]
            assert answered.acquire(timeout=60)

    found = []
    for rounds in semac.stream_rounds(pair, source(), snr_db=40, **link):
        found += [*rounds.estimate]
        answered.release()
    assert found == pytest.approx([1, 2, 3, 4, 5], abs=0.01)


def test_the_patience_lasts_for_enough_frames(pair):
    found = semac.run_rounds(pair, np.ones((10, 2)), link="ofdm", rate=2e5, symbols=4096)
    assert set(found.status) == {"ok"}


@pytest.mark.parametrize("transport", ["local", "zmq"])
def test_a_link_that_never_locks_ends_the_command_with_an_error(command, transport):
    Path("r.csv").write_text("1,2,3,4\n")
    line = f"run table.json r.csv --link ofdm --snr=-40 --patience 0.1 --transport {transport}"
    status, out, messages = command(line)
    assert status == 1 and ",unlocked," in out and "never locked" in messages


def sides(pair, *own):
    """A channel and two nodes as processes, whose readings come by their pipes."""
    pair.save("pair.json")
    link = ["pair.json", "--control=ipc://c", "--air=ipc://a", "-q"]
    lines = [["channel", *link, *own], *(["node", *link, f"--index={k}", "--raw"] for k in (0, 1))]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    return [subprocess.Popen([sys.executable, "-m", "semac", *line], **pipes) for line in lines]


@pytest.fixture
def started(folder, pair):
    children = []

    def start(*flags):
        children.extend(sides(pair, *flags))
        return children[1:]

    yield start
    for child in children:
        with child:
            child.kill()


CP = {"control": "ipc://c", "air": "ipc://a", "timeout": 20}


def test_the_cp_names_the_node_whose_reading_it_waits_for(started, pair, caplog, monkeypatch):
    monkeypatch.setattr(waits, "FIRST_SECONDS", 0.3)
    monkeypatch.setattr(waits, "REPEAT_SECONDS", 0.3)
    nodes = started()
    for node, count in zip(nodes, (9, 5), strict=True):
        node.stdin.write(np.ones(count, "<f4").tobytes())
    message = (
        "Waiting for node 1, whose reading for round 5 has not come. A table designed with --q"
    )

    def wake_the_slow_sensor():
        deadline = time.monotonic() + 60
        while message not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.05)
        nodes[1].stdin.write(np.ones(4, "<f4").tobytes())
        for node in nodes:
            node.stdin.close()

    threading.Thread(target=wake_the_slow_sensor).start()
    assert semac.run_cp(pair, "out.csv", **CP) == {"ok": 9}
    assert message in caplog.text


def test_the_cp_names_the_nodes_that_have_not_called(folder, pair, caplog, monkeypatch):
    monkeypatch.setattr(waits, "FIRST_SECONDS", 0)
    with Coordinator(pair, "mmse", "ofdm", Timing(), Contact("ipc://c"), lockstep=False) as cp:
        cp.take(0, np.zeros(9, np.complex64))
    assert "Waiting for nodes 0-1 to connect" in caplog.text


def test_live_sides_that_never_lock_give_up(started, pair):
    for node in started("--snr=-40"):
        node.stdin.write(np.ones(5, "<f4").tobytes())
    with pytest.raises(semac.SemacError, match=r"not locked within --give-up.*node 0: searching"):
        semac.run_cp(pair, "out.csv", patience=0.1, give_up=4, **CP)


def test_a_node_that_could_send_nothing_ends_with_an_error(started, pair):
    for node in (nodes := started("--snr=-40")):
        node.stdin.write(np.ones(5, "<f4").tobytes())
        node.stdin.close()
    assert semac.run_cp(pair, "out.csv", patience=0.1, **CP) == {"unlocked": 5}
    assert nodes[0].wait(30) == 1 and b"never locked" in nodes[0].stderr.read()


def test_a_cp_that_is_stopped_writes_the_results_behind_an_open_round(started, pair, monkeypatch):
    for node in started("--snr=6"):
        node.stdin.write(np.resize(np.arange(8, dtype="<f4"), 3000).tobytes())
    take = Coordinator.take

    def stopping(self, *samples):
        ready = take(self, *samples)
        if self._ledger.next == 3000 and not any(frame.carried for frame in self.pending):
            signal.raise_signal(signal.SIGINT)
        return ready

    monkeypatch.setattr(Combiner, "request", lambda *_: np.empty(0, int))  # so rounds stay open
    monkeypatch.setattr(Coordinator, "take", stopping)
    with pytest.raises(KeyboardInterrupt):
        semac.run_cp(pair, "out.csv", resend=3, max_error=0.15, **CP)
    rows = np.genfromtxt("out.csv", None, delimiter=",", names=True, encoding="utf-8")
    assert rows["round"].tolist() == [*range(3000)] and set(rows["status"]) == {"ok", "uncertain"}


def test_a_channel_at_another_rate_is_refused(folder, pair, caplog):
    graph, air = gr.top_block(), radio.ofdm_channel(pair, 20)
    for k in range(2):
        node = radio.ofdm_node(pair, k, 2e5, "ipc://c")
        graph.connect(blocks.vector_source_f([1.0] * 9), node, (air, k))
    graph.connect(air, radio.ofdm_cp(pair, "mmse", 2e5, "ipc://c", 0.1), blocks.null_sink(4))
    graph.run()
    assert "runs at 200000 samples a second, and this channel at 1e+06" in str(air.error)


@pytest.mark.parametrize(("status", "blames"), [("ok", 0), ("no-reading", 0), ("uncertain", 1)])
def test_poor_phases_are_blamed_only_for_lost_rounds(pair, caplog, status, blames):
    advice, estimates = Advice(Transmitters(pair), 1e6), np.full(9, 1 if status == "ok" else np.nan)
    for _ in range(3 * TELLING_FRAMES):
        advice.on_phase(113)
        advice.on_results(semac.Rounds(estimates, np.full(9, status, object), np.zeros(9, int)))
    assert caplog.text.count("The phases are off by 113°") == blames


@pytest.mark.filterwarnings("error")
def test_a_progress_bar_that_ctrl_c_left_half_made_goes_quietly(monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    complaints = []
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    monkeypatch.setattr("tqdm.tqdm.__init__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        progress("work", 1.0)
    gc.collect()
    assert not complaints


def test_a_progress_bar_stops_at_its_end(caplog):
    with caplog.at_level(logging.INFO, log.name), progress("work", 1.0) as bar:
        for _ in range(12):
            bar.update(0.1)
        assert str(bar).startswith("work: 100%")
