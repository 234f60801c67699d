"""The processes and their messages, with faults."""

import contextlib
import csv
import itertools
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semac
from semac.base import limits
from semac.link.emulator import lockstep
from semac.link.ofdm.sender import OfdmSender
from semac.link.protocol.backlog import Backlog
from semac.link.transport import sockets
from semac.link.transport.framing import Codec, Damaged, Foreign
from semac.link.transport.messages import Burst, Grant, Part, Report

SEMAC = [sys.executable, "-m", "semac"]
ADDRESSES = {"control": "ipc://control", "air": "ipc://air"}
CSI_BYTES = 8 * 5 + 16 * 2 * 52
GRANT = Grant(
    7,
    2**40,
    5,
    8800,
    1e6,
    3,
    9,
    False,
    99,
    96,
    -1,
    0,
    0.02,
    b"\1" * 52,
    b"\1" * 4,
    bytes(4 * CSI_BYTES),
)


def readings(rounds):
    x = np.random.default_rng(0).integers(1, 5, (rounds, 4))
    for k in range(4):
        x[:, k].astype("<f4").tofile(f"{k}.f32")
    return x.prod(axis=1)


def results(path="out.csv"):
    text = Path(path).read_text() if Path(path).exists() else ""
    return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))


def check_honest(rows, truth):
    ok = [row for row in rows if row["status"] == "ok"]
    found = np.array([row["estimate"] for row in ok], float)
    assert abs(found - truth[[int(row["round"]) for row in ok]]).max() < 0.01
    assert all(row["estimate"] == "" for row in rows if row["status"] != "ok")
    return len(ok)


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def start(folder):
    """Starts a command on the test's own addresses. Nothing outlives the test."""
    with contextlib.ExitStack() as stack:

        def process(line, **options):
            command, *flags = line.split()
            flags += [f"--{name}={address}" for name, address in ADDRESSES.items()] * (
                command != "run"
            )
            child = subprocess.Popen([*SEMAC, command, "table.json", *flags], **options)
            stack.callback(stack.enter_context(child).kill)
            return child

        yield process


def test_messages_survive_their_bytes(table):
    codec = Codec(table, "ofdm")
    assert codec.decode(codec.encode(GRANT)) == GRANT
    burst = codec.decode(codec.encode(Burst(1, 2, 3, -4, np.array([1j, 2]))))
    assert (burst.start, burst.samples.tolist()) == (-4, [1j, 2])
    with pytest.raises(Foreign, match="link"):
        Codec(table, "ideal").decode(codec.encode(Report(0)))


@given(st.integers(0, 40_000), st.integers(1, 255), st.booleans())
def test_no_byte_of_a_long_message_can_change_unseen(table, back, flip, samples):
    codec, x = Codec(table, "ofdm"), np.random.default_rng(0).normal(size=5001)
    data = codec.encode(Burst(1, 2, 3, 4, x) if samples else Part(1, data=x.tobytes()[1:]))
    data[-1 - back] ^= flip
    with pytest.raises(Damaged):
        codec.decode(data)


@settings(max_examples=600)
@given(st.integers(0, 600), st.binary(max_size=9), st.integers(0, 9), st.booleans())
def test_no_bytes_get_past_the_checks(table, at, junk, cut, resealed):
    codec = Codec(table, "ofdm")
    data = codec.encode(GRANT)
    body = data[:at] + junk + data[at + cut : -4]
    seal = zlib.crc32(body).to_bytes(4, "little") if resealed else data[-4:]
    try:
        grant = codec.decode(body + seal)
    except (Damaged, Foreign):
        return
    assert resealed or grant == GRANT
    with contextlib.suppress(ValueError):  # which a node takes for a malformed grant
        assert (
            abs(OfdmSender(table, (0,)).burst(grant, np.ones((1, 9, 2)))[1].view("f")) <= 1
        ).all()


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9), st.integers(0, 20)), max_size=12),
    st.integers(1, 30),
)
def test_a_backlog_gives_each_round_its_own_reading(grants, batch):
    backlog, first = (
        Backlog(iter(np.split(np.arange(50.0)[:, None], range(batch, 50, batch))).__next__),
        0,
    )
    for skipped, count, ahead in grants:
        first += skipped
        expected = np.arange(first, first + count, dtype=float)
        expected[expected >= 50] = np.nan
        taken = backlog.take(first, count, first + count + ahead, kept=5)
        np.testing.assert_array_equal(taken[:, 0], expected)
        earlier = np.arange(max(first - 5, 0), min(first, 50))
        assert backlog.earlier(earlier)[:, 0].tolist() == earlier.tolist()
        assert not count or backlog.take(first, count, first + count, kept=5) is None
        first += count


