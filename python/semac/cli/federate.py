"""Train a small model by federated learning, and compare ways to aggregate in the air."""

import argparse
import math
from typing import Any

from ..base.errors import SemacError
from ..base.files import Kind, check_outputs, check_replaceable, write_csv
from ..base.progress import log
from ..experiments.federated.data import DEBIAN_FOLDER
from ..experiments.federated.study import SCHEMES, Outcome, Setup, federate
from ..tables.table import load
from . import options

CURVES_FILE = Kind("a table of accuracies", rb"\Ascheme,rate,round,symbols,accuracy")
LEVEL_POINTS = 0.5  # accuracies this close differ by chance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac federate`."""
    add = parser.add_argument
    add("--data", metavar="FOLDER", help=f"with Fashion-MNIST's files; default: {DEBIAN_FOLDER}")
    add("--clients", type=int, default=Setup.clients, metavar="K", help="default: %(default)s")
    add("--rounds", type=int, default=Setup.rounds, metavar="N", help="default: %(default)s")
    add("--snr", type=float, default=Setup.snr_db, metavar="DB", help="default: %(default)s")
    add("--split", choices=("dirichlet", "even"), default="dirichlet", help="default: dirichlet")
    add("--alpha", type=float, help=f"of Dirichlet: less is more uneven; default: {Setup.alpha}")
    add("--garbage", type=int, default=0, metavar="N", help="clients that send it; default: 0")
    add(
        "--schemes",
        metavar="A,B,...",
        help=f"of {', '.join(SCHEMES)}; default: all, but median only with --garbage",
    )
    add(
        "--table", action="append", default=[], help="also try a table of your own; may be repeated"
    )
    add(
        "--rank", type=int, default=Setup.rank, help="of the low-rank schemes; default: %(default)s"
    )
    add("--rate", type=float, help="one learning rate for all; default: tuned for each scheme")
    options.add_seed(parser)
    add("-o", "--output", metavar="CSV", help="the curves")
    add(
        "--plot",
        default="federate.png",
        metavar="PNG",
        help="PNG, PDF or SVG; default: %(default)s",
    )
    options.add_force(parser)


def execute(args: argparse.Namespace) -> None:
    """Run `semac federate`."""
    from ..evaluation import plots

    check_outputs([args.output, args.plot], args.table)
    check_replaceable(args.output, CURVES_FILE, args.force)
    plots.check_figure(args.plot, args.force)
    if args.split == "even" and args.alpha is not None:
        raise SemacError("--alpha belongs to --split dirichlet. Leave one of them out.")
    alpha = None if args.split == "even" else Setup.alpha if args.alpha is None else args.alpha
    setup = Setup(args.clients, args.rounds, args.snr, alpha, args.garbage, args.seed, args.rank)
    usual = [name for name in SCHEMES if name != "median" or args.garbage]
    schemes = usual if args.schemes is None else args.schemes.split(",")
    found = federate(
        setup, schemes, {path: load(path) for path in args.table}, args.data, args.rate
    )

    if args.output:
        write_csv(args.output, [row for name, own in found.items() for row in _rows(name, own)])
    curves = {name: (own.symbols, own.accuracies) for name, own in found.items()}
    spread = "even split" if alpha is None else f"Dirichlet({alpha:g})"
    spoilt = f", {args.garbage} sending garbage" * bool(args.garbage)
    title = f"{args.clients} clients{spoilt}, {spread}, simulated air at {args.snr:g} dB"
    plots.save(plots.learning_curves(curves, title), args.plot, args.force)
    if args.output != "-":
        _print(found)
    log.info(f"Saved {args.plot}")


def _rows(name: str, outcome: Outcome) -> list[dict[str, Any]]:
    return [
        {
            "scheme": name,
            "rate": outcome.rate,
            "round": n,
            "symbols": symbols,
            "accuracy": round(accuracy, 2),
        }
        for n, symbols, accuracy in zip(
            outcome.rounds, outcome.symbols, outcome.accuracies, strict=True
        )
    ]


def _print(found: dict[str, Outcome]) -> None:
    width = max(map(len, ["scheme", *found]))
    print(f"{'scheme':{width}}     rate  symbols a round  accuracy  aggregate's error")
    for name, own in found.items():
        error = f"{own.error_db:7.1f} dB" if math.isfinite(own.error_db) else ""
        figures = f"{own.rate:7g}  {own.cost.symbols:15,}  {own.accuracies[-1]:6.1f} %  {error}"
        print(f"{name:{width}}  {figures}".rstrip())
    sharing: dict[tuple[int, int], list[str]] = {}
    for name, own in found.items():
        sharing.setdefault((own.cost.from_each_node, own.cost.from_the_cp), []).append(name)
    for (up, down), names in (item for item in sharing.items() if any(item[0])):
        print(
            f"Side channel for {', '.join(names)}: {up:,} bytes a round from each client, and "
            f"{down:,} from the CP."
        )
    if any(name in SCHEMES and name.endswith("low-rank") for name in found):
        print("Low rank gains by compressing the updates, which analog can do too.")
    if {"semac", "analog"} <= {*found}:
        lead = found["semac"].accuracies[-1] - found["analog"].accuracies[-1]
        if lead < LEVEL_POINTS:
            print("Analog does as well here as the designed table.")
