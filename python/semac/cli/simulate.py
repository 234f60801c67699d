"""Measure NMSE against SNR, with confidence intervals."""

import argparse
import dataclasses

from ..base.files import check_outputs, check_replaceable, is_stream, write_csv
from ..base.progress import log
from ..evaluation.inspection import what_is_equal
from ..evaluation.resending import NEVER, Resending
from ..evaluation.sampling import columns
from ..evaluation.simulation import SWEEP_FILE, Curve, measure_curves
from ..evaluation.tasks import forget
from ..model.channel import FADINGS
from ..model.inputs import ROUNDS
from ..tables.table import load
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac simulate`."""
    add = parser.add_argument
    add("tables", nargs="+", metavar="TABLE")
    add("--snr", type=options.snr_list, required=True, metavar="LIST", help="0,5,10 or 0:20:5")
    add(
        "--inputs", choices=ROUNDS, help="the rounds to score; default: those of the table's design"
    )
    options.add_decoder(parser)
    add("--trials", type=int, metavar="N", help="rounds for each point (default: until ±0.1 dB)")
    options.add_csi_error(parser, "the table's")
    add(
        "--channel",
        choices=FADINGS,
        default="rayleigh",
        help="that --modulation tables adapt to; default: rayleigh",
    )
    add("--equal-power", action="store_true", help="give those the power that inversion would take")
    add(
        "--max-error",
        type=float,
        metavar="E",
        help="in f's units: a round whose sigma is more is not ok, and is left out of the NMSE",
    )
    add("--resend", type=int, default=0, metavar="N", help="send such a round up to N more times")
    add(
        "--absent",
        type=float,
        metavar="SHARE",
        help="the chance, from 0 to 0.99, that a node is silent in a round; "
        "default: any number of senders from the table's quorum up is as likely",
    )
    options.add_seed(parser)
    options.add_threads(parser)
    options.add_scheduler(parser)
    add("-o", "--output", metavar="CSV")
    add("--plot", metavar="PNG", help="PNG, PDF or SVG")
    options.add_force(parser)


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
    kept = [path for path in (args.output, args.plot) if path and not is_stream(path)]
    journal = f"{kept[0]}.journal" if kept else None
    resending = Resending(args.resend, args.max_error)
    shared = args.channel, args.equal_power, args.inputs, resending, args.absent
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
