"""Figures, drawn without a display."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np

from ..base.arrays import Complexes, Floats
from ..base.errors import SemacError
from ..base.files import Kind, PathLike, check_replaceable, replacing
from ..tables.table import Table, is_listed
from .sampling import Measurement, by_round

MOST_POINTS, SAMPLED_POINTS = 40_000, 10_000
LOWEST_DB = -80  # of a comparison: far lower curves would squeeze the rest together

# Matplotlib signs its files, which tells a figure from a photograph or a paper.
FORMATS = {
    "png": Kind("a PNG figure", rb"(?s)\A\x89PNG.*?Matplotlib"),
    "pdf": Kind("a PDF figure", rb"(?s)\A%PDF.*?/Creator \(Matplotlib"),
    "svg": Kind("an SVG figure", rb"(?s)<svg.*?Matplotlib"),
}


class Figure(matplotlib.figure.Figure):
    """A notebook shows Matplotlib's own figures only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


def figure_format(path: PathLike) -> str:
    """By the file's suffix. Refuses any but PNG, PDF and SVG."""
    suffix = Path(path).suffix[1:].lower() or "png"
    if suffix not in FORMATS:
        raise SemacError(f"Cannot draw {path}. End its name in .png, .pdf or .svg.")
    return suffix


def check_figure(path: PathLike, force: bool) -> None:
    """Refuse a name of no known format, and a file in the way that is not of that format."""
    check_replaceable(path, FORMATS[figure_format(path)], force)


def save(figure: matplotlib.figure.Figure, path: PathLike, force: bool = False) -> None:
    """Write a figure atomically."""
    check_figure(path, force)
    with replacing(path, "wb") as file:
        figure.savefig(file, format=figure_format(path), dpi=120)


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def constellations(table: Table) -> Figure:
    """For each slot: what the nodes send, and what the CP receives, coloured by f."""
    if table.noncoherent:
        return energies(table)
    figure = Figure((4.2 * table.slots + 1, 8), layout="constrained")
    axes = figure.subplots(2, table.slots, squeeze=False)
    groups, (received, values, note) = table.space.classes.groups, _received(table)
    for slot, (sent, heard) in enumerate(axes.T):
        for group in groups:
            symbols = table.codebook[group[0], :, slot]
            name = "node " + ", ".join(map(str, group))
            sent.plot(symbols.real, symbols.imag, "o-", linewidth=0.5, label=name)
            if table.levels * len(groups) <= 32:
                for value, z in zip(table.alphabet, symbols, strict=True):
                    sent.annotate(
                        f"{value:.4g}", (z.real, z.imag), (4, 4), textcoords="offset points"
                    )
        points = received[:, slot]
        size = np.clip(6000 / len(values), 1, 25)
        dots = heard.scatter(points.real, points.imag, size, values, linewidths=0)
        for panel, what in ((sent, "sent"), (heard, "received")):
            panel.set(title=f"slot {slot + 1}: {what}", xlabel="in-phase", ylabel="quadrature")
            panel.set_aspect("equal", "datalim")
            panel.margins(0.12)
    if 1 < len(groups) <= 10:
        axes[0, 0].legend(fontsize="small")
    figure.colorbar(dots, ax=axes[1], label="f")
    figure.suptitle(f"{_plain(table.function)}: K={table.nodes}, Q={table.levels}{note}")
    return figure


def energies(table: Table) -> Figure:
    """For a non-coherent table: each value's power in each slot, and what each f then brings."""
    figure = Figure((11, 4.6), layout="constrained")
    sent, heard = figure.subplots(1, 2, sharey=True)
    received, values, note = _received(table)
    count = min(32, len(np.unique(values)))
    edges = np.histogram_bin_edges(values, count)
    bins = np.digitize(values, edges[1:-1])
    totals = np.array([np.bincount(bins, np.abs(slot) ** 2, count) for slot in received.T])
    with np.errstate(invalid="ignore"):  # a value that no round had stays blank
        means = totals / np.bincount(bins, minlength=count)
    powers, slots = np.abs(table.codebook[0].T) ** 2, np.arange(table.slots + 1) + 0.5
    who = "every node" if len(table.space.classes.groups) == 1 else "node 0"
    for axes, columns, shown, title, label in (
        (sent, np.arange(table.levels + 1) + 0.5, powers, f"sent by {who}", "number of the value"),
        (heard, edges, means, "received, on average", "f"),
    ):
        decibels = 10 * np.log10(shown * table.levels + 1e-9)
        mesh = axes.pcolormesh(columns, slots, decibels, vmin=np.nanmax(decibels) - 40)
        axes.set(title=title, xlabel=label)
        axes.yaxis.get_major_locator().set_params(integer=True)
        figure.colorbar(mesh, ax=axes, label="energy over Es (dB)")
    sent.set_ylabel("slot")
    figure.suptitle(f"{_plain(table.function)}: K={table.nodes}, Q={table.levels}{note}")
    return figure


