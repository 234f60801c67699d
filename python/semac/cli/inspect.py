"""Print a table's symbols and properties, and draw its constellations."""

import argparse
import json

from ..base.files import check_outputs
from ..evaluation.inspection import inspect
from ..tables.table import Table, is_listed, load
from . import options

USAGE = "TABLE [options]"
EXAMPLE = """
semac inspect max.json --plot max.png
"""
ABOUT = """
K is the number of nodes, Q the number of values, and L the number of symbols in a round. A class is
a set of inputs that the table treats as one, such as all orders of the same readings. The
separation ε is the least ratio of two received points' squared distance to their difference in the
function. A point is merged if inputs with different values of the function share it.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac inspect`."""
    usual = parser.add_argument_group("usual options")
    options.add_table(usual)
    usual.add_argument(
        "--plot",
        metavar="PNG",
        help="save a plot of the sent and the received points in each slot, as PNG, PDF or SVG",
    )
    usual.add_argument("--json", action="store_true", help="print JSON in place of text")
    options.add_force(usual)


def describe_separation(table: Table) -> str:
    """In one line, whether the table is exact without noise."""
    if table.modulation:
        return f"fixed {table.modulation.upper()} symbols; the gains for each channel set ε"
    if table.network:
        low, high = table.network.snr_range(table.levels)
        kind = "non-coherent, with a learned decoder" if table.noncoherent else "a learned decoder"
        return f"{kind} for {low:g} to {high:g} dB; not exact, even without noise"
    if table.histogram:
        return "a histogram of the values, so it is exact without noise"
    found = table.separation
    merged = "no merged points, so it is exact without noise"
    if found.merged:
        merged = f"{found.merged:,} merged points, where different values decode to their mean"
    return f"{found.points:,} received points, ε = {found.epsilon:.4g}, {merged}"


def execute(args: argparse.Namespace) -> None:
    """Run `semac inspect`."""
    check_outputs([args.plot], [args.table])
    table = load(args.table)
    facts = inspect(table)
    if args.plot:
        from ..evaluation import plots

        plots.save(plots.constellations(table), args.plot, args.force)
    if args.json:
        print(json.dumps(facts))
        return
    print(f"function    {table.function}, from {facts['f_min']:g} to {facts['f_max']:g}")
    classes = f"; {facts['classes']:,} classes" if is_listed(table) else ""
    print(f"size        K={table.nodes}, Q={table.levels}, L={table.slots}{classes}")
    if table.quorum < table.nodes:
        print(f"quorum      any {table.quorum} or more of the nodes")
    if table.inputs != "independent":
        print(f"inputs      {table.inputs}")
    print(f"made        {json.dumps(table.made)}")
    print(f"separation  {describe_separation(table)}")
    if bound := facts["epsilon_bound"]:
        print(
            f"ε bound     {bound:.4g}, of which this table reaches {facts['epsilon'] / bound:.1%}"
        )
    elif is_listed(table):
        print(f"ε bound     not computed: {facts['no_bound_because']}")
    if error := table.csi_error:
        print(f"CSI error   {error.phase_deg:g}° and {error.gain_percent:g} % rms")
    for group in facts["groups"]:
        nodes = "every node" if len(group) == table.nodes else "node " + ", ".join(map(str, group))
        print(f"\ncodebook of {nodes}")
        print(f"{'value':>10}" + "".join(f"{f'slot {s + 1}':>18}" for s in range(table.slots)))
        for value, symbols in zip(table.alphabet, table.codebook[group[0]], strict=True):
            print(f"{value:10.6g}" + "".join(f"{z:+18.4f}" for z in symbols))
