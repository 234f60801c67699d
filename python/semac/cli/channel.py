"""Run the channel emulator as its own process, in place of radios."""

import argparse

from ..link.runs import run_channel
from ..link.settings import Air, Contact
from ..tables.table import load
from . import options

USAGE = "TABLE [options]"
EXAMPLE = """
semac channel max.json --snr 20 &
semac node max.json readings.csv --index 0-1 &
semac node max.json readings.csv --index 2-3 &
semac cp max.json
"""
ABOUT = """
The emulator takes the samples of each `semac node`, applies delay, fading and the radios'
impairments, and passes their sum, with noise, to the receiver, or computation point (CP), which is
`semac cp`. All processes need the same table. They may start in any order, and end when the
readings do.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac channel`."""
    usual = parser.add_argument_group("usual options")
    options.add_table(usual)
    options.add_link(usual, "ofdm")
    air = options.add_settings(parser, Air, dict.fromkeys(("snr_db", "fading", "scene"), usual))
    options.add_medium(air)
    options.add_settings(parser, Contact)


def execute(args: argparse.Namespace) -> None:
    """Run `semac channel`."""
    run_channel(
        load(args.table), link=args.link, medium=args.medium, **options.settings(args, Air, Contact)
    )
