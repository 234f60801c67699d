"""semac federate, and the same training over the link."""

import contextlib
import csv
import gzip
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from scipy import stats

import semac
from semac.experiments.federated import data, model, votes
from semac.link.clients.members import State

needs_images = pytest.mark.skipif(
    not Path(data.DEBIAN_FOLDER).exists(), reason="dataset-fashion-mnist is not installed"
)
ADDRESSES = {"control": "ipc://c", "air": "ipc://a"}


@pytest.fixture
def images(folder):
    """Simulated images: each class lights one row."""
    rng = np.random.default_rng(0)
    for part in ("train", "t10k"):
        labels = rng.integers(5, size=600).astype(np.uint8)
        pixels = rng.integers(150, size=(600, 5, 4)).astype(np.uint8)
        pixels[np.arange(600), labels] += 100
        for name, array in (("images-idx3", pixels), ("labels-idx1", labels)):
            head = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
            Path(f"{part}-{name}-ubyte.gz").write_bytes(gzip.compress(head + array.tobytes()))
    return folder


def accuracies(out):
    return {row.split()[0]: float(row.split()[3]) for row in out.splitlines()[1:] if "%" in row}


def test_federate_tunes_and_draws_every_scheme(command, images):
    status, out, _ = command("federate --data . --clients 3 --rounds 12 --split even -o c.csv")
    found = accuracies(out)
    assert status == 0 and list(found) == [
        "exact",
        "semac",
        "analog",
        "low-rank",
        "analog-low-rank",
        "obda",
        "fsk-mv",
    ]
    assert "Side channel for semac, analog: 40 bytes a round from each client" in out
    assert min(found.values()) > 70 and Path("federate.png").exists()
    last = list(csv.DictReader(Path("c.csv").read_text().splitlines()))[-1]
    assert int(last["symbols"]) == 12 * 2 * (20 * 32 + 32 + 32 * 5 + 5)


@needs_images
def test_the_median_trains_where_garbage_stops_the_mean(command):
    semac.design("median", 10, range(8), 4, snr_db=0, effort=0.02).save("median.json")
    line = "federate --garbage 2 --rounds 15 --rate 0.1 --schemes analog --table median.json"
    found = accuracies(command(line)[1])
    assert found["median.json"] > max(found["analog"] + 15, 45)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--data absent", "apt install dataset-fashion-mnist"),
        ("--data . --schemes exact,obdo", "Did you mean obda"),
        ("--data . --table table.json", "computes product"),
        ("--data . --clients 900", "no images"),
        ("--data . --garbage 10", "0 to 9"),
        ("--data cut", "damaged"),
    ],
)
def test_federate_explains_bad_input(command, images, flags, message):
    Path("cut").mkdir()
    for path in images.glob("*.gz"):
        Path("cut", path.name).write_bytes(path.read_bytes()[:-20])
    status, _, messages = command(f"federate {flags}")
    assert status == 1 and message in messages


def test_a_scheme_that_fails_does_not_cost_the_others(command, images):
    status, out, messages = command(
        "federate --data . --schemes exact,analog --snr=-50 --rounds 3 --rate 0.1"
    )
    assert status == 0 and list(accuracies(out)) == ["exact", "analog"] and "were lost" in messages


def test_a_step_follows_the_gradient_of_the_loss(images, monkeypatch):
    monkeypatch.setattr(model, "STEPS", 1)
    train = data.load_images(".")[0]
    weights = {k: x.astype(float) for k, x in model.initial_weights(train, 0).items()}
    step = model.local_update(weights, train, np.array([5]), 1.0, np.random.default_rng(0))

    def loss(by):
        scores = model._forward({k: weights[k] + by * step[k] for k in step}, train.pixels[5])[2]
        return np.log(np.exp(scores).sum()) - scores[train.labels[5]]

    assert (loss(-1e-6) - loss(1e-6)) / 2e-6 == pytest.approx(
        sum(np.sum(x**2) for x in step.values()), rel=1e-4
    )


