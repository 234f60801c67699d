"""What the CP costs for the README's tables, in the emulator's room: ./run bench realtime"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import designed

import semac
from semac.link import stations
from semac.link.settings import Contact, Timing

sys.path.append(str(Path(__file__).parents[1] / "tests"))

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
    "median by histogram, K=8, Q=16": lambda: designed("median", 8, 16, 8, method="histogram")[0],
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
            line = [*SEMAC, command, "t.json", *flags, *contact.command_line()]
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


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].endswith(".json"):  # for against.py
        print(*cp_cost(semac.load(sys.argv[1]), air="--medium=other.py:room"))
    else:
        room()
