"""Run the receiver, or computation point (CP), as its own process."""

import argparse

from ..base.files import check_outputs
from ..link.results import log_counts
from ..link.runs import run_cp
from ..link.settings import Contact, Timing, Usrp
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
The CP schedules the frames of each `semac node`, feeds their timing and channel estimates back over
the network, and decodes the sum. It receives from `semac channel`, or with --radio from a real
radio. It writes a row of CSV for each round, with the estimate of the function f and a status. A
round whose status is not ok is flagged, and has no estimate.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac cp`."""
    usual = parser.add_argument_group("usual options")
    options.add_table(usual)
    usual.add_argument(
        "-o",
        "--output",
        metavar="OUT.csv",
        help="append the results to this file; default: standard output",
    )
    options.add_link(usual, "ofdm")
    decoding = parser.add_argument_group("decoding and retransmission")
    options.add_decoder(decoding)
    decoding.add_argument(
        "--replay",
        metavar="NAME",
        help="decode a SigMF recording that --record saved, in place of a live link",
    )
    options.add_outputs(parser)
    options.add_settings(parser, Timing, {"max_error": decoding, "resend": decoding})
    options.add_settings(parser, Contact)
    options.add_radio(parser)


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
