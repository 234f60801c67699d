"""The OFDM link in simulated scenes: ./run bench scenes [targets] [snr] [sizes]

Each row runs through the built-in emulator, and through tests/other_air.py, which was written
apart from it and from the link. It shows the worst of three seeds.
"""

import functools
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import semac
from semac.link.emulator.emulator import Emulator
from semac.link.emulator.scenes import SCENES
from semac.link.settings import Air

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from other_air import OtherAir

ROUNDS, SEEDS = 200_000, range(3)
TARGETS = [  # scene, feedback delay, the least share that is ok, the most NMSE
    ("bench", 0.05, 0.99, -70),
    ("room", 0.008, 0.95, -55),
    ("free", 0.008, 0.95, -55),
    ("room", 0.05, 0.9, -38),
    ("free", 0.05, 0.8, -33),
    ("offsets", 0.05, 0.95, -60),
    ("bursts", 0.05, 0.8, -55),
    ("spur", 0.05, 0.8, -55),
    ("underflows", 0.05, 0.8, -55),
]
PARTS = {
    "offsets": SCENES["bench"],
    "underflows": SCENES["bench"],
    "bursts": replace(SCENES["crowded"], spur=False),
    "spur": replace(SCENES["crowded"], bursts=False),
}


class OurAir(Emulator):
    """Also with the parts of scenes that OtherAir has."""

    def __init__(self, scene, table, snr_db, seed):
        super().__init__(table, Air(snr_db, seed=seed), 1e6, PARTS.get(scene) or SCENES[scene])
        self.dice, self.underflows = np.random.default_rng(seed), 0.03 * (scene == "underflows")
        for k, path in enumerate(self.paths if scene == "offsets" else ()):
            path.oscillator.offset = 25e-6 * (-1) ** k

    def send(self, node, start, samples):
        if self.dice.random() < self.underflows:
            first, end = np.sort(self.dice.uniform(0.15, 0.85, 2) * len(samples)).astype(int)
            samples[first : end + 100] = 0
        super().send(node, start, samples)


@functools.cache
def mean_table(nodes, levels):
    return semac.design("mean", nodes, range(1, levels + 1), 2, snr_db=10)


def one_run(table, scene, delay, snr_db, ours, seed):
    logging.getLogger("semac").setLevel(logging.ERROR)
    x = np.random.default_rng(seed).choice(table.alphabet, (ROUNDS, table.nodes))
    medium = (
        OurAir(scene, table, snr_db, seed)
        if ours
        else OtherAir(scene, table.codebook, snr_db, seed)
    )
    found = semac.run_rounds(table, x, link="ofdm", medium=medium, feedback_delay=delay)
    ok = found.status == "ok"
    errors = (found.estimate - table.evaluate(x))[ok] / table.span
    wrong = np.sum(abs(errors) > 0.5 / (table.nodes * (table.levels - 1)))
    squares = [
        np.mean(e.astype(float) ** 2) if ok.any() else np.nan
        for e in (errors, found.sigma[ok] / table.span)
    ]
    return ok.mean(), *squares, wrong


def row(table, scene, delay, snr_db=20, least_ok=0, most_nmse=0):
    cells, met = [], True
    for ours in (True, False):
        with ProcessPoolExecutor(2) as pool:
            run = functools.partial(one_run, table, scene, delay, snr_db, ours)
            ok, errors, claimed, wrong = np.transpose(list(pool.map(run, SEEDS)))
        nmse, often = 10 * np.log10(errors.max() + 1e-30), wrong >= 100
        ratios = (claimed / (errors + 1e-30))[often]
        honest = f"{ratios.min():.2f} to {ratios.max():.2f}" if often.any() else "few errors"
        shown = f"{nmse:6.1f} dB" if wrong.any() else " no error"
        cells.append(f"{ok.min():6.1%} ok, {shown}, sigma²/MSE {honest:12}")
        met &= ok.min() >= least_ok and nmse <= most_nmse and (abs(np.log2(ratios)) <= 1).all()
    name = f"{scene:10} {1000 * delay:2.0f} ms {snr_db:2} dB"
    print(name, *cells, "" if met else "MISSED", sep=" | ", flush=True)


def targets():
    for scene, delay, *target in [*TARGETS, ("crowded", 0.05), ("cheap", 0.008)]:
        row(mean_table(4, 8), scene, delay, 20, *target)


def snr():
    for scene, delay in (("room", 0.008), ("room", 0.05), ("free", 0.05), ("crowded", 0.05)):
        for snr_db in (0, 5, 10, 15, 30, 50):
            row(mean_table(4, 8), scene, delay, snr_db)


def sizes():
    for nodes, levels in ((8, 4), (4, 16), (8, 8)):
        print(f"K={nodes}, Q={levels}")
        row(mean_table(nodes, levels), "room", 0.008, 20, 0.9)
        row(mean_table(nodes, levels), "room", 0.05)


if __name__ == "__main__":
    print("scene, feedback delay, SNR | built-in emulator | tests/other_air.py")
    parts = {part.__name__: part for part in (targets, snr, sizes)}
    for name in sys.argv[1:] or parts:
        parts[name]()
