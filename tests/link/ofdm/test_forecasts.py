"""The forecast of a node's gain, against simple predictors and closed forms."""

import numpy as np
import pytest

from gnuradio.semac import _link

TIMES = np.arange(250)[:, None] * 8.8e-3 + [0, 8.08e-3]
AHEAD, VARIANCE = 7, 2e-5  # frames


def rms_errors(logs, seed):
    """Of the forecast, and of a line through the last two measurements. `logs` are true, (n, 2)."""
    rng, gain = np.random.default_rng(seed), _link.FlatGain(0.0)
    seen = logs + np.sqrt(VARIANCE) * (
        rng.normal(size=logs.shape) + 1j * rng.normal(size=logs.shape)
    )
    errors = []
    for i in range(len(TIMES) - AHEAD):
        gain.measure(list(TIMES[i]), list(seen[i]), VARIANCE)
        then = TIMES[i + AHEAD, 0]
        line = seen[i, 1] + (seen[i, 1] - seen[i, 0]) / 8.08e-3 * (then - TIMES[i, 1])
        errors.append(abs(np.exp([gain.at(then), line]) - np.exp(logs[i + AHEAD, 0])))
    return np.sqrt(np.mean(np.square(errors[60:]), axis=0))


def test_a_steady_offset_is_averaged():
    ours, line = rms_errors(2j * np.pi * 31 * TIMES, 0)
    assert ours < 0.6 * np.sqrt(VARIANCE) and ours < line / 20


def test_a_walking_frequency_is_followed_nearly_as_well_as_can_be():
    intensity, step, errors = 300, 8e-5, []
    for seed in range(6):
        steps = np.random.default_rng(seed).normal(size=28_000) * np.sqrt(intensity * step)
        phase = np.interp(TIMES, np.arange(28_000) * step, steps.cumsum().cumsum() * step)
        errors.append(rms_errors(1j * phase, seed)[0])
    best = np.sqrt(intensity * (TIMES[AHEAD, 0] - TIMES[0, 1]) ** 3 / 3)  # knowing the frequency
    assert np.mean(errors) == pytest.approx(1.15 * best, rel=0.2)


@pytest.mark.parametrize("doppler_hz", [3, 8])
def test_a_room_is_forecast_better_than_by_its_mean_or_a_line(doppler_hz):
    errors = []
    for seed in range(4):
        angles, phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 32))
        rays = np.exp(1j * (2 * np.pi * doppler_hz * TIMES[..., None] * np.cos(angles) + phases))
        h = 1 + rays.sum(axis=2) * np.sqrt(0.1 / 32)
        errors.append(
            rms_errors(np.log(abs(h)) + 1j * np.unwrap(np.angle(h).ravel()).reshape(-1, 2), seed)
        )
    ours, line = np.mean(errors, axis=0)
    assert ours < 0.85 * np.sqrt(0.1) and ours < 0.6 * line


def test_one_jump_of_phase_spoils_only_the_frames_under_way():
    logs = 2j * np.pi * 5 * TIMES + 2j * (np.arange(len(TIMES)) >= 50)[:, None]
    assert rms_errors(logs, 0)[0] < 0.02
