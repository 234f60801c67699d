"""Run the channel emulator, which stands for the radios and the air between them."""

import argparse

from ..link_settings import Air, Contact
from ..radio import run_channel
from ..table_file import load
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE")
    options.add_link(parser, "ofdm")
    options.add_settings(parser, Air, Contact)


def execute(args: argparse.Namespace) -> None:
    run_channel(load(args.table), link=args.link, **options.settings(args, Air, Contact))
