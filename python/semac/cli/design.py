"""Design a table: the symbols that the nodes send, and the decoder for their sum."""

import argparse

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SemacError
from ..base.files import check_outputs, check_replaceable
from ..base.progress import log
from ..evaluation.simulation import compare_inputs
from ..functions.function import NAMED
from ..link.whole_error import on_sample
from ..methods import DEFAULT_METHOD, METHODS
from ..methods.designer import DesignInterrupted, design
from ..methods.levels import fit
from ..methods.modulation import MODULATIONS
from ..methods.power import POWERS
from ..model.alphabet import check_levels
from ..model.channel import CsiError
from ..model.fitting import Fit
from ..model.inputs import INPUTS
from ..readings.formats import file_and_part
from ..readings.reader import read_readings
from ..tables.table import Table, is_listed
from ..tables.table_file import TABLE_FILE
from . import options
from .inspect import describe_separation
from .layout import Group, with_choices

FAR_WORSE_DB, NEGLIGIBLE_DB = 6, -70

USAGE = "--function F --nodes K --values V --slots L -o TABLE [options]"
EXAMPLE = """
semac design --function max --nodes 4 --values 1:4 --slots 2 -o max.json
"""
ABOUT = """
In each round, each of K nodes quantises its reading to one of Q values, and sends that value's L
symbols, one in each slot. The receiver gets the sum of all nodes' symbols, plus noise, and
estimates the function f from it. This command searches for the symbols, saves them with the
decoder, and reports the simulated NMSE: the mean squared error over the square of f's range. Ctrl-C
saves the best table so far.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac design`."""
    usual = parser.add_argument_group(
        "usual options", "Give the Q values by one of --values, --range and --fit."
    )
    _add_problem(usual)
    _add_method(parser.add_argument_group("the design method"))
    _add_conditions(parser.add_argument_group("the conditions to design for"))
    options.add_columns(options.add_dialect(parser, "the file of readings, for --fit"))
    running = parser.add_argument_group("running")
    options.add_seed(running)
    options.add_threads(running)
    options.add_force(running)


def _add_problem(group: Group) -> None:
    add = group.add_argument
    add(
        "--function",
        required=True,
        metavar="F",
        help=f"the function to compute: a name ({', '.join(NAMED)}); an expression in the vector x "
        'of readings, such as "max(x) - min(x)"; or a Python function, as file.py:name',
    )
    add("--nodes", type=int, required=True, metavar="K", help="the number of nodes")
    alphabet = group.add_mutually_exclusive_group(required=True).add_argument
    alphabet(
        "--values",
        type=options.values,
        metavar="V",
        help="the values that a node can send: the integers of a range such as 1:16 or -3:4, "
        "or a list such as 1,2,5,10",
    )
    alphabet(
        "--range",
        type=options.interval,
        metavar="LO:HI",
        help="use --levels evenly spaced values from LO to HI",
    )
    alphabet(
        "--fit",
        metavar="CSV",
        help="fit --levels values, and how often each occurs, to a file of sample readings with "
        "a column for each node",
    )
    add("--levels", type=int, metavar="Q", help="the number of values, for --range or --fit")
    add(
        "--slots",
        type=int,
        required=True,
        metavar="L",
        help="the number of complex symbols in a round; more cost airtime, and lower the error",
    )
    add(
        "--snr",
        type=options.snr_list,
        default=[10.0],
        metavar="DB",
        help="the SNR to design for: one node's Es/N0 at the receiver, in dB. If it varies, give a "
        "list such as 5,15,25; default: 10",
    )
    add("-o", "--output", required=True, metavar="TABLE", help="the file to write, in JSON")


def _add_method(group: Group) -> None:
    add = group.add_argument
    add(
        "--method",
        choices=METHODS,
        metavar="NAME",
        help=with_choices(
            "how the symbols are chosen. The published schemes are reimplementations, not their "
            f"authors' code; default: {DEFAULT_METHOD}",
            {name: method.summary for name, method in METHODS.items()},
        ),
    )
    add(
        "--effort",
        type=float,
        default=1.0,
        metavar="FACTOR",
        help="scales the length of the search; 0.1 gives a quick draft; default: 1",
    )
    add(
        "--epsilon",
        type=float,
        metavar="E",
        help="sca-ssd only: the separation to aim for, which is the least ratio of two received "
        "points' squared distance to their difference in f; default: search for the largest",
    )
    add(
        "--codebook",
        metavar="FILE",
        help="use your own symbols, and make only the decoder. The .npy or .mat file holds an "
        "array of shape (Q, L), or (K, Q, L) if the nodes' symbols differ",
    )
    add(
        "--modulation",
        choices=MODULATIONS,
        help=with_choices(
            "keep a standard constellation. The nodes then adapt their power and phase to each "
            "channel (SeMAC-PA), on the ideal link only",
            {
                "qam": "quadrature amplitude modulation",
                "psk": "phase-shift keying",
                "pam": "pulse amplitude modulation",
            },
        ),
    )


