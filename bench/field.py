"""Tables for field inputs, and for many nodes: ./run bench field [targets] [noncoherent] ...

The parts are the functions in PARTS. `stations` takes the path of the readings after it.
Designs are kept in build/bench/; remove them to time them again.
"""

import sys
import time
from pathlib import Path

import numpy as np
from cases import CACHE, designed
from matplotlib.figure import Figure

import semac
from semac.evaluation.sampling import measure

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brute_force import shaped_rounds, through_air
from other_air import OtherAir

KINDS = "field", "outlier", "independent", "groups", "skewed"
# Drawn by the tests' own code. The designer trains on the first two as well.
SHAPES = "two groups", "no spread", "skewed down", "wind", "rain", "slope"


def nmse(table, inputs="field", snr_db=10):
    """Of all rounds. simulate() would leave out the undecided ones."""
    tally = measure(table, snr_db, "mmse", 1000, None, None, None, inputs)
    return tally.measurement(snr_db).nmse_db


def in_db(table, errors):
    return 10 * np.log10(np.nanmean(np.square(errors, dtype=float)) / table.span**2 + 1e-30)


def judged(table, shape):
    """The NMSE of all rounds; the share that is ok; and that of those ok, sure and far off."""
    rng = np.random.default_rng(0)
    count = min(100_000, 2 * 10**7 // table.codebook[:, 0].size)
    x = shaped_rounds(shape, rng, count, table.nodes, table.levels)
    y = through_air(table, x, 10, rng, fades=table.noncoherent)
    found, sigma = table.decode(y, noise_var=table.noise_var(10), return_sigma=True)
    errors = found - table.evaluate(table.alphabet[x])
    ok = sigma <= (table.network.undecided_sigma if table.learned else np.inf)
    missed = ok & (abs(errors) > np.maximum(4 * sigma, 0.1 * table.span))
    return in_db(table, errors), ok.mean(), missed.mean()


def rows(cases, **how):
    for case in cases:
        table, seconds = designed(*case, inputs="field", **how)
        figures = [f"{kind} {nmse(table, kind):.1f}" for kind in KINDS]
        print(*case, table.made["method"], *figures, f"{seconds:.0f} s", sep=", ")
        found = {shape: judged(table, shape) for shape in (*SHAPES, "groups", "skewed")}
        figures = [f"{shape} {found[shape][0]:.1f}" for shape in SHAPES]
        _, ok, missed = np.transpose([*found.values()])
        worst = f"at worst {ok.min():.1%} ok, and {missed.max():.2%} sure and far off"
        print(" ", ", ".join(figures) + ";", worst, flush=True)


def hasty():
    rows([("median", 24, 16, 2)], effort=0.1)
    rows([("median", 100, 16, 1), ("max", 100, 16, 4), ("median", 1000, 16, 4)], effort=0.01)


def on_link(table, count, **options):
    x = table.alphabet[table.space.rounds("field", np.random.default_rng(0), count)[0]]
    found = semac.run_rounds(table, x, link="ofdm", **options)
    errors = found.estimate - table.evaluate(x)
    return f"{np.mean(found.status == 'ok'):.1%} ok, {in_db(table, errors):.1f} dB"


def flaws():
    """What the radios' flaws cost the max of 32."""
    table = designed("max", 32, 8, 2, inputs="field")[0]
    print(f"simulate: {nmse(table):.1f} dB")
    print("no scene:", on_link(table, 60_000, snr_db=10), flush=True)
    print("bench:", on_link(table, 60_000, snr_db=10, scene="bench"), flush=True)
    other = OtherAir("bench", table.codebook, 10, 0)
    print("the second simulation's bench:", on_link(table, 60_000, medium=other), flush=True)


def shared():
    """Many nodes on few transmitters."""
    for count, transmitters in (100, 4), (1000, 10):
        for function in "median", "max":
            table = designed(function, count, 16, 4, inputs="field")[0]
            how = {"snr_db": 20, "scene": "bench", "transmitters": transmitters, "resend": 3}
            found = on_link(table, 30_000, **how)
            print(f"{function} of {count}: {found}; simulate: {nmse(table, snr_db=20):.1f} dB")


def targets():
    rows([("max", 8, 8, 2), ("max", 100, 16, 4), ("median", 100, 16, 4), ("std", 100, 16, 2)])


def noncoherent():
    cases = [("max", 8, 8, 8), ("max", 100, 16, 16), ("median", 100, 16, 32), ("mean", 100, 16, 32)]
    rows(cases, noncoherent=True)


def peak():
    """The variance of four values, uniform from -1 to 1, against the unquantised variance."""
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (400_000, 4))
    for snr_db in (0, 10, 20):
        start = time.perf_counter()
        table = semac.design("var", 4, np.linspace(-1, 1, 32), 1, power="peak", snr_db=snr_db)
        seconds, variance = time.perf_counter() - start, table.noise_var(snr_db)
        noise = rng.normal(0, np.sqrt(variance / 2), (len(x), 2)).view(complex)
        found = table.decode(table.encode(x).sum(axis=1) + noise, "mmse", variance, None)
        error = np.mean((found - x.var(axis=1)) ** 2)
        print(f"peak power, {snr_db} dB: MSE {error:.3e}, {seconds:.0f} s", flush=True)


