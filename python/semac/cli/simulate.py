"""Measure the error of tables against SNR, by Monte Carlo simulation."""

import argparse
import dataclasses

from ..base.files import check_outputs, check_replaceable, is_stream, write_csv
from ..base.progress import log
from ..evaluation.inspection import what_is_equal
from ..evaluation.resending import NEVER, Resending
from ..evaluation.sampling import columns
from ..evaluation.simulation import SWEEP_FILE, Curve, measure_curves, why_fading_is_idle
from ..evaluation.tasks import forget
from ..model.channel import FADINGS
from ..model.inputs import ROUNDS
from ..tables.table import load
from . import options
from .layout import Group, with_choices

USAGE = "TABLE [TABLE ...] --snr LIST [options]"
EXAMPLE = """
semac simulate max.json --snr 0,5 --plot nmse.png
"""
ABOUT = """
It draws random readings, adds the nodes' symbols and white Gaussian noise (AWGN), and decodes the
sum. For each SNR it prints the NMSE, which is the mean squared error over the square of the
function's range, with a 95 % confidence interval. At -40 dB, the rms error is 1 % of the range. The
error of quantising the readings is not included.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac simulate`."""
    usual = parser.add_argument_group("usual options")
    add = usual.add_argument
    add("tables", nargs="+", metavar="TABLE", help="one or more files from `semac design`")
    add(
        "--snr",
        type=options.snr_list,
        required=True,
        metavar="LIST",
        help="one node's Es/N0 at the receiver, in dB: a list such as 0,5,10, or LO:HI:STEP",
    )
    add(
        "--inputs",
        choices=ROUNDS,
        metavar="KIND",
        help=with_choices(
            "the statistics of the readings; default: those that the table was designed for",
            options.INPUT_KINDS,
        ),
    )
    add(
        "--trials",
        type=int,
        metavar="N",
        help="the number of rounds at each SNR; default: until the interval is within 0.1 dB, "
        "up to 2 million",
    )
    add("-o", "--output", metavar="CSV", help="save the figures in this file")
    add("--plot", metavar="PNG", help="save a plot of NMSE against SNR, as PNG, PDF or SVG")
    _add_channel(parser.add_argument_group("the channel"))
    _add_receiver(parser.add_argument_group("decoding and retransmission"))
    running = parser.add_argument_group("running")
    options.add_seed(running)
    options.add_threads(running)
    options.add_scheduler(running)
    options.add_force(running)


def _add_channel(group: Group) -> None:
    add = group.add_argument
    add(
        "--channel",
        choices=FADINGS,
        help=with_choices(
            "the fading that a table designed with --modulation adapts to. It has no effect on "
            "other tables: their nodes invert the channel with no limit on power, and a "
            "non-coherent table is always simulated in Rayleigh fading; default: rayleigh",
            {"awgn": "no fading", "rayleigh": "an independent gain for each node and slot"},
        ),
    )
    add(
        "--equal-power",
        action="store_true",
        help="for a table designed with --modulation: spend the same transmit power as channel "
        "inversion would, for a fair comparison",
    )
    options.add_csi_error(group, "what the table was designed for")
    add(
        "--absent",
        type=float,
        metavar="SHARE",
        help="the probability, from 0 to 0.99, that a node is silent in a round; default: all "
        "nodes send, or with a quorum, each number of senders from the quorum to K is as likely",
    )


def _add_receiver(group: Group) -> None:
    options.add_decoder(group)
    group.add_argument(
        "--max-error",
        type=float,
        metavar="E",
        help="flag each round whose standard error, as the decoder estimates it, is above E, in "
        "the units of f. The NMSE leaves flagged rounds out; default: no limit",
    )
    group.add_argument(
        "--resend",
        type=int,
        default=0,
        metavar="N",
        help="retransmit a round that would be flagged up to N times, and decode all its "
        "transmissions together (hybrid ARQ with Chase combining); default: 0",
    )


def execute(args: argparse.Namespace) -> None:
    """Run `semac simulate`."""
    check_outputs([args.output, args.plot], args.tables)
    check_replaceable(args.output, SWEEP_FILE, args.force)
    if args.plot:
        from ..evaluation import plots

        plots.check_figure(args.plot, args.force)
    tables = {name: load(name) for name in args.tables}
    errors = {name: options.csi_error(args, table.csi_error) for name, table in tables.items()}
    kinds = {args.inputs or table.inputs for table in tables.values()}
    if len(kinds) > 1:
        log.warning(
            "Each table is scored on its own kind of inputs. To compare them, add --inputs."
        )
    if len(tables) > 1:
        log.info(what_is_equal(tables))
    for name, table in tables.items() if args.channel else ():
        if reason := why_fading_is_idle(table, args.channel):
            log.warning(
                f"--channel {args.channel} has no effect on the figures of {name}: {reason}"
            )
    kept = [path for path in (args.output, args.plot) if path and not is_stream(path)]
    journal = f"{kept[0]}.journal" if kept else None
    resending = Resending(args.resend, args.max_error)
    shared = args.channel or "rayleigh", args.equal_power, args.inputs, resending, args.absent
    judged = resending != NEVER or args.absent is not None
    curves = measure_curves(
        {name: Curve(table, args.decoder, errors[name], *shared) for name, table in tables.items()},
        args.snr,
        args.seed,
        args.trials,
        args.threads,
        args.scheduler,
        journal,
    )
    points = [(name, point) for name, curve in curves.items() for point in curve]
    if args.output:
        rows = [
            {
                "table": name,
                "decoder": args.decoder,
                **dataclasses.asdict(errors[name]),
                **columns(p, judged),
            }
            for name, p in points
        ]
        write_csv(args.output, rows)
    if args.plot:
        title = f"Simulated, {args.decoder} decoder, {' or '.join(sorted(kinds))} inputs"
        plots.save(plots.error_curves(curves, title), args.plot, args.force)
    forget(journal)
    for name, p in points:
        if p.ok < 1 and not judged:  # the columns show it otherwise
            log.warning(
                f"{name} at {p.snr_db:g} dB: {100 * (1 - p.ok):.2g} % of the rounds are undecided "
                "or implausible. They get no estimate on a link, so the NMSE leaves them out."
            )
    if args.output == "-":
        return
    width = max(map(len, ["table", *curves]))
    costs = "  sends     ok %" * judged
    print(f"{'table':{width}}  SNR dB     trials{costs}  NMSE dB  95 % interval")
    for name, p in points:
        found = f"{p.nmse_db:7.2f}  {p.low_db:.2f} to {p.high_db:.2f}"
        scarce = (
            "channels with errors; raise --trials"
            if tables[name].modulation
            else "errors to measure"
        )
        found = found if p.resolved else f"too few {scarce}"
        costs = f"{p.sends:7.3f}{100 * p.ok:9.2f}" * judged
        print(f"{name:{width}}  {p.snr_db:6g}  {p.trials:9,}{costs}  {found}")
