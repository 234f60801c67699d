"""Compute the function of a file's readings, over a simulated link or a radio."""

import argparse

from ..base.files import check_outputs
from ..link.results import log_counts
from ..link.runs import run_file
from ..link.settings import Air, CpRadio, Timing, Usrp
from ..readings.long_log import EVERY_HINT
from ..tables.table import load
from . import options
from .layout import with_choices

USAGE = "TABLE READINGS.csv [options]"
EXAMPLE = r"""
printf 'a,b,c,d\n1,2,2,4\n3,3,1,1\n' > readings.csv
semac run max.json readings.csv --snr 20
semac run max.json readings.csv --link ofdm --scene room --resend 3
"""
ABOUT = """
This runs the K nodes, the channel and the receiver, or computation point (CP). Each row of the file
is one round, and gives one row of CSV: the CP's estimate of the function f, its status, the truth
(f of the quantised readings), and how many readings were clipped to the table's range. A round
whose status is not ok is flagged, and has no estimate.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac run`."""
    usual = parser.add_argument_group("usual options")
    options.add_table(usual)
    usual.add_argument(
        "readings",
        metavar="READINGS.csv",
        help="a file with a row for each round and a column for each node, or - for standard input",
    )
    usual.add_argument(
        "-o", "--output", metavar="OUT.csv", help="the file of results; default: standard output"
    )
    options.add_columns(usual)
    options.add_link(usual, "ideal")
    options.add_dialect(parser)
    air = options.add_settings(parser, Air, dict.fromkeys(("snr_db", "fading", "scene"), usual))
    air.add_argument(
        "--coherence",
        type=int,
        metavar="ROUNDS",
        help="ideal link only: the number of rounds for which the fading stays constant; "
        "default: 1, or 100 for a table designed with --modulation",
    )
    options.add_medium(air)
    decoding = parser.add_argument_group("decoding and retransmission")
    options.add_decoder(decoding)
    options.add_outputs(parser)
    frames = options.add_settings(parser, Timing, {"max_error": decoding, "resend": decoding})
    frames.add_argument(
        "--transmitters",
        type=int,
        metavar="N",
        help="OFDM only: split the nodes over N simulated radios, or N channels of a real one. "
        "Nodes that share one are added in software; default: one for each node, or 1 on a real "
        "radio",
    )
    options.add_radio(parser, reference="internal")
    options.add_settings(parser, CpRadio)
    parser.add_argument_group("running").add_argument(
        "--transport",
        choices=("local", "zmq"),
        default="local",
        help=with_choices(
            "how the nodes, the channel and the CP are run; default: local",
            {"local": "in one process", "zmq": "as separate processes, connected by ZeroMQ"},
        ),
    )


def execute(args: argparse.Namespace) -> None:
    """Run `semac run`."""
    check_outputs([args.output, args.report], [args.table])
    given = {
        name: getattr(args, name)
        for name in (
            "link",
            "transport",
            "coherence",
            "record",
            "report",
            "medium",
            "sigma",
            "present",
            "also",
            "transmitters",
            "radio",
        )
    }
    given |= options.settings(args, Air, Timing, Usrp, CpRadio) | options.dialect(args)
    log_counts(
        run_file(
            load(args.table),
            args.readings,
            args.output,
            args.columns,
            rule=args.decoder,
            force=args.force,
            **given,
        ),
        EVERY_HINT if args.long and not args.every else "",
    )
