"""Simulate the SeMAC paper's three figures, with further schemes added."""

import argparse

from ..experiments.reproduction import reproduce
from . import options

USAGE = "[options]"
EXAMPLE = """
semac reproduce --quick -o figures
"""
ABOUT = """
The figures show the error against SNR for one and two slots, for rival schemes, and for power
adaptation. The default design, analog transmission and TDMA are added for comparison. It needs the
package cvxpy, and takes minutes. If it is interrupted, the same command resumes.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac reproduce`."""
    usual = parser.add_argument_group("usual options")
    usual.add_argument(
        "--quick", action="store_true", help="make rough figures, from short designs and few trials"
    )
    usual.add_argument(
        "-o",
        "--output",
        default="semac-figures",
        metavar="FOLDER",
        help="the folder for the figures, their data and the tables; default: %(default)s",
    )
    running = parser.add_argument_group("running")
    options.add_seed(running)
    options.add_threads(running)
    options.add_scheduler(running)
    options.add_force(running)


def execute(args: argparse.Namespace) -> None:
    """Run `semac reproduce`."""
    running = {"threads": args.threads, "scheduler": args.scheduler}
    print(
        *reproduce(args.output, quick=args.quick, seed=args.seed, force=args.force, **running),
        sep="\n",
    )
