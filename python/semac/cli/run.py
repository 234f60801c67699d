"""Send a file of readings through K nodes, a simulated channel or a radio, and the CP."""

import argparse

from ..base.files import check_outputs
from ..link.runs import run_file
from ..link.settings import Air, CpRadio, Timing, Usrp
from ..readings.long_log import EVERY_HINT
from ..readings.results import log_counts
from ..tables.table import load
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac run`."""
    add = parser.add_argument
    add("table", metavar="TABLE")
    add("readings", metavar="READINGS.csv", help="a row for each round; - for standard input")
    options.add_columns(parser)
    options.add_decoder(parser)
    options.add_link(parser, "ideal")
    add(
        "--transport",
        choices=("local", "zmq"),
        default="local",
        help="one process, or one for each side; default: local",
    )
    add(
        "--coherence",
        type=int,
        metavar="ROUNDS",
        help="ideal: how long a fading draw holds; default: 1, or 100 for a --modulation table",
    )
    add(
        "--transmitters",
        type=int,
        metavar="N",
        help="ofdm: split the nodes over so many radios, or channels of a real one; "
        "default: one for each node, or with --radio 1",
    )
    options.add_radio(parser)
    options.add_medium(parser)
    options.add_result_columns(parser)
    options.add_records(parser)
    add("-o", "--output", metavar="OUT.csv", help="default: standard output")
    options.add_settings(parser, Air, Timing, Usrp, CpRadio, reference="internal")
    options.add_force(parser)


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
