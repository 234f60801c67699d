"""Regenerate the paper's three figures, with the default design and analog added."""

import argparse

from ..experiments.reproduction import reproduce
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac reproduce`."""
    parser.add_argument("--quick", action="store_true", help="rough designs and few trials")
    options.add_seed(parser)
    options.add_threads(parser)
    options.add_scheduler(parser)
    parser.add_argument(
        "-o", "--output", default="semac-figures", metavar="FOLDER", help="default: semac-figures"
    )
    options.add_force(parser)


def execute(args: argparse.Namespace) -> None:
    """Run `semac reproduce`."""
    running = {"threads": args.threads, "scheduler": args.scheduler}
    print(
        *reproduce(args.output, quick=args.quick, seed=args.seed, force=args.force, **running),
        sep="\n",
    )
