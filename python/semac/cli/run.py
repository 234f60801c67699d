"""Send a file of readings through a flowgraph of nodes, a simulated channel and the CP."""

import argparse

from ..channel import FADINGS
from ..files import check_outputs
from ..progress import log
from ..radio import run_file
from ..table_file import load
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", metavar="TABLE")
    add("readings", metavar="READINGS.csv", help="a row for each round; - for standard input")
    options.add_columns(parser)
    add("--snr", type=float, default=20.0, metavar="DB", help="default: 20; inf for no noise")
    add("--channel", choices=FADINGS, default="awgn", help="default: awgn")
    add("--gain-cap", type=float, default=30.0, metavar="DB", help="of inversion; default: 30")
    add(
        "--coherence",
        type=int,
        metavar="ROUNDS",
        help="for which a fading draw holds; default: 1, or 100 for a --modulation table",
    )
    options.add_decoder(parser)
    options.add_seed(parser)
    add("-o", "--output", metavar="OUT.csv", help="default: standard output")


def execute(args: argparse.Namespace) -> None:
    check_outputs([args.output], [args.table])
    counts = run_file(
        load(args.table),
        args.readings,
        args.output,
        args.columns,
        snr_db=args.snr,
        fading=args.channel,
        rule=args.decoder,
        gain_cap_db=args.gain_cap,
        seed=args.seed,
        coherence=args.coherence,
    )
    rounds = sum(counts.values())
    say = log.info if counts.get("ok", 0) > rounds / 2 else log.warning
    say(f"{rounds:,} rounds: " + ", ".join(f"{n:,} {status}" for status, n in counts.items()))
