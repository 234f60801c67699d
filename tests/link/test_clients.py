"""Real models' updates over the link, with the clients on threads."""

import contextlib
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semac
from semac.link.clients import letters
from semac.link.clients.members import State
from semac.vectors.updates import Outline, Update

ADDRESSES = {"control": "ipc://c", "air": "ipc://a"}
HOW = {**ADDRESSES, "side": "ipc://s", "timeout": 3}


@pytest.fixture
def link(folder):
    """Starts a CP and nodes. Gives a function that takes the mean of their updates, by node."""
    with ThreadPoolExecutor(6) as pool, contextlib.ExitStack() as stack:

        def start(table, first, node_options=dict, snr_db=25, scene="room", **options):
            pool.submit(semac.run_channel, table, scene=scene, snr_db=snr_db, **ADDRESSES)
            cp = stack.enter_context(semac.CpClient(table, nodes=first, **HOW, **options))
            nodes = [
                stack.enter_context(semac.NodeClient(table, k, **HOW | node_options()))
                for k in range(table.nodes)
            ]

            def exchange(updates, then=lambda: None, **own):
                theirs = [pool.submit(nodes[k].aggregate, x, 1 + k) for k, x in updates.items()]
                while cp._members.among(State.OFFERED) != [{*updates}]:
                    cp._post.listen(0.05)
                try:
                    mean = cp.aggregate(**own)
                    then()
                    return mean, [future.result() for future in theirs]
                finally:
                    wait(theirs)

            return cp, exchange

        yield start


def test_a_whole_model_with_a_buffer_past_one_message(link):
    table, rng = semac.design("mean", 2, range(16), 1, method="analog"), np.random.default_rng(0)
    x, ids = rng.normal(size=(2, 4, 300)), np.arange(4_300_000)

    def update(k):
        arrays = {"w": x[k, 0], "tied": x[k, 0].copy(), "bn.running_var": x[k, 1], "u": x[k, 2]}
        rest = [ids + 3 * k, None, np.array([0, -np.inf])]
        return {**arrays, "v": x[k, 3], "rest": rest, 1: 1.0, "1": 7}

    cp, exchange = link(table, [0, 1], lambda: {"exact": "u"}, exact=["v"])
    mean, theirs = exchange({k: update(k) for k in range(2)})
    true = np.average(x, 0, [1, 2])
    for own in mean, *theirs:
        assert np.allclose([own["bn.running_var"], own["u"], own["v"]], true[1:])
        assert (own["w"] == own["tied"]).all() and np.std(own["w"] - true[0]) < 0.3
        assert (own["rest"][0] == ids + 2).all() and own["rest"][1] is None
        assert own["rest"][2].tolist() == [0, -np.inf] and own["1"] == 7 and 0 < own[1] < 2
    assert cp.rounds_sent - cp.rounds_resent == 1024 + 301


def test_low_rank_loses_nothing_with_weights_a_late_node_and_a_lost_update(link):
    table, rng = semac.design("mean", 3, range(64), 1, method="analog"), np.random.default_rng(0)
    compressors = [semac.LowRank(3)]

    def node_options():
        compressors.append(semac.LowRank(3))
        return {"compressor": compressors[-1]}

    cp, exchange = link(table, [0, 2], node_options, 35, "bench", compressor=compressors[0])
    found, true = np.zeros((2, 12, 90))
    for turn in range(12):
        size = 1 if turn < 4 else 1e-9  # zeros would be a frozen layer, whose remainder waits
        x, senders = size * rng.normal(size=(3, 12, 90)), [0, 2] if turn < 2 else [0, 1, 2]
        if turn == 3:
            with pytest.raises(semac.UpdateLost, match=r"LowRank\(3\), but the CP has"):
                exchange({k: x[k] for k in senders}, compressor=semac.LowRank(1))
        mean, theirs = exchange({k: x[k] for k in senders})
        assert all((own == mean).all() for own in theirs)
        found, true = found + mean, true + np.average(x[senders], 0, np.add(senders, 1))
    assert np.linalg.norm(found - true) < 0.2 * np.linalg.norm(true)
    assert compressors[0].symbols == compressors[1].symbols > compressors[2].symbols
    assert compressors[0].symbols == pytest.approx(cp.rounds_sent / 2, rel=0.05)


