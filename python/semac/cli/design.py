"""Design a table for a function."""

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

FAR_WORSE_DB, NEGLIGIBLE_DB = 6, -70


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac design`."""
    add = parser.add_argument
    add(
        "--function",
        required=True,
        metavar="F",
        help=f"a name ({', '.join(NAMED)}), "
        'an expression such as "max(x) - min(x)", or file.py:name',
    )
    add("--nodes", type=int, required=True, metavar="K")
    add(
        "--quorum",
        type=int,
        metavar="N",
        help="compute f of whichever N or more nodes send; default: it needs all",
    )
    alphabet = parser.add_mutually_exclusive_group(required=True).add_argument
    alphabet("--values", type=options.values, metavar="V", help="1:16, -3:4 or 1,2,5,10")
    alphabet("--range", type=options.interval, metavar="LO:HI", help="evenly spaced values")
    alphabet("--fit", metavar="CSV", help="learn the values and the prior from readings")
    options.add_columns(parser)
    add("--levels", type=int, metavar="Q", help="the number of values")
    add("--slots", type=int, required=True, metavar="L", help="symbols for each round")
    add(
        "--codebook",
        metavar="FILE",
        help="your own symbols, (Q, L) or (K, Q, L), in a .npy or .mat file; "
        "only the decoder is made",
    )
    add("--method", choices=METHODS, help=f"default: {DEFAULT_METHOD}")
    add(
        "--inputs",
        choices=INPUTS,
        help="field: readings that move together; default: independent, "
        "or field where the classes of inputs are too many to list",
    )
    add("--power", choices=POWERS, default="mean", help="which power is limited; default: mean")
    add("--noncoherent", action="store_true", help="use energy alone, so that nodes need no phase")
    add("--modulation", choices=MODULATIONS, help="fixed symbols, for power adaptation (SeMAC-PA)")
    add(
        "--snr",
        type=options.snr_list,
        default=[10.0],
        metavar="DB",
        help="one or a list; default: 10",
    )
    add("--effort", type=float, default=1.0, help="scales the time spent; default: 1")
    add("--epsilon", type=float, help="sca-ssd: fix the separation, in place of a search")
    options.add_csi_error(parser, "0")
    options.add_seed(parser)
    options.add_threads(parser)
    add("-o", "--output", required=True, metavar="TABLE")
    options.add_force(parser)


def _alphabet(args: argparse.Namespace) -> tuple[Floats | Fit, Floats | None]:
    """And the readings that it was fitted to, if any."""
    for name in ("columns", *options.dialect(args)) if not args.fit else ():
        if getattr(args, name):
            raise SemacError(f"--{name} is among the flags that belong to --fit. Leave it out.")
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
    return f"{'too low to measure' if np.isnan(nmse) else f'{nmse:.1f} dB'} on {kind} inputs"


def _report_error(table: Table, snr_db: float, threads: int | None) -> None:
    """A table for independent readings can be far worse on those that move together."""
    found = compare_inputs(table, snr_db, threads)
    others = [kind for kind in found if kind != table.inputs]
    worst = max(others, key=lambda kind: np.nan_to_num(found[kind], nan=-np.inf))
    shown = [kind for kind in dict.fromkeys([table.inputs, "field"]) if kind != worst]
    text = (
        f"Simulated NMSE at {snr_db:g} dB: {', '.join(_figure(found, kind) for kind in shown)}, "
        f"and {_figure(found, worst)}, the worst other kind."
    )
    usual = np.fmax(found[table.inputs], NEGLIGIBLE_DB)
    if table.inputs == "independent" and found["field"] > usual + FAR_WORSE_DB:
        log.warning(
            f"{text} That is far worse. If your readings move together, add --inputs field."
        )
    else:
        log.info(text)
