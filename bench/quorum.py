"""Tables of whichever nodes send: ./run bench quorum [many] [absence] [real FUNCTION FILE]"""

import sys
import time
from pathlib import Path

import numpy as np
from cases import designed

import semac
from semac.link.emulator.emulator import Emulator
from semac.link.settings import Air

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brute_force import field_rounds, nmse_db, shaped_rounds, with_gaps

ROUNDS = 50_000
SHAPES = "field", "two groups", "groups", "skewed", "wind", "rain"


def scored(table, found, x):
    """Against f of the nodes that each result names."""
    ok = found.status == "ok"
    errors = found.estimate[ok] - table.evaluate(np.where(found.present, x, np.nan)[ok])
    sigma = found.sigma[ok]
    blunders = np.mean(abs(errors) > np.maximum(4 * sigma, 0.1 * table.span))
    return (
        f"{nmse_db(errors + 1e-12, [0, table.span]):.1f} dB, {ok.mean():.2%} ok, {blunders:.2%} "
        f"blunders, sigma² {np.mean(sigma**2) / np.mean(errors**2 + 1e-24):.2f} times the error"
    )


def many():
    """50 to 100 of 100 nodes."""
    for function, slots in ("max", 4), ("median", 4), ("mean", 2):
        table, seconds = designed(function, 100, 16, slots, quorum=50, inputs="field")
        print(f"{function}, L={slots}, designed in {seconds:.0f} s")
        for shape in SHAPES:
            rng, sizes = np.random.default_rng(0), (ROUNDS, 100, 16)
            x = field_rounds(rng, *sizes) if shape == "field" else shaped_rounds(shape, rng, *sizes)
            x = with_gaps(rng, table.alphabet[x], 50)
            print(f"  {shape}: {scored(table, semac.run_rounds(table, x, snr_db=10), x)}")
        x = table.alphabet[field_rounds(rng, *sizes)]
        found = semac.run_rounds(table, x, snr_db=10, fading="rayleigh", gain_cap_db=15)
        print(
            f"  Rayleigh, {found.senders.mean():.0f} senders: {scored(table, found, x)}", flush=True
        )


class LostCable(Emulator):
    """In the room, node 2 is not heard for a while."""

    def __init__(self, table, since, until):
        super().__init__(table, Air(25, scene="room"), 1e6)
        self.lost = range(round(since * 1e6), round(until * 1e6))

    def send(self, transmitter, start, samples):
        if transmitter != 2 or start not in self.lost:
            super().send(transmitter, start, samples)


def absence():
    """A cable that is lost for longer than the deadline, and how soon its node is back."""
    table, report = designed("mean", 4, 8, 2, quorum=2)[0], Path("build/bench/quorum.csv")
    x = np.random.default_rng(0).choice(table.alphabet, (600_000, 4))
    for until in 3.0, 3.05, 3.1:
        report.unlink(missing_ok=True)
        medium = LostCable(table, 0.5, until)
        found = semac.run_rounds(table, x, link="ofdm", medium=medium, resend=3, report=report)
        rows = np.genfromtxt(report, None, delimiter=",", names=True, encoding="utf-8")
        away = rows["seconds"][(rows["node"] == 2) & (rows["state"] != "locked")].max()
        print(
            f"{scored(table, found, x)}; back after {away - until:.2f} s; present",
            found.present.mean(axis=0).round(3),
        )


def real(function, path):
    """16 levels are fitted to every second row, and the other rows are sent."""
    x, start = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:], time.perf_counter()
    nodes, quorum = x.shape[1], (x.shape[1] + 1) // 2
    fit = semac.fit(x[::2], 16, function, quorum)
    table = semac.design(function, nodes, fit, 4, inputs="field", quorum=quorum)
    seconds, x = time.perf_counter() - start, x[1::2]
    found = semac.run_rounds(table, x, snr_db=10)
    ok = found.status == "ok"
    truth = getattr(np, f"nan{function}")(x[ok], axis=1)
    whole, rounding = (
        np.sqrt(np.mean((own[ok] - truth) ** 2)) for own in (found.estimate, table.evaluate(x))
    )
    print(f"{ok.mean():.1%} ok, {whole:.3g} rms, rounding {rounding:.3g}, in {seconds:.0f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["real"]:
        real(*sys.argv[2:])
    else:
        for part in sys.argv[1:] or ["many", "absence"]:
            {"many": many, "absence": absence}[part]()
