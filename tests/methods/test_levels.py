"""Levels that are placed for a function, and the error against the unrounded readings."""

import re
from pathlib import Path

import numpy as np
import pytest

import semac


def gusts(seed, count=1500):
    rng = np.random.default_rng(seed)
    return rng.weibull(2, (count, 20)) * rng.uniform(2, 6, (count, 1))


def rounding_error(fit, x, function):
    rounded = fit.alphabet[np.abs(x[..., None] - fit.alphabet).argmin(axis=2)]
    return np.sqrt(np.mean((function(rounded, axis=1) - function(x, axis=1)) ** 2))


@pytest.mark.parametrize(
    ("name", "function", "most"),
    [
        ("max", np.max, 0.8),
        ("min", np.min, 0.6),
        ("median", np.median, 0.9),
        ("mean", np.mean, 1.02),
    ],
)
def test_levels_for_the_function_round_other_readings_better(name, function, most):
    plain, placed = semac.fit(gusts(0), 8), semac.fit(gusts(0), 8, name)
    assert placed.reading_range == plain.reading_range
    errors = [rounding_error(fit, gusts(1), function) for fit in (placed, plain)]
    assert errors[0] <= most * errors[1]


def test_rows_with_gaps_count_under_a_quorum():
    x = gusts(0)
    x[np.arange(len(x)), np.arange(len(x)) % 20] = np.nan
    assert (semac.fit(x, 8, "max").alphabet == semac.fit(x, 8).alphabet).all()  # no row is whole
    errors = [rounding_error(semac.fit(x, 8, f, 10), gusts(1), np.max) for f in ("max", None)]
    assert errors[0] < 0.8 * errors[1]


def figures(said):
    found = re.search(
        r"unrounded readings: ([\d.e+-]+), of which rounding alone gives ([\d.e+-]*\d)", said
    )
    return [float(found[1]), float(found[2])]


@pytest.mark.parametrize(("snr_db", "advised"), [(30, True), (-5, False)])
def test_run_and_design_give_the_whole_error(command, snr_db, advised):
    x = gusts(0)[:, :4]
    x[::5, 1] = np.nan
    np.savetxt("r.csv", x, delimiter=",")
    flags = f"--nodes 4 --quorum 3 --fit r.csv --levels 6 --slots 2 --snr {snr_db} --effort 0.02"
    _, _, designed = command(f"design --function max {flags} -o t.json")
    _, _, said = command(f"run t.json r.csv --snr {snr_db} -o out.csv")
    found = np.genfromtxt("out.csv", delimiter=",", names=True)
    truth = np.nanmax(x, axis=1)
    expected = [np.sqrt(np.mean((found[name] - truth) ** 2)) for name in ("estimate", "truth")]
    for text in designed, said:
        assert figures(text) == pytest.approx(expected, rel=0.01)
        assert ("more --levels" in text) == advised


def test_clipping_is_not_blamed_on_the_levels(command):
    Path("r.csv").write_text("1,2,3,9\n1,1,1,1.2\n")
    said = command("run table.json r.csv --snr 60")[2]
    assert "wider range" in said and "--levels" not in said


def test_a_description_that_is_not_the_function_gives_no_figure(command):
    def mean(x):
        return max(x)

    semac.design(mean, 4, range(4), 2, effort=0.01).save("t.json")
    Path("r.csv").write_text("1,2,3,0.4\n")
    said = command("run t.json r.csv")[2]
    assert "rounding is unknown" in said and "unrounded readings:" not in said
