"""simulate with resend and max_error, against rounds that are sent again one by one."""

import csv
from pathlib import Path

import numpy as np
import pytest
from brute_force import distances, every_input, nmse_db, noise

import semac


def by_brute_force(table, snr_db, resend, max_error, rounds=60_000):
    points, values = every_input(table, np.prod)
    rng, variance = np.random.default_rng(0), table.noise_var(snr_db)
    sent, costs = rng.integers(len(points), size=rounds), np.zeros((rounds, len(points)))
    errors, sends = [], 0
    for _ in range(resend + 1):
        costs += distances(points[sent] + noise(rng, (len(sent), 2), variance), points) / variance
        p = np.exp(costs.min(axis=1, keepdims=True) - costs)
        mean, square = (p @ values**power / p.sum(axis=1) for power in (1, 2))
        sure, sends = square - mean**2 <= max_error**2, sends + len(sent)
        errors.append((mean - values[sent])[sure])
        sent, costs = sent[~sure], costs[~sure]
    return nmse_db(np.concatenate(errors), values), sends / rounds, 1 - len(sent) / rounds


@pytest.mark.parametrize("resend", [0, 2])
def test_it_agrees_with_brute_force(table, resend):
    (found,) = semac.simulate(table, -2, resend=resend, max_error=8, trials=200_000)
    nmse, sends, ok = by_brute_force(table, -2, resend, 8)
    assert found.nmse_db == pytest.approx(nmse, abs=0.3) and ok < 0.99
    assert (found.sends, found.ok) == pytest.approx((sends, ok), abs=0.02)


@pytest.mark.parametrize("name", ["learned_table", "noncoherent_table"])
def test_learned_tables_gain_and_meet_the_limit(request, name):
    table = request.getfixturevalue(name)
    (once,) = semac.simulate(table, 0, trials=10_000)
    limit = table.span * 10 ** (once.nmse_db / 20)
    (found,) = semac.simulate(table, 0, trials=10_000, resend=8, max_error=limit)
    (judged,) = semac.simulate(table, 0, trials=10_000, max_error=limit)
    assert (once.sends, judged.sends) == (1, 1) and once.ok > 0.95  # the others are undecided
    assert found.sends > 1.1 and found.ok > judged.ok + 0.03
    assert found.nmse_db < once.nmse_db - 1


def test_the_command_shows_the_airtime_only_when_asked(command):
    line = "simulate table.json --snr 0,3 --trials 2000 -o out.csv --plot out.png"
    assert "sends" not in command(line)[1]
    assert Path("out.csv").read_text().split()[0].endswith("high_db,trials,resolved")
    assert "sends" in command(line, "--resend", 2, "--max-error", 5)[1]
    low, high = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert 3 > float(low["sends"]) > float(high["sends"]) > 1 > float(low["ok"])
    assert "add --max-error" in command(line, "--resend", 2)[2]
    semac.design("sum", 4, range(4), 2, modulation="qam").save("qam.json")
    for flags, message in [
        ("table.json --resend -1", "resend must"),
        ("table.json --max-error nan", "max_error must"),
        ("qam.json --max-error 1", "no sigma"),
    ]:
        status, _, said = command(f"simulate --snr 0 {flags}")
        assert status == 1 and message in said
