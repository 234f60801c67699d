"""This checkout in turns with another, which has been set up: ./run bench against FOLDER"""

import filecmp
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import received
from realtime import TABLES

import semac

DESIGN = "design --function product --nodes 4 --values 1:16 --slots 2 --snr 10 -q -o"
DECODE = """
import sys, time, numpy, semac
table, y, best = semac.load("t.json"), numpy.load("y.npy"), numpy.inf
for _ in range(4):
    start = time.perf_counter()
    table.decode(y, "mmse", table.noise_var(float(sys.argv[1])))
    best = min(best, time.perf_counter() - start)
print(best)
"""


def compare(name, pythons, measure, turns):
    """`measure` takes a side's name and its Python, and gives seconds."""
    found = [[measure(*side) for side in pythons.items()] for _ in range(turns)]
    ours, other = np.median(found, axis=0)
    print(f"{name}: {ours:.3g} s against {other:.3g} s, {other / ours:.1f}× as fast", flush=True)


def command(line):
    def seconds(side, python):
        start = time.perf_counter()
        subprocess.run([python, "-m", "semac", *line.format(side).split()], check=True)
        return time.perf_counter() - start

    return seconds


def main(folder):
    checkouts = {"ours": Path(__file__).resolve().parents[1], "other": Path(folder).resolve()}
    pythons = {"ours": sys.executable, "other": checkouts["other"] / ".venv/bin/python"}
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        compare("the product's design", pythons, command(DESIGN + " {}.json"), 3)
        for side in pythons:
            print(f"  {side}: {semac.simulate(semac.load(f'{side}.json'), 10)[0].nmse_db:.2f} dB")

        table = semac.load("other.json")
        table.save("t.json")
        for snr_db in (0, 10):
            np.save("y.npy", received(table, snr_db, 200_000)[0])

            def decoding(_, python, snr_db=snr_db):
                return float(subprocess.check_output([python, "-c", DECODE, str(snr_db)]))

            compare(f"mmse at {snr_db} dB", pythons, decoding, 5)

        def cp_in_a_room(side, python):
            script = checkouts[side] / "bench/realtime.py"  # it uses modules that are not public
            _, rate, nmse[side] = map(
                float, subprocess.check_output([python, script, "t.json"]).split()
            )
            return 1e6 / rate

        for name in "product, K=4, Q=16", "max, K=8, Q=8":
            nmse = {}
            TABLES[name]().save("t.json")
            compare(f"the CP, a million rounds of the {name}", pythons, cp_in_a_room, 3)
            print(f"  {nmse['ours']:.2f} dB against {nmse['other']:.2f}")

        semac.design("max", 4, range(4), 2, effort=0.1).save("t.json")
        rows = np.c_[np.arange(500_000), np.random.default_rng(0).uniform(0, 3, (500_000, 4))]
        np.savetxt("r.csv", rows, "%d,%.2f,%.2f,%.2f,%.2f", header="time,a,b,c,d", comments="")
        compare("500,000 rows", pythons, command("run t.json r.csv -q -o {}.csv"), 5)
        print("  the results", "agree" if filecmp.cmp("ours.csv", "other.csv", False) else "differ")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], ".venv/bin/python").exists():
        sys.exit(__doc__)
    main(sys.argv[1])
