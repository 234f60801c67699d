"""The emulator's physics against closed forms, and the link through a separately written air."""

from pathlib import Path

import numpy as np
import pytest
from brute_force import nmse_db
from other_air import OtherAir
from scipy import special

import semac
from semac.link import settings
from semac.link.emulator import scenes
from semac.link.emulator.emulator import Emulator
from semac.link.emulator.oscillator import Oscillator


def through(table, scene, delay, snr_db=20, rounds=50_000, ours=False, **options):
    """The share that is ok, their NMSE, and that which their sigma claims."""
    x = np.random.default_rng(1).choice(table.alphabet, (rounds, table.nodes))
    air = (
        {"scene": scene, "snr_db": snr_db}
        if ours
        else {"medium": OtherAir(scene, table.codebook, snr_db, 1)}
    )
    found = semac.run_rounds(table, x, link="ofdm", feedback_delay=delay, **air, **options)
    ok = found.status == "ok"
    assert np.isnan(found.sigma[~ok]).all()
    errors = (found.estimate - table.evaluate(x))[ok], found.sigma[ok]
    return ok.mean(), *(nmse_db(e.astype(float) + 1e-12, [0, table.span]) for e in errors)


@pytest.mark.parametrize(
    ("scene", "delay", "share", "nmse"),
    [
        ("bench", 0.05, 0.99, -70),
        ("room", 0.008, 0.95, -55),
        ("free", 0.008, 0.95, -55),
        ("room", 0.05, 0.9, -38),
        ("free", 0.05, 0.8, -33),
        ("offsets", 0.05, 0.95, -60),
        ("crowded", 0.05, 0.8, -55),
        ("underflows", 0.05, 0.8, -55),
    ],
)
def test_the_link_holds_in_another_simulation(mean_table, scene, delay, share, nmse):
    ok, measured, claimed = through(mean_table, scene, delay)
    assert ok >= share and measured <= nmse
    assert measured < -55 or claimed == pytest.approx(measured, abs=3)


@pytest.mark.parametrize("scene", settings.SCENES)
def test_sigma_is_honest_in_each_scene_of_ours(mean_table, scene):
    ok, measured, claimed = through(mean_table, scene, 0.008, 7, 20_000, True, max_error=10)
    assert ok > 0.7 and claimed == pytest.approx(measured, abs=1.5)


def test_a_table_too_large_for_every_input_keeps_an_honest_sigma():
    table = semac.design("max", 10, range(4), 2, effort=0.05)
    ok, measured, claimed = through(table, "room", 0.05, max_error=10, rounds=30_000)
    assert ok > 0.9 and measured > -50 and claimed == pytest.approx(measured, abs=3)


def test_max_error_bounds_the_error_of_the_rounds_that_pass(mean_table):
    loose, tight = (through(mean_table, "free", 0.05, max_error=e) for e in (10, 0.01))
    assert loose[0] == 1 and 0 < tight[0] < 0.9 and tight[2] < 20 * np.log10(0.01 / 7)


@pytest.mark.parametrize("noise", [scenes.N200, scenes.LOW_GRADE_TCXO, (0, 1e-20, 0)])
@pytest.mark.parametrize("tau", [1e-3, 0.05])
def test_an_oscillator_has_the_allan_variance_of_its_spectrum(noise, tau):
    oscillator = Oscillator(scenes.Scene(noise=noise), np.random.default_rng(0))
    times = np.arange(600) * tau
    ahead = np.concatenate([oscillator.ahead(part) for part in np.split(times, 60)])
    white, flicker, walk = noise
    expected = white / (2 * tau) + 2 * np.log(2) * flicker + 2 * np.pi**2 / 3 * walk * tau
    assert np.mean(np.diff(ahead, 2) ** 2) / (2 * tau**2) / expected == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("doppler_hz", "correlation"),
    [(0, lambda t: 1 / (1 + 2 * (np.pi * 7 * t) ** 2)), (8, lambda t: special.j0(16 * np.pi * t))],
)
def test_a_room_has_its_rice_factor_and_its_doppler(mean_table, doppler_hz, correlation):
    gains = []
    for seed in range(40):
        air = settings.Air(scene="room", doppler_hz=doppler_hz, seed=seed)
        path = Emulator(mean_table, air, 1e4).paths[0]
        wave = path.arrival(0, np.full(20_000, 0.3, complex))[1][100:-100:10]
        gains.append(wave / wave.mean() - 1)
    echoes = np.array(gains)
    power = np.mean(abs(echoes) ** 2)
    assert power == pytest.approx(10**-1.1, rel=0.2)
    for lag in (10, 30, 70):
        alike = np.mean(echoes[:, lag:] * echoes[:, :-lag].conj()).real / power
        assert alike == pytest.approx(correlation(lag / 1000), abs=0.12)


def test_one_oscillator_drives_the_carrier_and_the_clock(command):
    Path("r.csv").write_text("1,2,3,4\n" * 20_000)
    assert (
        command("run table.json r.csv --link ofdm --scene cheap --report n.csv -o out.csv")[0] == 0
    )
    last = np.genfromtxt("n.csv", delimiter=",", names=True)[-4:]
    assert abs(last["clock_offset_ppm"]).max() > 5
    assert last["carrier_offset_hz"] / 2450 == pytest.approx(last["clock_offset_ppm"], abs=0.3)
    assert set(scenes.SCENES) == set(settings.SCENES)
