"""Design a table and run simulated readings through a flowgraph in Rayleigh fading."""

import argparse
from pathlib import Path

import numpy as np

from ..base.progress import log
from ..methods.designer import design
from ..radio.door import blocks_folder, run_arrays
from . import options

ROUNDS, NODES, SNR_DB = 400, 4, 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac demo`."""
    options.add_seed(parser)
    parser.add_argument("-o", "--output", default="semac-demo", metavar="FOLDER")
    options.add_force(parser)


def execute(args: argparse.Namespace) -> None:
    """Run `semac demo`."""
    from ..evaluation import plots

    blocks_folder()  # without GNU Radio, fail before the design
    log.info(f"Designing a table for the hottest of {NODES} sensors: 16 levels, 2 symbols a round.")
    table = design("max", NODES, range(20, 36), 2, snr_db=SNR_DB, seed=args.seed, effort=0.15)
    rng = np.random.default_rng(args.seed)
    turns = np.linspace(0, 1, ROUNDS)[:, None] * rng.uniform(1, 3, NODES) + rng.random(NODES)
    readings = 27.5 + 7 * np.sin(2 * np.pi * turns)
    rounds = run_arrays(table, readings, snr_db=SNR_DB, fading="rayleigh", seed=args.seed)
    truth, ok = table.evaluate(readings), rounds.status == "ok"

    print("round  simulated readings (°C)   truth  estimate  status")
    for i in range(0, ROUNDS, ROUNDS // 10):
        shown = " ".join(f"{reading:5.1f}" for reading in readings[i])
        print(f"{i:5}  {shown}  {truth[i]:6.2f}  {rounds.estimate[i]:8.2f}  {rounds.status[i]}")
    rms = np.sqrt(np.mean((rounds.estimate - truth)[ok] ** 2))
    print(
        f"{ok.sum()} of {ROUNDS} rounds ok, {rms:.3f} °C rms from the max of the quantised readings"
    )

    folder = Path(args.output)
    folder.mkdir(parents=True, exist_ok=True)
    table.save(folder / "table.json", force=args.force)
    title = f"The max of {NODES} simulated sensors, computed in Rayleigh fading at {SNR_DB} dB"
    plots.save(plots.tracking(truth, rounds.estimate, title), folder / "demo.png", args.force)
    log.info(f"Saved {folder / 'table.json'} and {folder / 'demo.png'}")
