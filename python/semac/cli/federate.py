"""Compare schemes for over-the-air aggregation in federated learning."""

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
from .layout import Group, with_choices

CURVES_FILE = Kind("a table of accuracies", rb"\Ascheme,rate,round,symbols,accuracy")
LEVEL_POINTS = 0.5  # accuracies this close differ by chance

SCHEME_MEANINGS = {
    "exact": "the mean without any error, as a reference",
    "semac": "a designed table, with one symbol for each weight",
    "analog": "analog over-the-air computation, with one symbol for each weight",
    "low-rank": "semac, with the updates compressed to --rank",
    "analog-low-rank": "analog, with the updates compressed to --rank",
    "obda": "one-bit digital aggregation: a majority vote on the signs, in QPSK (reimplemented)",
    "fsk-mv": "a non-coherent majority vote on the signs, in FSK (reimplemented)",
    "median": "a designed table for the median, which resists --garbage",
}

USAGE = "[options]"
EXAMPLE = """
semac federate --schemes exact,analog-low-rank --rounds 10 --rate 0.1
"""
ABOUT = """
Clients train a small classifier on Fashion-MNIST, and each scheme averages their model updates over
a simulated channel. The command prints each scheme's airtime and accuracy, and plots the learning
curves. Here a round is one update of the model. With the defaults, it takes about two minutes.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac federate`."""
    usual = parser.add_argument_group("usual options")
    add = usual.add_argument
    add(
        "--schemes",
        metavar="A,B,...",
        help=with_choices(
            "the schemes to compare; default: all, but median only with --garbage", SCHEME_MEANINGS
        ),
    )
    for option, default, metavar, text in (
        ("--clients", Setup.clients, "K", "the number of clients"),
        ("--rounds", Setup.rounds, "N", "the number of updates of the model"),
        ("--snr", Setup.snr_db, "DB", "one client's Es/N0 at the receiver, in dB"),
    ):
        text += f"; default: {default:g}"
        add(option, type=type(default), default=default, metavar=metavar, help=text)
    add("-o", "--output", metavar="CSV", help="save the learning curves in this file")
    add(
        "--plot",
        default="federate.png",
        metavar="PNG",
        help="the plot of the learning curves, as PNG, PDF or SVG; default: %(default)s",
    )
    _add_training(parser.add_argument_group("the training"))
    _add_data(parser.add_argument_group("the data"))
    running = parser.add_argument_group("running")
    options.add_seed(running)
    options.add_force(running)


def _add_training(group: Group) -> None:
    add = group.add_argument
    add(
        "--table",
        action="append",
        default=[],
        help="also try this table of your own, for the mean, the sum or the median; "
        "may be repeated",
    )
    add(
        "--rank",
        type=int,
        default=Setup.rank,
        help="the rank of each matrix's update in the low-rank schemes; default: %(default)s",
    )
    add("--rate", type=float, help="one learning rate for all schemes; default: tuned for each")
    add(
        "--garbage",
        type=int,
        default=0,
        metavar="N",
        help="the number of Byzantine clients, which send large updates in the wrong direction; "
        "default: 0",
    )


def _add_data(group: Group) -> None:
    add = group.add_argument
    add(
        "--data",
        metavar="FOLDER",
        help=f"the folder with Fashion-MNIST's four files; default: {DEBIAN_FOLDER}",
    )
    add(
        "--split",
        choices=("dirichlet", "even"),
        default="dirichlet",
        help=with_choices(
            "how the images are divided among the clients; default: dirichlet",
            {"dirichlet": "each has its own mix of classes (non-IID)", "even": "at random (IID)"},
        ),
    )
    add(
        "--alpha",
        type=float,
        help="the concentration of the Dirichlet split. A smaller one makes the clients differ "
        f"more; default: {Setup.alpha}",
    )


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
