"""The plain rivals, for 100 nodes: ./run bench histogram [noise] [radios] [airtime]"""

import itertools
import sys
import time
from pathlib import Path

import numpy as np
from cases import CACHE, designed
from field import nmse
from matplotlib.figure import Figure
from quorum import SHAPES, scored

import semac
from semac.model.counts import rounds_of

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brute_force import field_rounds, nmse_db, shaped_rounds

NODES, LEVELS, ROUNDS, SNR_DB = 100, 16, 50_000, 10
FUNCTIONS = "max", "median"
LOWEST_DB = -70  # of the figure


def readings(shape, count=ROUNDS):
    sizes = np.random.default_rng(0), count, NODES, LEVELS
    return 1.0 + (field_rounds(*sizes) if shape == "field" else shaped_rounds(shape, *sizes))


def noise():
    for function in FUNCTIONS:
        table, seconds = designed(function, NODES, LEVELS, 8, method="histogram")
        print(f"{function}, made in {seconds:.1f} s")
        for snr_db, shape in itertools.product((10, 5, 0), SHAPES):
            x = readings(shape)
            found = semac.run_rounds(table, x, snr_db=snr_db)
            print(f"  {snr_db} dB, {shape}: {scored(table, found, x)}", flush=True)


def radios():
    x, how = readings("field"), {"link": "ofdm", "snr_db": 25, "transmitters": 4, "max_error": 4}
    for function, scene in itertools.product(FUNCTIONS, ("bench", "room")):
        table = designed(function, NODES, LEVELS, 8, method="histogram")[0]
        for seed in range(3):
            start = time.process_time()
            found = semac.run_rounds(table, x, scene=scene, seed=seed, **how)
            rate = len(x) / (time.process_time() - start)
            print(f"{function}, {scene}: {scored(table, found, x)}; {rate:,.0f} rounds a second")


def best_guess(seen, truth):
    """The NMSE of a quadratic in five statistics of the readings `seen`, fitted on other rounds."""
    terms = [
        np.ones(len(seen)),
        *(f(seen, 1) for f in (np.min, np.max, np.median, np.mean, np.std)),
    ]
    terms = np.transpose([a * b for a, b in itertools.combinations_with_replacement(terms, 2)])
    weights = np.linalg.lstsq(terms[::2], truth[::2], rcond=None)[0]
    return nmse_db((terms[1::2] @ weights).clip(1, LEVELS) - truth[1::2] + 1e-12, [1, LEVELS])


def by_histogram(function, slots):
    """With too few slots, neighbouring values share a bin."""
    x, bins = readings("field"), min(2 * slots, LEVELS)
    centres = np.arange(1, LEVELS + 1).reshape(bins, -1).mean(axis=1)
    table = semac.design(function, NODES, centres, slots, method="histogram", inputs="field")
    found, truth = semac.run_rounds(table, x, snr_db=SNR_DB), getattr(np, function)(x, axis=1)
    if bins == LEVELS:
        return nmse_db(found.estimate - truth + 1e-12, [1, LEVELS])
    return best_guess(centres[rounds_of(found.counts, NODES)], truth)


def by_tdma(function, slots):
    """Two nodes share a symbol. Each spends a whole round's energy on its PAM amplitude."""
    x, rng = readings("field"), np.random.default_rng(1)
    asked = x[:, : 2 * slots]
    deviation = np.std(np.arange(LEVELS)) / np.sqrt(2 * slots * 10 ** (SNR_DB / 10))
    seen = asked + rng.normal(0, deviation, asked.shape)
    truth = getattr(np, function)(x, axis=1)
    return min(best_guess(own, truth) for own in (seen, np.rint(seen).clip(1, LEVELS)))


def airtime():
    """The figure of the results."""

    def by_method(method):
        return lambda function, slots: nmse(
            designed(function, NODES, LEVELS, slots, inputs="field", method=method)[0]
        )

    few, many = [1, 2, 4, 8], [1, 2, 4, 8, 16, 32, 50]
    schemes = {
        "default": ("ko-", by_method("nmse"), few),
        "histogram": ("C0s-", by_histogram, few),
        "analog": ("C2^-", by_method("analog"), [1, 4, 16, 50]),
        "TDMA": ("C3d--", by_tdma, many),
    }
    figure = Figure((9.5, 4.2), layout="constrained")
    for axes, function in zip(figure.subplots(1, 2, sharey=True), FUNCTIONS, strict=True):
        for name, (style, measure, slots) in schemes.items():
            found = np.array([measure(function, own) for own in slots])
            print(
                function, name, dict(zip(slots, found.round(1).tolist(), strict=True)), flush=True
            )
            shown = np.fmax(found, LOWEST_DB)
            axes.semilogx(slots, shown, style, label=name, clip_on=False)
        axes.set_xticks(many, map(str, many))
        axes.minorticks_off()
        axes.set(title=f"The {function} of 100 nodes", xlabel="airtime, L (symbols a round)")
        axes.set_ylim(LOWEST_DB, -10)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel(f"NMSE (dB); {LOWEST_DB} stands for any less".replace("-", "−"))
    figure.axes[1].legend()
    figure.suptitle(
        "Simulated field rounds of 16 values at 10 dB. Equal: airtime, and each sender's energy",
        fontsize="medium",
    )
    figure.savefig(CACHE / "schemes.png", dpi=110)
    print("Saved", CACHE / "schemes.png")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["noise", "radios", "airtime"]:
        {"noise": noise, "radios": radios, "airtime": airtime}[part]()
