"""Run the computation point: grant frames, decode them, and stream the results."""

import argparse

from ..base.files import check_outputs
from ..link.runs import run_cp
from ..link.settings import Contact, Timing, Usrp
from ..readings.results import log_counts
from ..tables.table import load
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac cp`."""
    add = parser.add_argument
    add("table", metavar="TABLE")
    options.add_decoder(parser)
    options.add_link(parser, "ofdm")
    options.add_radio(parser)
    options.add_result_columns(parser)
    options.add_records(parser)
    add("--replay", metavar="NAME", help="decode a SigMF recording, in place of a live link")
    add("-o", "--output", metavar="OUT.csv", help="added to if it exists; default: standard output")
    options.add_settings(parser, Timing, Contact, Usrp)
    options.add_force(parser)


def execute(args: argparse.Namespace) -> None:
    """Run `semac cp`."""
    check_outputs([args.output, args.report], [args.table])
    given = {
        name: getattr(args, name)
        for name in ("link", "radio", "record", "report", "replay", "sigma", "present", "also")
    }
    settings = options.settings(args, Timing, Contact, Usrp)
    log_counts(
        run_cp(
            load(args.table), args.output, rule=args.decoder, force=args.force, **given, **settings
        )
    )
