"""Run a first example: the maximum of four simulated sensors, in fading."""

import argparse
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.progress import log
from ..link.gnu_radio import flowgraphs
from ..link.rounds import Rounds
from ..link.settings import Air
from ..link.system import run_rounds
from ..methods.designer import design
from ..tables.table import Table
from . import options

ROUNDS, NODES, SNR_DB = 400, 4, 15

USAGE = "[options]"
EXAMPLE = """
semac demo
"""
ABOUT = """
It designs a table, sends 400 rounds of simulated temperatures through Rayleigh fading at an SNR of
15 dB, and saves the table and a plot of the estimates. It uses a GNU Radio flowgraph if the blocks
are installed, and works without them too.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac demo`."""
    usual = parser.add_argument_group("usual options")
    usual.add_argument(
        "-o",
        "--output",
        default="semac-demo",
        metavar="FOLDER",
        help="the folder for table.json and demo.png; default: %(default)s",
    )
    options.add_seed(usual)
    options.add_force(usual)


def _through_the_air(table: Table, readings: Array, seed: int) -> Rounds:
    try:
        run_ideal = flowgraphs("A flowgraph").run_ideal
    except SemacError:
        log.info("This Python has no GNU Radio blocks, so the demo uses the engine on arrays.")
        return run_rounds(table, readings, snr_db=SNR_DB, fading="rayleigh", seed=seed)
    log.info("Computing through a GNU Radio flowgraph.")
    rounds: Rounds = run_ideal(table, readings, Air(SNR_DB, "rayleigh", seed=seed))
    return rounds


def execute(args: argparse.Namespace) -> None:
    """Run `semac demo`."""
    from ..evaluation import plots

    log.info(f"Designing a table for the hottest of {NODES} sensors: 16 levels, 2 symbols a round.")
    table = design("max", NODES, range(20, 36), 2, snr_db=SNR_DB, seed=args.seed, effort=0.15)
    rng = np.random.default_rng(args.seed)
    turns = np.linspace(0, 1, ROUNDS)[:, None] * rng.uniform(1, 3, NODES) + rng.random(NODES)
    readings = 27.5 + 7 * np.sin(2 * np.pi * turns)
    rounds = _through_the_air(table, readings, args.seed)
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