def _add_conditions(group: Group) -> None:
    add = group.add_argument
    add(
        "--inputs",
        choices=INPUTS,
        help=with_choices(
            "the statistics of the readings; default: independent, or field if the problem is too "
            "large to list every combination of values",
            {kind: options.INPUT_KINDS[kind] for kind in INPUTS},
        ),
    )
    add(
        "--quorum",
        type=int,
        metavar="N",
        help="allow absent nodes: compute f of the nodes that send, if there are at least N; "
        "default: every round needs all K",
    )
    add(
        "--power",
        choices=POWERS,
        default="mean",
        help=with_choices(
            "each node's power constraint; default: mean",
            {
                "mean": "limit the average power of its Q symbols in each slot",
                "peak": "limit the power of every symbol, as an amplifier does",
            },
        ),
    )
    add(
        "--noncoherent",
        action="store_true",
        help="design for energy detection, so that the nodes need no channel knowledge and no "
        "common phase. It needs more slots",
    )
    options.add_csi_error(group, "0")


def _alphabet(args: argparse.Namespace) -> tuple[Floats | Fit, Floats | None]:
    """And the readings that it was fitted to, if any."""
    for name in ("columns", *options.dialect(args)) if not args.fit else ():
        if getattr(args, name):
            option = "--" + name.replace("_", "-")
            raise SemacError(f"The option {option} describes the file of --fit. Leave it out.")
    if args.values is not None:
        if args.levels not in (None, len(args.values)):
            raise SemacError(f"--values gives {len(args.values)} values. Leave out --levels.")
        return np.array(args.values), None
    if args.levels is None:
        raise SemacError("Say how many values there are, as in --levels 16.")
    if args.fit is not None:
        readings = read_readings(args.fit, args.nodes, args.columns, **options.dialect(args))
        return fit(readings, args.levels, args.function, args.quorum), readings
    return np.linspace(args.range[0], args.range[1], check_levels(args.levels)), None


def execute(args: argparse.Namespace) -> int:
    """Run `semac design`."""
    if args.output == "-":
        raise SemacError("A table is a file. Give -o a name, such as table.json.")
    check_outputs(
        [args.output],
        [
            *(file_and_part(path)[0] for path in (args.fit, args.codebook) if path),
            args.function.rpartition(":")[0] or None,
        ],
    )
    check_replaceable(args.output, TABLE_FILE, args.force)
    values, readings = _alphabet(args)
    try:
        table = design(
            args.function,
            args.nodes,
            values,
            args.slots,
            method=args.method,
            snr_db=args.snr,
            seed=args.seed,
            effort=args.effort,
            epsilon=args.epsilon,
            csi_error=options.csi_error(args, CsiError()),
            modulation=args.modulation,
            threads=args.threads,
            inputs=args.inputs,
            power=args.power,
            noncoherent=args.noncoherent,
            quorum=args.quorum,
            codebook=args.codebook,
        )
    except DesignInterrupted as stop:
        stop.table.save(args.output, force=args.force)
        log.warning(f"Interrupted. Saved the best table so far as {args.output}.")
        return 130
    table.save(args.output, force=args.force)
    merges = (
        is_listed(table) and not (table.modulation or args.codebook) and table.separation.merged
    )
    (log.warning if merges else log.info)(f"Saved {args.output}: {describe_separation(table)}")
    if not table.modulation:
        snr_db = args.snr[len(args.snr) // 2]
        _report_error(table, snr_db, args.threads)
        if readings is not None:
            log.info(on_sample(table, args.function, readings, snr_db))
    return 0


def _figure(found: dict[str, float], kind: str) -> str:
    nmse = found[kind]
    return f"{'no errors seen' if np.isnan(nmse) else f'{nmse:.1f} dB'} on {kind} inputs"


def _report_error(table: Table, snr_db: float, threads: int | None) -> None:
    """A table for independent readings can be far worse on those that move together."""
    found = compare_inputs(table, snr_db, threads)
    others = [kind for kind in found if kind != table.inputs]
    worst = max(others, key=lambda kind: np.nan_to_num(found[kind], nan=-np.inf))
    shown = [kind for kind in dict.fromkeys([table.inputs, "field"]) if kind != worst]
    text = (
        f"Simulated NMSE at {snr_db:g} dB: {', '.join(_figure(found, kind) for kind in shown)}, "
        f"and {_figure(found, worst)}, the worst of the other shapes."
    )
    usual = np.fmax(found[table.inputs], NEGLIGIBLE_DB)
    if table.inputs == "independent" and found["field"] > usual + FAR_WORSE_DB:
        log.warning(
            f"{text} That is far worse. If your readings move together, add --inputs field."
        )
    else:
        log.info(text)
