"""The link in real time: ./run bench realtime [room] [uhd]

room: what the CP costs for the README's tables, in the emulator's room.
uhd:  every side as a process, on the real gr-uhd over the tests' driver, by the wall clock.
"""

import collections
import contextlib
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import designed

import semac
from gnuradio.semac.link import stations
from semac.radio.settings import Contact, Timing

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from soapy_radios import CARRIER, GAINS, SharedAir, environment

SEMAC = [sys.executable, "-m", "semac"]
# The built-in room differs between releases, so they are compared in this one.
OTHER_ROOM = f"""
import sys, semac
sys.path.append({sys.path[-1]!r})
from other_air import OtherAir
room = OtherAir("room", semac.load("t.json").codebook)
"""
TABLES = {
    "mean, K=4, Q=8": lambda: designed("mean", 4, 8, 2)[0],
    "product, K=4, Q=16": lambda: designed("product", 4, 16, 2)[0],
    "max, K=8, Q=8": lambda: designed("max", 8, 8, 2, inputs="field")[0],
    "non-coherent max, K=8, L=8": lambda: designed(
        "max", 8, 8, 8, inputs="field", noncoherent=True
    )[0],
}


@contextlib.contextmanager
def sides(table, rounds):
    """In a new folder with the table and its readings. Gives f of those, and a way to start."""
    x = table.alphabet[table.space.rounds(table.inputs, np.random.default_rng(0), rounds)[0]]
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        table.save(f"{folder}/t.json")
        for k, own in enumerate(x.T):
            own.astype("<f4").tofile(f"{folder}/{k}.f32")
        contact = Contact(f"ipc://{folder}/c", f"ipc://{folder}/a")

        def start(command, *flags, **options):
            line = [*SEMAC, command, "t.json", *flags, *contact.flags()]
            env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
            child = subprocess.Popen(line, cwd=folder, env=env, **options)
            stack.callback(stack.enter_context(child).kill)
            return child

        yield folder, contact, table.evaluate(x), start


def cp_cost(table, rounds=500_000, air="--scene=room"):
    """The CP's CPU seconds, over those of the air; its rounds a CPU second; and their NMSE."""
    with sides(table, 2 * rounds // table.slots) as (folder, contact, truth, start):
        Path(folder, "other.py").write_text(OTHER_ROOM)
        start("channel", air)
        for k in range(table.nodes):
            start("node", f"{k}.f32", "--raw", f"--index={k}")
        with stations.Coordinator(table, "mmse", "ofdm", Timing(), contact, True) as cp:
            results = stations.lockstep.run_cp(cp, table, "ofdm", contact)
            skipped, since, began = len(next(results).estimate), cp.now, time.process_time()
            found = np.concatenate([part.estimate for part in results])
            seconds = time.process_time() - began
    nmse = 10 * np.log10(np.nanmean((found - truth[skipped:]) ** 2) / table.span**2 + 1e-30)
    return seconds / ((cp.now - since) / 1e6), len(found) / seconds, nmse


def room():
    for name, table in TABLES.items():
        load, rate, nmse = cp_cost(table())
        print(f"{name}: {1 / load:.1f}× real time, {rate:,.0f} rounds a CPU second, {nmse:.1f} dB")


def on_uhd(table, rate, seconds, *flags):
    os.environ.update(environment())
    with sides(table, round(seconds * 0.26 * rate)) as (folder, _, truth, start):
        air, radio = SharedAir(folder), ["--radio=uhd", f"--frequency={CARRIER}", f"--rate={rate}"]
        node_gain, cp_gain = GAINS["b2xx"]
        began = time.monotonic()
        for k in range(table.nodes):
            own = f"--index={k}", f"--device={air.device(k)}", f"--gain={node_gain}"
            start("node", f"{k}.f32", "--raw", *own, *radio)
        own = f"--device={air.device(15, noise=1.4e-3)}", f"--gain={cp_gain}"
        said = start("cp", "-o", "out.csv", *own, *radio, *flags, stderr=subprocess.PIPE, text=True)
        said, seconds = said.communicate()[1], time.monotonic() - began
        counts, wrong = collections.Counter(), 0
        with open(f"{folder}/out.csv") as file:
            for (_, estimate, status, *_), true in zip(csv.reader(file), ["", *truth], strict=True):
                counts[status] += 1
                wrong += status == "ok" and abs(float(estimate) - true) > 0.1
    del counts["status"]
    print(
        f"K={table.nodes}, {rate / 1e6:g} Msamples/s {' '.join(flags)}: "
        f"{counts.pop('ok', 0) / len(truth):.4%} ok, {wrong} wrong, {dict(counts)}, {seconds:.0f} s"
    )
    for line in said.splitlines():
        if "keep up" in line or "airtime" in line:
            print(f"  {line}")


def uhd():
    mean = TABLES["mean, K=4, Q=8"]()
    on_uhd(mean, 1e6, 20, "--resend=3")
    on_uhd(mean, 1e6, 20)
    on_uhd(mean, 5e6, 6)
    on_uhd(TABLES["max, K=8, Q=8"](), 1e6, 10, "--resend=3")


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].endswith(".json"):  # for against.py
        print(*cp_cost(semac.load(sys.argv[1]), air="--medium=other.py:room"))
    else:
        parts = {part.__name__: part for part in (room, uhd)}
        for name in sys.argv[1:] or parts:
            parts[name]()
