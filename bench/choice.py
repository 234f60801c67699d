"""Coherent, non-coherent or TDMA, on the OFDM link: ./run bench choice

The max of field inputs with 8 values, at 10 dB. In TDMA, each node has the link to itself.
"""

import functools
import logging
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from cases import designed

import semac

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brute_force import field_rounds

ROUNDS = 30_000
SCENES = {
    **{name: {"scene": name} for name in ("bench", "room", "free", "cheap", "crowded")},
    "cheap, in a room": {"scene": "cheap", "doppler_hz": 8},
}


def one_run(nodes, table, scene, delay):
    """The share of rounds that are ok, their NMSE, and the microseconds of air for each."""
    logging.getLogger("semac").setLevel(logging.ERROR)
    x = 1.0 + field_rounds(np.random.default_rng(0), ROUNDS, nodes, 8)
    with tempfile.TemporaryDirectory() as folder:
        found = semac.run_rounds(
            table,
            x.T.reshape(table.nodes, -1).T,
            link="ofdm",
            snr_db=10,
            feedback_delay=delay,
            report=f"{folder}/r.csv",
            **SCENES[scene],
        )
        frames = np.genfromtxt(f"{folder}/r.csv", delimiter=",", names=True)[:: table.nodes]
    errors = found.estimate.reshape(-1, ROUNDS).max(axis=0) - x.max(axis=1)
    ok, full = np.isfinite(errors), frames["rounds"][1:] > 0.7 * frames["rounds"].max()
    if not ok.any():
        return "no round is ok"
    airtime = np.median((np.diff(frames["seconds"]) / frames["rounds"][1:].clip(1))[full])
    nmse = 10 * np.log10(np.mean(errors[ok] ** 2) / 49 + 1e-30)
    return f"{ok.mean():6.1%} ok, {nmse:5.1f} dB, {1e6 * airtime * nodes / table.nodes:4.1f} µs"


def compare(nodes, cases):
    tables = {
        "coherent, L=2": designed("max", nodes, 8, 2, inputs="field")[0],
        "non-coherent, L=8": designed("max", nodes, 8, 8, inputs="field", noncoherent=True)[0],
        "TDMA": designed("sum", 1, 8, 1)[0],
    }
    print(f"K={nodes}:", *tables, sep=" | ")
    with ProcessPoolExecutor(2) as pool:
        run = functools.partial(pool.submit, one_run, nodes)
        rows = [(case, [run(table, *case) for table in tables.values()]) for case in cases]
        for (scene, delay), cells in rows:
            print(
                f"{scene}, {1000 * delay:g} ms", *(c.result() for c in cells), sep=" | ", flush=True
            )


if __name__ == "__main__":
    compare(8, [(scene, delay) for scene in SCENES for delay in (0.008, 0.2)])
    compare(32, [("bench", 0.008), ("cheap, in a room", 0.2)])
