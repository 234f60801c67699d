"""Run a node as its own process, and transmit its readings."""

import argparse

from ..link.runs import run_node
from ..link.settings import Contact, Timing, Usrp
from ..tables.table import load
from . import options

USAGE = "TABLE [READINGS.csv] --index K [options]"
EXAMPLE = """
semac channel max.json --snr 20 &
semac node max.json readings.csv --index 0-1 &
semac node max.json readings.csv --index 2-3 &
semac cp max.json
"""
ABOUT = """
A node sends its readings in the frames that the receiver, or computation point (CP), grants it over
the network. It transmits into `semac channel`, or with --radio through a real radio. All processes
need the same table. They may start in any order, and end when the readings do.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac node`."""
    usual = parser.add_argument_group("usual options")
    add = usual.add_argument
    options.add_table(usual)
    add(
        "readings",
        nargs="?",
        default="-",
        metavar="READINGS.csv",
        help="a file or a pipe, whose row n holds the readings of round n; default: standard input",
    )
    add(
        "--index",
        type=options.indices,
        required=True,
        metavar="K",
        help="which node this is, counted from 0. Several nodes, such as 0-24 or 0,2,5, share one "
        "radio, and their symbols are added in software",
    )
    add(
        "--column",
        metavar="A,B,...",
        help="the column of each node of --index, by name or by number from 1. It is not needed if "
        "the file has just these nodes' columns, or one for every node of the table",
    )
    add(
        "--join",
        action="store_true",
        help="for a live sensor: start at the CP's current round, and not at round 0",
    )
    options.add_link(usual, "ofdm")
    add = options.add_dialect(parser).add_argument
    add(
        "--raw",
        action="store_true",
        help="the readings are binary: in each round, a little-endian 32-bit float for each node "
        "of --index",
    )
    add(
        "--wait",
        action="store_true",
        help="pause the emulated link while a pipe has no new readings; by default, it runs on",
    )
    options.add_settings(parser, Contact)
    radio = options.add_radio(parser)
    radio.add_argument(
        "--rate",
        type=float,
        default=Timing.rate,
        metavar="HZ",
        help="the sample rate, which must be the same as the CP's; default: %(default).0f",
    )
    radio.add_argument(
        "--transmitters",
        type=int,
        default=1,
        metavar="N",
        help="split the nodes of --index over N transmit channels of the radio; default: 1",
    )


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