@pytest.mark.parametrize("link", ["ideal", "ofdm"])
def test_run_over_processes_keeps_every_row(command, table, link):
    Path("r.csv").write_text("time,a,b,c,d\n0,1,2,3,4\n5,1,,3,4\n7,9,1,1,1\n")
    status, out, _ = command(f"run table.json r.csv --snr 50 --link {link} --transport zmq")
    assert status == 0 and out.split()[1:] == [
        "0,24.0,ok,24.0,0",
        "5,,no-reading,,0",
        "7,4.0,ok,4.0,1",
    ]
    assert not [child for child in psutil.Process().children() if "semac" in child.cmdline()]


def test_frames_that_are_asked_for_together_give_what_they_give_alone(table, monkeypatch):
    x = np.random.default_rng(0).integers(1, 5, (8000, 4))
    how = {"link": "ofdm", "snr_db": 3, "radios": "free", "symbols": 24}
    together = semac.run_rounds(table, x, **how)
    monkeypatch.setattr(lockstep, "MOST_AT_ONCE", 0)
    assert (semac.run_rounds(table, x, **how).estimate == together.estimate).all()


def test_a_pause_too_long_for_one_message_costs_no_frame(table, monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_SAMPLES", 30_000)
    monkeypatch.setattr(lockstep, "MOST_AT_ONCE", 20_000)
    found = semac.run_rounds(table, np.ones((500, 4)), link="ofdm", feedback_delay=0.04)
    assert set(found.status) == {"ok"}


def test_threads_and_processes_give_one_result(table):
    x = np.random.default_rng(0).integers(1, 5, (30_000, 4))
    a, b = (
        semac.run_rounds(table, x, link="ofdm", snr_db=3, transport=t) for t in ("local", "zmq")
    )
    assert (a.estimate == b.estimate).all()


@pytest.mark.parametrize(("link", "resend"), [("ideal", 0), ("ofdm", 0), ("ofdm", 5)])
def test_lost_repeated_and_truncated_messages_never_give_a_wrong_round(
    folder, table, monkeypatch, link, resend
):
    truth, receive, dice = readings(300_000), sockets._Socket._next, random.Random(0)

    def faulty(self, deadline):
        old = self.__dict__.setdefault("old", [])
        if old and dice.random() < 0.03:
            return dice.choice(old)
        while (parts := receive(self, deadline)) and dice.random() < 0.006:
            pass
        if parts and dice.random() < 0.006:
            parts[-1] = parts[-1][: dice.randrange(len(parts[-1]))]
        old[:] = [*old[-5:], parts] if parts and len(parts[-1]) > 60 else old
        return parts

    monkeypatch.setattr(sockets._Socket, "_next", faulty)
    common = {"link": link, "timeout": 0.3, "give_up": 30, **ADDRESSES}
    with ThreadPoolExecutor(5) as pool:
        others = [
            pool.submit(semac.run_node, table, k, f"{k}.f32", raw=True, **common) for k in range(4)
        ]
        others.append(pool.submit(semac.run_channel, table, snr_db=40, **common))
        semac.run_cp(table, "out.csv", resend=resend, **common)
        for other in others:
            other.result()
    rows = results()
    assert [int(row["round"]) for row in rows] == list(range(len(truth)))
    share = check_honest(rows, truth) / len(truth)
    assert share > (0.9 if resend else 0.3) and (share < 1 or resend or link == "ideal")


def test_the_link_locks_again_after_a_node_the_cp_and_the_channel_are_killed(start):
    truth = readings(3_000_000)
    lines = [
        *(f"node {k}.f32 --raw --index {k}" for k in range(4)),
        "cp -o out.csv",
        "channel --snr 30 --channel rayleigh --radios free",
    ]
    running = [start(line) for line in lines]

    def flowing(since):
        if not Path("out.csv").exists():
            return False
        with open("out.csv") as file:
            file.seek(since)
            return file.read().count(",ok,") > 20_000

    until(lambda: flowing(0))
    for victim in (1, 4, 5):
        running[victim].kill()
        running[victim].wait()
        time.sleep(0.5)
        size = Path("out.csv").stat().st_size
        running[victim] = start(lines[victim])
        until(lambda size=size: flowing(size))
    running[4].terminate()
    assert running[4].wait(30) == 130
    rows = results()
    assert check_honest(rows, truth) > 80_000 and "missing" in {row["status"] for row in rows}
    assert (np.diff([int(row["round"]) for row in rows]) > 0).all()


def test_a_slow_pipe_gives_results_row_by_row_and_all_end_together(start):
    nodes = [start(f"node --index {k}", stdin=subprocess.PIPE, text=True) for k in range(4)]
    others = [start("channel --snr 40"), start("cp -o out.csv")]
    for done, row in enumerate(["a,b,c,d\n1,2,3,4\n", "2,2,2,2\n"], 1):
        for node in nodes:
            node.stdin.write(row)
            node.stdin.flush()
        until(lambda done=done: len(results()) == done)
    for node in nodes:
        node.stdin.close()
    assert [child.wait(30) for child in nodes + others] == [0] * 6
    assert [row["estimate"] for row in results()] == ["24.0", "16.0"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_run_leaves_no_process_behind(start, how):
    options = {
        "stdin": subprocess.PIPE,
        "env": {**os.environ, "TMPDIR": "/tmp" if how == signal.SIGINT else "."},
    }
    parent = start("run - --link ofdm --transport zmq -o out.csv", **options)
    parent.stdin.write(b"1,2,3,4\n" * 5000)
    parent.stdin.flush()
    until(lambda: len(psutil.Process(parent.pid).children()) == 6)
    children = psutil.Process(parent.pid).children()
    parent.send_signal(how)
    parent.wait(60)

    def gone(child):
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    until(lambda: all(map(gone, children)))
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("step", [(ThreadPoolExecutor, "submit"), (subprocess.Popen, "__init__")])
def test_ctrl_c_while_the_processes_start_stops_them_all(table, monkeypatch, step):
    usual, calls = getattr(*step), itertools.count(1)

    def interrupted(*arguments, **keywords):
        result = usual(*arguments, **keywords)
        if next(calls) == 2:
            time.sleep(0.05)  # so that the first job is waiting on its child
            signal.raise_signal(signal.SIGINT)
        return result

    before = psutil.Process().children()
    monkeypatch.setattr(*step, interrupted)
    with pytest.raises(KeyboardInterrupt):
        semac.run_rounds(table, [[1, 2, 3, 4]], link="ofdm", transport="zmq", transmitters=1)
    assert set(psutil.Process().children()) <= set(before)


def test_the_wrong_table_a_taken_address_and_silence_are_explained(command, start):
    semac.design("sum", 4, range(4), 2, method="analog").save("other.json")
    readings(10)
    flags = "--control ipc://control --air ipc://air --give-up"
    assert "No grant" in command(f"node table.json 0.f32 --raw --index 0 {flags} 0.3")[2]
    assert "No CP" in command(f"channel table.json {flags} 0.3")[2]
    assert "No channel" in command(f"cp table.json {flags} 0.3 -o none.csv")[2]
    assert not Path("none.csv").exists()
    start("cp", stdout=subprocess.DEVNULL)
    assert "another table" in command(f"node other.json 0.f32 --raw --index 0 {flags} 60")[2]
    twins = [start("node 0.f32 --raw --index 0", stderr=subprocess.PIPE) for _ in range(2)]
    until(lambda: any(twin.poll() for twin in twins))
    assert [b"node 0 already" in twin.stderr.read() for twin in twins if twin.poll()] == [True]
    assert "Cannot bind" in command(f"cp table.json {flags} 1")[2]


@pytest.mark.parametrize("host", ["localhost", "[::1]", "127.0.0.1"])
def test_a_loopback_address_binds_however_it_is_written(table, host):
    try:
        with socket.socket(socket.AF_INET6 if "[" in host else socket.AF_INET) as probe:
            probe.bind((host.strip("[]"), 0))
            address = f"tcp://{host}:{probe.getsockname()[1]}"
    except OSError:
        pytest.skip("this machine has no such address")
    with sockets.Hub(address, table, "ofdm") as hub, sockets.Spoke(address, table, "ofdm") as spoke:
        spoke.send(Report(3))
        assert hub.receive(10)[1] == Report(3)


def test_a_long_temporary_folder_does_not_stop_the_link(folder, table, monkeypatch):
    (deep := folder / ("x" * 100)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    assert semac.run_rounds(table, [[1, 2, 3, 4]], link="ofdm").status.tolist() == ["ok"]


@pytest.mark.parametrize(("name", "warned"), [("bench-pc", True), ("localhost", False)])
def test_a_host_name_that_means_loopback_is_warned_of(monkeypatch, caplog, name, warned):
    monkeypatch.setattr(sockets.socket, "gethostbyname", lambda _: "127.0.1.1")
    assert sockets._bindable(f"tcp://{name}:27801") == "tcp://127.0.1.1:27801"
    assert ("no other host can reach" in caplog.text) == warned