def rivals():
    for function, *size in (
        ("median", 4, 8, 2),
        ("argmax", 4, 8, 2),
        ("product", 4, 16, 2),
        ("product", 4, 64, 2),
    ):
        large = size[1] > 16
        for method in ("nmse", "orthogonal", "bit-partitioning"):
            table, seconds = designed(
                function, *size, method=method, inputs="independent", effort=0.5 if large else 1
            )
            figure = nmse(table, "independent")
            print(function, *size, method, f"{figure:.1f} dB, {seconds:.0f} s", flush=True)


def stations(path):
    readings = semac.read_readings(path, 37)
    fit, held_out = semac.fit(readings[::2], 16), readings[1::2]
    for function in ("max", "median"):
        table = semac.design(function, 37, fit, 4)
        for seed in range(3):
            errors = semac.run_rounds(table, held_out, snr_db=10, seed=seed).estimate
            errors -= table.evaluate(held_out)
            print(f"{function}, seed {seed}: {np.sqrt(np.mean(errors**2)):.3f} °C rms", flush=True)
        print(f"{function}: field {nmse(table):.1f}, outlier {nmse(table, 'outlier'):.1f}")


def nodes():
    """The README's figure."""
    counts, slots = [4, 12, 32, 100, 1000], 4
    figure = Figure((9.5, 3.8), layout="constrained")
    error, airtime = figure.subplots(1, 2)
    for colour, function in enumerate(("max", "median")):
        tables = [designed(function, k, 16, slots, inputs="field")[0] for k in counts]
        usual = [nmse(table) for table in tables]
        worst = [max((nmse(table, kind), kind) for kind in KINDS) for table in tables]
        for k, own, (other, kind) in zip(counts, usual, worst, strict=True):
            print(f"{function} of {k}: {own:.1f} dB; {kind} {other:.1f}", flush=True)
        error.semilogx(counts, usual, f"C{colour}o-", label=f"{function}, field rounds")
        label = f"{function}, the worst of five shapes"
        error.semilogx(counts, [own for own, _ in worst], f"C{colour}x--", label=label)
    airtime.loglog(counts, np.ceil(np.divide(counts, 2)), "C3s--", label="TDMA, two nodes a symbol")
    airtime.loglog(counts, [slots] * len(counts), "ko-", label="gr-semac")
    error.set(ylabel="NMSE (dB)", title="Simulated readings of 16 values, at 10 dB")
    airtime.set(ylabel="symbols a round", title="Airtime, without pilots")
    for axes in (error, airtime):
        axes.set_xticks(counts, [f"{k:,}" for k in counts])
        axes.set_xlabel("nodes, K")
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(CACHE / "nodes.png", dpi=110)
    print("Saved", CACHE / "nodes.png")


PARTS = {
    part.__name__: part
    for part in (targets, hasty, noncoherent, peak, rivals, nodes, flaws, shared)
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["stations"]:
        stations(sys.argv[2])
    else:
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
