"""Sending again: ./run bench resend [air FILE] [room] [airtime]

FILE holds measured packets: see tests/measured_air.py. Each row is the worst of three seeds.
"""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from cases import CACHE, designed
from matplotlib.figure import Figure

import semac

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from measured_air import MeasuredAir

ROUNDS, AGAIN = 200_000, {"resend": 6, "max_error": 0.07}


def one_run(table, seed, options):
    """The share that is ok, their NMSE in dB, the sends, sigma² over the error, and the errors."""
    logging.getLogger("semac").setLevel(logging.ERROR)
    x = table.alphabet[table.space.rounds(table.inputs, np.random.default_rng(seed), ROUNDS)[0]]
    options = dict(options)
    if packets := options.pop("packets", None):
        path, kind, above_db = packets
        options["medium"] = MeasuredAir(np.load(path), kind, table.codebook, above_db, seed=seed)
    else:
        options["seed"] = seed
    found = semac.run_rounds(table, x, link="ofdm", **options)
    ok = found.status == "ok"
    errors = (found.estimate - table.evaluate(x))[ok].astype(float)
    error, claimed = np.mean(errors**2) + 1e-30, np.mean(found.sigma[ok].astype(float) ** 2)
    nmse = 10 * np.log10(error / table.span**2)
    return ok.mean(), nmse, found.sends.mean(), claimed / error, np.sum(abs(errors) > 0.125)


def runs(cases):
    with ProcessPoolExecutor(2) as pool:
        return np.array(list(pool.map(one_run, *zip(*cases, strict=True))))


def row(name, table, **options):
    ok, nmse, sends, ratios, wrong = runs((table, seed, options) for seed in range(3)).T
    print(
        f"{name}: {ok.min():.3%} ok, {nmse.max():.1f} dB, {sends.max():.3f} sends; "
        f"sigma²/MSE {ratios.round(2)} on {wrong} wrong rounds",
        flush=True,
    )


def air(path):
    table = designed("mean", 4, 8, 2)[0]
    for kind, above_db in ("wifi", 10), ("zigbee", 10), ("wifi", -10):
        for options in {}, AGAIN:
            row(f"{kind} {above_db} dB {options}", table, packets=(path, kind, above_db), **options)


def room():
    mean, most = designed("mean", 4, 8, 2)[0], designed("max", 8, 8, 2, inputs="field")[0]
    for options in {}, AGAIN:
        row(f"room {options}", mean, scene="room", snr_db=10, feedback_delay=0.05, **options)
    for options in {}, AGAIN:
        row(f"the max {options}", most, scene="bench", snr_db=10, **options)


def airtime():
    """The figure of docs/results.md."""
    figure = Figure((7, 4.6), layout="constrained")
    axes = figure.subplots()
    for method, label, limits in (
        ({}, "gr-semac", [0.5, 0.3, 0.15, 0.07, 0.03]),
        ({"method": "analog"}, "analog", [0.8, 0.6, 0.45, 0.35]),
    ):
        table = designed("max", 8, 8, 2, inputs="field", **method)[0]
        shared = {"scene": "bench", "snr_db": 10, "resend": 6}
        found = runs((table, 0, shared | {"max_error": limit}) for limit in [99, *limits])
        ok, nmse, sends = found.T[:3]
        print(label, np.c_[[99, *limits], ok, nmse, sends].round(3), sep="\n", flush=True)
        axes.plot(sends, nmse, "o-", label=label)
        for share, *place in zip(ok, sends, nmse, strict=True):
            if share < 0.98:
                text = f"{share:.0%} ok"
                axes.annotate(text, place, (0, -14), textcoords="offset points", ha="center")
    axes.set(xlabel="airtime (sends a round)", ylabel="NMSE of the rounds that are ok (dB)")
    axes.set_title("The max of 8 on the simulated bench at 10 dB, as --max-error falls")
    axes.margins(0.08)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(CACHE / "airtime.png", dpi=110)
    print("Saved", CACHE / "airtime.png")


if __name__ == "__main__":
    if sys.argv[1:2] == ["air"]:
        air(sys.argv[2])
    else:
        parts = {part.__name__: part for part in (room, airtime)}
        for name in sys.argv[1:] or parts:
            parts[name]()
