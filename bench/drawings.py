"""The drawings of the manual's page "The idea": ./run bench drawings"""

import itertools

import numpy as np
from cases import CACHE
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import semac
from semac import _link


def two_nodes():
    """Two nodes with the values 0 and 1, in BPSK."""
    figure = Figure((9.5, 2.9), layout="constrained")
    sent, received = figure.subplots(1, 2, width_ratios=[1, 1.7], sharey=True)
    for value, symbol in enumerate((-1, 1)):
        sent.plot(symbol, 0, "ko", markersize=11)
        sent.text(symbol, 0.2, f"value {value}", ha="center")
    x = np.linspace(-3.4, 3.4, 400)
    for total, inputs, largest in (
        (-2, "0 and 0", 0),
        (0, "0 and 1,\nor 1 and 0", 1),
        (2, "1 and 1", 1),
    ):
        colour = f"C{largest}"
        received.fill_between(x, 0.55 * np.exp(-4 * (x - total) ** 2), color=colour, alpha=0.2)
        received.plot(total, 0, "o", color=colour, markersize=11)
        received.text(total, 0.62, inputs, ha="center")
        received.text(total, -0.3, f"max = {largest}", ha="center", color=colour, weight="bold")
    received.axvline(-1, color="gray", linestyle="--")
    sent.set(title="What each node sends", xlim=(-2, 2), xticks=[-1, 0, 1], ylim=(-0.45, 1))
    received.set(title="What the CP receives: the sum, plus noise", xticks=range(-2, 3))
    for axes in sent, received:
        axes.axhline(0, color="k", linewidth=0.8, zorder=0)
        axes.set(yticks=[], xlabel="amplitude")
        axes.spines[["left", "right", "top"]].set_visible(False)
    return figure


def codebook():
    """A designed table beside PAM, for the max of two nodes with four values."""
    figure = Figure((9.5, 7), layout="constrained")
    tables = {
        "PAM": semac.design("max", 2, range(4), 1, codebook=np.arange(4) - 1.5),
        "Designed": semac.design("max", 2, range(4), 1, snr_db=5),
    }
    for (name, table), (sent, received) in zip(tables.items(), figure.subplots(2, 2), strict=True):
        symbols, sums = table.codebook[0, :, 0], {}
        for value, symbol in enumerate(symbols):
            sent.plot(symbol.real, symbol.imag, "ko")
            sent.annotate(
                str(value), (symbol.real, symbol.imag), (5, 5), textcoords="offset points"
            )
        for a, b in itertools.combinations_with_replacement(range(4), 2):
            point = np.round(symbols[a] + symbols[b], 1)
            sums.setdefault(point, []).append((a, b))
        for pairs in sums.values():
            for row, (a, b) in enumerate(pairs):
                point = symbols[a] + symbols[b]
                place = point.real, point.imag
                received.plot(*place, "o", color=f"C{b}", markersize=11 - 5 * row)
                offset = (-8, 9 + 12 * row) if name == "PAM" else (8, -3)
                received.annotate(
                    f"{a},{b}", place, offset, textcoords="offset points", color=f"C{b}"
                )
        for axes, title in (sent, "each value's symbol"), (received, "the sums of two"):
            axes.set(title=f"{name}: {title}", xlabel="in-phase", ylabel="quadrature")
            axes.set(xlim=(-1.7, 1.7), ylim=(-1.3, 1.3), aspect="equal")
            axes.grid(alpha=0.3)
    for value in range(4):
        received.plot([], [], "o", color=f"C{value}", label=f"max = {value}")
    received.legend(fontsize="small", loc="upper left")
    return figure


def frame(transmitters=4, data_symbols=24):
    """One OFDM frame, with its data cut short."""
    figure = Figure((9.5, 4.2), layout="constrained")
    axes, carriers = figure.subplots(), len(_link.carriers)
    parts = [
        ("preamble\n2", 2, "C4"),
        ("pilots\nK + 1", transmitters + 1, "C1"),
        ("data: each round takes L subcarriers\n96 symbols at 1 Msample/s", data_symbols, "C0"),
        ("pilots\nK + 1", transmitters + 1, "C1"),
        ("gap\n1", 1, "0.8"),
    ]
    start, middles = 0, []
    for _, length, colour in parts:
        axes.add_patch(Rectangle((start, 0), length, carriers, color=colour, alpha=0.55, lw=0))
        middles.append(start + length / 2)
        start += length
    first = 2 + transmitters + 1
    for symbol, pilot in itertools.product(range(data_symbols), range(_link.scattered)):
        carrier = (symbol + pilot * carriers // _link.scattered) % carriers
        axes.add_patch(Rectangle((first + symbol, carrier), 1, 1, color="C1", lw=0))
    axes.vlines(range(start + 1), 0, carriers, "white", linewidth=0.6)
    axes.add_patch(Rectangle((first + 8, 13), 1, 4, fill=False, edgecolor="k", lw=1.5))
    note = {"arrowprops": {"arrowstyle": "->"}, "bbox": {"fc": "white", "ec": "none"}}
    axes.annotate(
        "one round at L = 4,\nsent by all K nodes", (first + 9, 15), (first + 13, 4), **note
    )
    axes.annotate("scattered pilots", (first + 6.5, 45.5), (first + 11, 46), **note)
    axes.set_xticks(middles, [name for name, _, _ in parts])
    axes.set(xlim=(0, start), ylim=(0, carriers), ylabel="subcarrier", yticks=[0, 26, 52])
    axes.set(xlabel="time, in OFDM symbols")
    axes.tick_params(axis="x", length=0)
    return figure


if __name__ == "__main__":
    CACHE.mkdir(parents=True, exist_ok=True)
    for draw in two_nodes, codebook, frame:
        draw().savefig(path := CACHE / f"{draw.__name__.replace('_', '-')}.png", dpi=100)
        print("Saved", path)
