"""Run a node, or several on one radio: send readings in the frames that the CP grants."""

import argparse

from ..link.runs import run_node
from ..link.settings import Contact, Timing, Usrp
from ..tables.table import load
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac node`."""
    add = parser.add_argument
    add("table", metavar="TABLE")
    add(
        "readings",
        nargs="?",
        default="-",
        metavar="READINGS.csv",
        help="row n is round n; default: standard input",
    )
    add(
        "--index",
        type=options.indices,
        required=True,
        metavar="K",
        help="which node this is, from 0; or those that share the radio, as 0-24 or 0,2,5",
    )
    add(
        "--transmitters",
        type=int,
        default=1,
        metavar="N",
        help="split those over so many channels of the radio; default: 1",
    )
    add(
        "--column",
        help="by name or by number from 1, for each node of --index; "
        "default: the only ones, or theirs of K",
    )
    options.add_dialect(parser)
    add(
        "--raw",
        action="store_true",
        help="the readings are little-endian 32-bit floats, a row for each round",
    )
    add("--wait", action="store_true", help="hold the emulated link up while a pipe is silent")
    add("--join", action="store_true", help="give the first row to the round that the CP is at")
    options.add_link(parser, "ofdm")
    options.add_radio(parser)
    add("--rate", type=float, default=Timing.rate, help="a radio's samples a second, as at the CP")
    options.add_settings(parser, Contact, Usrp)


def execute(args: argparse.Namespace) -> None:
    """Run `semac node`."""
    names = ("link", "radio", "raw", "wait", "join", "rate", "transmitters")
    run_node(
        load(args.table),
        args.index,
        args.readings,
        args.column,
        **{name: getattr(args, name) for name in names},
        **options.dialect(args),
        **options.settings(args, Contact, Usrp),
    )