def test_paired_rounds_bear_interference_and_an_absent_node(link):
    table = semac.design("mean", 3, range(16), 1, method="analog")
    x = np.random.default_rng(0).normal(size=(3, 30_001))
    low_rank = semac.LowRank(1)
    cp, exchange = link(table, [0, 2], lambda: {"compressor": low_rank}, scene="crowded")
    exchange({k: x[k, :9] for k in (0, 2)}, compressor=low_rank)  # whose probes show the SNR
    mean = exchange({k: x[k] for k in (0, 2)}, compressor=low_rank)[0]
    true = np.average(x[::2], 0, [1, 3])
    simulated = semac.aggregate(table, x[::2], 25, 0, [1, 3], compressor=semac.LowRank(1))
    assert np.std(mean - true) < 1.4 * np.std(simulated - true)
    assert cp.rounds_resent and 15_000 < low_rank.symbols < 22_000


@contextlib.contextmanager
def slow_side(delay):
    """At ipc://slow, where each mean takes so many seconds."""
    listener = socket.socket(socket.AF_UNIX)
    listener.bind("slow"), listener.listen()

    def pump(source, sink, slow):
        with contextlib.suppress(OSError), source, sink:
            while data := source.recv(2**16):
                time.sleep(delay * (slow and b'"mean"' in data))
                sink.sendall(data)

    def serve():
        with contextlib.suppress(OSError):
            while True:
                node, cp = listener.accept()[0], socket.socket(socket.AF_UNIX)
                cp.connect("s")
                for ends in (node, cp, False), (cp, node, True):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        yield
        listener.shutdown(socket.SHUT_RDWR)


def test_the_last_mean_arrives_by_a_slow_side_channel(link):
    table = semac.design("mean", 2, range(16), 1, method="analog")
    with slow_side(1.6):
        cp, exchange = link(table, [0, 1], lambda: {"side": "ipc://slow"})
        updates = {k: {"w": np.ones(50), "ids": np.arange(500_000)} for k in range(2)}
        mean, theirs = exchange(updates, then=cp.close)
    assert all((own["w"] == mean["w"]).all() for own in theirs)


@given(st.integers(0, 200), st.binary(max_size=6), st.booleans())
def test_spoilt_letters_and_outlines_are_refused_in_their_own_way(place, junk, outline):
    update = Update({"a": [np.ones((2, 3)), 4], 5: None}, "update")
    sound = next(letters.Letter({"kind": "mean"}, update.arrays).parts(1)).data
    sound = update.describe() if outline else sound
    data = sound[:place] + junk + sound[place + len(junk) :]
    with contextlib.suppress(ValueError):
        found = Outline.described(data, "it").forms if outline else letters.opened(data).arrays
        assert data != sound or [*found] == [*update.arrays]


@pytest.mark.parametrize("quick", [0, 1])
def test_give_up_runs_from_the_first_update(folder, quick):
    table, how = semac.design("mean", 2, range(16), 1, method="analog"), HOW | {"give_up": 2}

    def train(k):
        with semac.NodeClient(table, k, **how) as node:
            for pause in [0] * quick + [2.6 + 0.3 * k]:
                time.sleep(pause)
                node.aggregate(np.full(500, 1.0 + 2 * k))

    with ThreadPoolExecutor(3) as pool:
        pool.submit(semac.run_channel, table, snr_db=30, **ADDRESSES)
        with semac.CpClient(table, **how) as cp:
            nodes = [pool.submit(train, k) for k in range(2)]
            means = [cp.aggregate().mean() for _ in range(1 + quick)]
    assert means == pytest.approx([2] * (1 + quick), abs=0.05)
    assert not any(node.exception() for node in nodes)
