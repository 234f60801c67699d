"""Run the channel emulator, which stands for the radios and the air between them."""

import argparse

from ..link.runs import run_channel
from ..link.settings import Air, Contact
from ..tables.table import load
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac channel`."""
    parser.add_argument("table", metavar="TABLE")
    options.add_link(parser, "ofdm")
    options.add_medium(parser)
    options.add_settings(parser, Air, Contact)


def execute(args: argparse.Namespace) -> None:
    """Run `semac channel`."""
    run_channel(
        load(args.table), link=args.link, medium=args.medium, **options.settings(args, Air, Contact)
    )