def _received(table: Table) -> tuple[Complexes, Floats, str]:
    """(n, L) points without noise, their values, and a note on which they are."""
    rng = np.random.default_rng(0)
    if not is_listed(table):
        send, values, _ = by_round(table, table.inputs, table.csi_error)(rng, SAMPLED_POINTS)
        return send(slice(None)), values, f"; {SAMPLED_POINTS:,} simulated {table.inputs} rounds"
    every = table.constellation
    shown = rng.permutation(len(every.values))[:MOST_POINTS]
    note = f"; {len(shown):,} points drawn" if len(shown) < len(every.values) else ""
    return every.points[shown], every.values[shown], note


def _curve(axes: Any, label: str, style: str, points: Sequence[Measurement]) -> None:
    snr, nmse, low, high = np.array(
        sorted((p.snr_db, p.nmse_db, p.low_db, p.high_db) for p in points)
    ).T
    (line,) = axes.plot(snr, nmse, style, markersize=3.5, label=_plain(label))
    axes.fill_between(snr, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.set(xlabel="SNR (dB)", ylabel="NMSE (dB), with 95 % interval")
    axes.grid(True, alpha=0.3)


def error_curves(curves: Mapping[str, Sequence[Measurement]], title: str) -> Figure:
    """NMSE against SNR, with a curve for each name. Below is what judging each round has cost."""
    judged = any((p.sends, p.ok) != (1, 1) for points in curves.values() for p in points)
    figure = Figure((7, 4.6 + 2.6 * judged), layout="constrained")
    heights = [3, 1, 1][: 1 + 2 * judged]
    axes, *costs = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=heights
    ).ravel()
    for name, points in curves.items():
        gaps = "" if all(p.resolved for p in points) else " (gaps: too few errors to measure)"
        _curve(axes, name + gaps, "o-", points)
        snr, *shown = np.array(sorted((p.snr_db, p.sends, 100 * p.ok) for p in points)).T
        for panel, values, label in zip(costs, shown, ("sends a round", "ok (%)"), strict=False):
            panel.plot(snr, values, "o-", markersize=3.5)
            panel.set(xlabel="SNR (dB)", ylabel=label)
            panel.grid(True, alpha=0.3)
    for panel in axes, *costs:
        panel.label_outer()
    axes.set_title(title)
    axes.legend()
    return figure


def comparison(
    rows: Mapping[str, Mapping[str, Sequence[tuple[str, str, Sequence[Measurement]]]]], note: str
) -> Figure:
    """A grid of panels by row and column title, each with its (label, style, points)."""
    figure = Figure((12, 0.5 + 4 * len(rows)), layout="constrained")
    columns = max(map(len, rows.values()))
    grid = figure.subplots(len(rows), columns, sharex=True, sharey="row", squeeze=False)
    for row, (problem, panels) in zip(grid, rows.items(), strict=True):
        for axes, (title, curves) in zip(row, panels.items(), strict=True):
            for curve in curves:
                _curve(axes, *curve)
            axes.set_title(f"{problem}\n{title}", fontsize="medium")
            axes.label_outer()
        row[0].set_ylim(max(row[0].get_ylim()[0], LOWEST_DB), min(row[0].get_ylim()[1], 2))
        row[-1].legend(fontsize="small", loc="lower left")
    figure.suptitle(note, fontsize="small")
    return figure


def tracking(truth: Floats, estimate: Floats, title: str, first: int = 0) -> Figure:
    """The estimates beside the truth, round by round, over their errors."""
    figure = Figure((8, 4.4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    numbers, flagged = first + np.arange(len(estimate)), np.isnan(estimate)
    top.plot(numbers, truth, color="0.6", label="truth")
    top.plot(numbers, estimate, ".", markersize=4, label="estimate")
    top.plot(numbers[flagged], truth[flagged], "rx", label="flagged: no estimate")
    if len(unknown := numbers[flagged & np.isnan(truth)]):  # they have no height of their own
        top.plot(unknown, np.full(len(unknown), 0.03), "rx", transform=top.get_xaxis_transform())
    top.set(title=title, ylabel="f")
    top.legend()
    bottom.plot(numbers, estimate - truth, ".", markersize=3)
    bottom.set(xlabel="round", ylabel="error")
    return figure


def learning_curves(
    curves: Mapping[str, tuple[Sequence[int], Sequence[float]]], title: str
) -> Figure:
    """Accuracy against airtime, with a curve for each name. That named exact is the reference."""
    figure = Figure((9, 4.6), layout="constrained")
    axes = figure.subplots()
    for name, (symbols, accuracies) in curves.items():
        style, label = (
            ("k--", "exact means, at a\nsymbol a weight") if name == "exact" else (".-", name)
        )
        axes.semilogx(symbols, accuracies, style, label=_plain(label), zorder=2 + (name == "exact"))
    axes.set(title=title, xlabel="airtime (symbols)", ylabel="accuracy on the test images (%)")
    axes.grid(True, "both", alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