def test_the_votes_err_as_their_closed_forms_say():
    rng, updates = np.random.default_rng(0), np.tile([[2.0], [1], [-5]], 200_000)
    assert np.mean(votes.obda(updates, 0, rng) < 0) == pytest.approx(stats.norm.sf(1), abs=0.01)
    # Two exponential energies, of means 4 + 1 and 2 + 1.
    assert np.mean(votes.fsk_mv(updates, 0, rng) < 0) == pytest.approx(3 / 8, abs=0.005)


def test_processes_train_over_the_link_and_a_death_costs_one_update(images):
    semac.design("mean", 3, range(8), 1, method="analog").save("t.json")
    flags = ["--control=ipc://c", "--air=ipc://a", "--timeout=2"]
    app = [
        sys.executable,
        ROOT / "apps/federated_link.py",
        "t.json",
        "--data=.",
        "--rounds=10",
        "--side=ipc://s",
        *flags,
    ]
    channel = [
        sys.executable,
        "-m",
        "semac",
        "channel",
        "t.json",
        "--scene=room",
        "--snr=5",
        *flags,
    ]
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            child = subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True)
            stack.callback(stack.enter_context(child).kill)
            return child

        air, nodes, cp = (
            start(*channel),
            [start(*app, f"--index={k}") for k in range(3)],
            start(*app),
        )
        lines = [cp.stdout.readline() for _ in range(3)]
        nodes[1].kill()
        lines += cp.stdout.readlines()
        assert [child.wait(20) for child in (cp, air, nodes[0], nodes[2])] == [0] * 4
        told = nodes[0].stdout.read()
    lost = [line for line in lines if "accuracy" not in line]
    assert len(lines) == 10 and lost == [told] and "Node 1 has stopped" in told
    assert "2 nodes," in lines[-1] and float(lines[-1].split()[-2]) > 60


def test_clients_resend_what_is_flagged_and_take_a_node_that_joins(folder):
    table = semac.design("mean", 3, range(16), 1, method="analog")
    x = np.random.default_rng(0).normal(size=(3, 2, 9000))
    updates = [{"w": own, "steps": np.int64(3 * k)} for k, own in enumerate(x)]
    how = {**ADDRESSES, "side": "ipc://s", "timeout": 2}
    with ThreadPoolExecutor(4) as pool, contextlib.ExitStack() as stack:
        pool.submit(semac.run_channel, table, scene="crowded", snr_db=25, give_up=30, **ADDRESSES)
        cp = stack.enter_context(semac.CpClient(table, nodes=[0, 2], **how))
        nodes = {k: stack.enter_context(semac.NodeClient(table, k, **how)) for k in range(3)}

        def exchange(senders, change=lambda k: updates[k]):
            own = [pool.submit(nodes[k].aggregate, change(k), 1 + k) for k in senders]
            while cp._members.among(State.OFFERED) != [{*senders}]:
                cp._post.listen(0.05)
            try:
                return cp.aggregate(), [future.result() for future in own]
            finally:  # or a node's next call could overlap one that has yet to hear of a fault
                wait(own)

        for senders, steps in (([0, 2], 4), ([0, 1, 2], 4)):
            mean, theirs = exchange(senders)
            true = np.average(x[senders], 0, np.add(senders, 1))
            assert cp.nodes == senders and mean["steps"] == steps
            assert np.std(mean["w"] - true) < 0.22 * true.std()
            assert all((own["w"] == mean["w"]).all() for own in theirs)
        assert 0 < cp.rounds_resent < cp.rounds_sent / 2
        with pytest.raises(semac.UpdateLost, match=r"Node 1's update\['w'\] has the shape"):
            exchange([0, 1, 2], lambda k: {"w": np.ones(2 + (k == 1))})
        nodes[0].close()
        assert exchange([1, 2])[0]["steps"] == 5

        # A CP that dies says nothing. The next must not take old rounds for new ones.
        cp._link.stop()
        cp._post.side.close()
        cp = stack.enter_context(semac.CpClient(table, nodes=[1, 2], **how))
        mean = exchange([1, 2], lambda k: -x[k])[0]
        assert np.std(mean + np.average(x[1:], 0, [2, 3])) < 0.2
