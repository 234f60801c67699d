"""Non-coherent tables: in NumPy's channel, in the blocks, and on the link."""

from pathlib import Path

import numpy as np
import pytest
from brute_force import field_rounds, nmse_db, through_air
from one_frame_at_a_time import Bench
from other_air import OtherAir

import semac
from semac.link.settings import Air
from semac.model.energies import EnergyPosterior

DESIGN = "design --function max --nodes 2 --values 1:2 --slots 2 -o n.json --noncoherent"


def readings(count):
    return 1.0 + field_rounds(np.random.default_rng(0), count, 4, 8)


@pytest.fixture(scope="module")
def figure(noncoherent_table):
    """The NMSE at 10 dB, with a Rayleigh gain for each node and slot."""
    x, table = readings(100_000), noncoherent_table
    y = through_air(table, x.astype(int) - 1, 10, np.random.default_rng(1), fades=True)
    return nmse_db(table.decode(y, noise_var=table.noise_var(10)) - x.max(axis=1), [1, 8])


def test_simulate_follows_the_table_and_only_energy_counts(noncoherent_table, figure, command):
    assert semac.simulate(noncoherent_table, 10)[0].nmse_db == pytest.approx(figure, abs=0.3)
    assert figure < -26
    y = noncoherent_table.encode(readings(50)).sum(axis=1)
    plain, turned = (
        noncoherent_table.decode(z, noise_var=0.01) for z in (y, y * np.exp(1j * np.arange(8)))
    )
    assert plain == pytest.approx(turned, abs=1e-3)
    noncoherent_table.save("t.json")
    assert "non-coherent" in command("inspect t.json --plot t.png")[1] and Path("t.png").exists()


@pytest.mark.parametrize(
    "line",
    [
        f"{DESIGN} --method sdr",
        f"{DESIGN} --gain-error 3",
        "simulate t.json --snr 0 --phase-error 5",
        "run t.json r.csv --link ofdm --max-phase-error 5",
    ],
)
def test_what_needs_a_phase_is_refused(noncoherent_table, command, line):
    noncoherent_table.save("t.json")
    Path("r.csv").write_text("1,2,3,4\n")
    status, _, messages = command(line)
    assert status == 1 and "non-coherent" in messages


@pytest.mark.parametrize("how", [{}, {"fading": "rayleigh"}, {"transport": "zmq"}], ids=str)
def test_the_ideal_link_is_the_tables_own_channel(noncoherent_table, figure, how):
    found = semac.run_rounds(noncoherent_table, x := readings(40_000), snr_db=10, **how)
    ok = found.status == "ok"
    assert ok.mean() > 0.999 and {*found.status} <= {"ok", "undecided"}
    errors = (found.estimate - x.max(axis=1))[ok]
    assert nmse_db(errors, [1, 8]) == pytest.approx(figure, abs=0.5)


@pytest.mark.parametrize("air", ["cheap in a room", "the second air"])
def test_cheap_radios_lose_no_round_to_a_long_delay(noncoherent_table, figure, air):
    how = {"scene": "cheap", "doppler_hz": 8, "snr_db": 10}
    if air == "the second air":
        how = {"medium": OtherAir("cheap", noncoherent_table.codebook, 10, 0)}
    found = semac.run_rounds(
        noncoherent_table, x := readings(12_000), link="ofdm", feedback_delay=0.2, **how
    )
    errors = found.estimate - x.max(axis=1)
    assert (found.status == "ok").all() and nmse_db(errors, [1, 8]) < figure + 1
    assert 0.5 < np.mean(found.sigma**2) / np.mean(errors**2) < 2


def test_a_recording_replays(noncoherent_table, command):
    noncoherent_table.save("t.json")
    np.savetxt("r.csv", readings(1500), delimiter=",")
    live = command("run t.json r.csv --link ofdm --scene cheap --record air")[1]
    again = command("cp t.json --replay air")[1]
    assert [row.split(",")[:2] for row in live.split()[1:]] == [
        row.split(",")[1:3] for row in again.split()[1:]
    ]


@pytest.mark.parametrize(
    ("cause", "least", "most", "silent", "loud"),
    [
        ("ok", 1, 1, slice(0), slice(0)),
        ("late", 1, 1, slice(None), slice(0)),
        ("dropout", 0.1, 0.2, slice(3000, 4000), slice(0)),
        ("interference", 0.03, 0.1, slice(0), slice(3000, 3400)),
        ("ok", 1, 1, slice(0), slice(250, 330)),
        ("pilots-hit", 1, 1, slice(0), np.r_[250:330, 8330:8410]),
    ],
)
def test_absent_nodes_and_interference_are_flagged(
    noncoherent_table, cause, least, most, silent, loud
):
    def interfere(samples):
        samples[loud] += np.random.default_rng(0).normal(0, 0.03, (len(samples[loud]), 2)) @ [1, 1j]

    bench = Bench(noncoherent_table, Air(15, scene="cheap"))
    bench.frame(lambda bursts: bursts[1].samples[silent].fill(0), interfere)
    assert set(bench.rounds.status) <= {"ok", cause}
    assert least <= np.mean(bench.rounds.status == cause) <= most
    assert bench.frame().status == "ok"


@pytest.mark.parametrize(("nodes", "inputs"), [(7, "independent"), (20, "field")])
def test_many_copies_give_less_error_and_no_false_confidence(nodes, inputs):
    """The classes of the first can be listed. Those of the second lie between the drawn rounds."""
    bumps = np.exp(-np.square(np.arange(16)[:, None] - np.linspace(0, 15, 8)) / 3)
    how = {"inputs": inputs, "noncoherent": True, "codebook": bumps, "effort": 0.001}
    table, rng = semac.design("median", nodes, range(16), 8, **how), np.random.default_rng(3)
    x, truth = table.space.rounds(inputs, rng, 600)
    powers = np.square(abs(table.codebook[0]))[x].sum(axis=1) + (noise := table.noise_var(20))
    posterior, errors = EnergyPosterior(table.codebook, table.space), []
    for copies in 2, 8, 30, 100:
        energies = powers * rng.gamma(copies, 1 / copies, powers.shape)
        mean, variance = posterior.describe(
            energies, np.full(600, noise), np.ones(600, int), copies
        )
        errors.append(np.mean((mean - truth) ** 2))
        assert np.mean(abs(mean - truth) > np.maximum(4 * np.sqrt(variance), 1.5)) < 0.005
        assert errors[-1] < 1.5 * variance.mean()
    assert errors == sorted(errors, reverse=True)
