"""Finding a radio whose clock or gain is far off, and losing one whose stream slips."""

import re

import numpy as np
import pytest
from brute_force import noise
from one_frame_at_a_time import Bench

import semac
from semac import _link as kernel
from semac.link.emulator.emulator import Emulator
from semac.link.ofdm import sounding
from semac.link.ofdm.outcome import Remarks
from semac.link.ofdm.receiver import OfdmReceiver
from semac.link.ofdm.transmitters import Transmitters
from semac.link.ofdm.waveform import Modem
from semac.link.settings import Air, Timing
from semac.link.transport.messages import Grant

RATE = 2e5


class Askew(Emulator):
    """Some transmitters' clocks are off by seconds, and their gains by decibels."""

    def __init__(self, table, seconds=(0, 0, 0, 0), gains_db=(0, 0, 0, 0)):
        super().__init__(table, Air(25), RATE, None, Transmitters(table))
        self.seconds, self.gains_db = seconds, gains_db

    def send(self, k, start, samples):
        gain = 10 ** (self.gains_db[k] / 20)
        super().send(k, start + round(self.seconds[k] * RATE), gain * samples)

    def receive(self, start, count):
        return super().receive(start, count).view("f").clip(-1, 1).view("F")


def run(table, medium, **options):
    x = np.random.default_rng(0).integers(1, 5, (3000, 4))
    found = semac.run_rounds(table, x, link="ofdm", rate=RATE, medium=medium, **options)
    return found.status, abs(found.estimate - x.prod(axis=1))


def test_clocks_that_are_far_off_either_way_are_found(table):
    status, errors = run(table, Askew(table, (0.5, -0.9, 0.012, -0.5)))
    assert set(status) == {"ok"} and errors.max() < 0.01


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kept", [slice(0, 1100), slice(-1100, None)])
def test_a_sounding_that_lost_half_of_its_samples_is_sent_again(table, kept):
    class Overflowing(Askew):
        """The CP's radio loses all of the first sounding but one end, and gives zeros for that."""

        whole = None

        def send(self, k, start, samples):
            self.whole = self.whole or range(start, start + len(samples))
            super().send(k, start, samples)

        def receive(self, start, count):
            times, samples = start + np.arange(count), super().receive(start, count)
            if self.whole and start < self.whole.stop:
                samples = samples * np.isin(times, self.whole[kept])
            return samples

    status, errors = run(table, Overflowing(table))
    assert set(status) == {"ok"} and errors.max() < 0.01


def test_a_sounding_at_the_edge_of_its_frame_is_found_at_its_time_or_not_at_all():
    """The cyclic prefixes give a second peak, 64 samples from the true one."""
    modem, room = Modem(), 400
    grant = Grant(1, 0, 0, length=sounding.LENGTH + room, level=0.1)
    sent, rng = modem.modulate(sounding.grid(grant)), np.random.default_rng(0)
    for delay in [*range(-160, 10, 3), *range(room - 9, room + 160, 3)]:
        samples = np.pad(sent, 1000)[1000 - delay :][: grant.length]
        samples = (samples + noise(rng, samples.shape, 1e-5)).astype(np.complex64)
        found = sounding.find(grant, samples, 0, RATE, modem)
        assert bool(found) == (0 <= delay <= room), delay
        if found:
            layout = kernel.Layout(1, 8, False)
            tracker = kernel.FeedbackLoop(layout, RATE).found(0, found.sounding)
            assert tracker.delay().value == pytest.approx(delay, abs=0.5)


def test_each_wrong_gain_is_named_and_its_advice_mends_it(table, caplog):
    gains_db = np.array([0, -28, 0, 35.0])
    run(table, Askew(table, gains_db=gains_db))
    advice = re.findall(
        r"of node (\d) is too \w+.* (Raise|Lower) its gain by (\d+) dB", caplog.text
    )
    changes = {int(k): float(db) * (1 if way == "Raise" else -1) for k, way, db in advice}
    assert changes == pytest.approx({1: 18, 3: -35}, abs=1)
    gains_db[[*changes]] += [*changes.values()]
    caplog.clear()
    status, errors = run(table, Askew(table, gains_db=gains_db))
    assert " is too " not in caplog.text and set(status) == {"ok"} and errors.max() < 0.01


def test_an_offset_that_the_band_cannot_hold_is_not_taken_for_weakness(table, caplog):
    medium = Askew(table)
    medium.paths[1].offset_hz = 0.24 * RATE
    run(table, medium, patience=0.5)
    assert "node 1 is +48 kHz off" in caplog.text and "too weak" not in caplog.text


def test_a_radio_that_comes_back_is_first_looked_for_nearby(table):
    receiver = OfdmReceiver(table, "mmse", Timing(RATE), Transmitters(table, [(0, 1, 2, 3)]))

    def width(present=True, sounded=0):
        receiver.plan(grant := Grant(1, 0, 0), [present], [0])
        receiver.receive(grant, np.zeros(grant.length, "F"), Remarks(sounded=sounded))
        return grant.length

    narrow = width(sounded=None)
    assert width(sounded=None) == width() == narrow < width() and width() == narrow
    width(present=False)
    assert width() == narrow


def test_a_radio_that_is_never_heard_is_named(table, caplog):
    status, _ = run(table, Askew(table, gains_db=(0, 0, -90, 0)), patience=4)
    assert set(status) == {"unlocked"} and caplog.text.count("node 2 is not heard") == 1


@pytest.mark.parametrize(("scene", "delay", "poor"), [("cheap", 0.1, True), ("free", 0.008, False)])
def test_poor_oscillators_get_the_advice_to_do_without_phase(
    mean_table, caplog, scene, delay, poor
):
    x = np.random.default_rng(0).integers(1, 9, (20_000, 4))
    semac.run_rounds(mean_table, x, link="ofdm", scene=scene, feedback_delay=delay, patience=1)
    assert caplog.text.count("--noncoherent") == poor


@pytest.mark.parametrize("kind", ["mean_table", "noncoherent_table"])
@pytest.mark.parametrize("transmitters", [1, 4])
def test_no_frame_passes_in_which_a_stream_slipped(kind, transmitters, request):
    """An underflow delays the rest of one burst. Lost samples bring all of them forward."""
    bench = Bench(request.getfixturevalue(kind), Air(15), transmitters=transmitters)
    rng, data_end = np.random.default_rng(0), bench.receiver.frame_length - 80 * (transmitters + 2)
    for trial in range(60):
        at, by = (
            rng.integers(data_end),
            rng.choice([80 * rng.integers(1, 12), rng.integers(9, 999)]),
        )

        def underflow(bursts, at=at, by=by):
            own = bursts[rng.integers(transmitters)].samples
            own[at:] = np.r_[np.zeros(by), own[at:]][: len(own) - at]

        def lose(samples, at=at, by=by):
            samples[at:] = np.roll(samples, -by)[at:]

        while not (bench.frame().status == "ok" and bench.receiver.locked()):
            pass
        bench.frame(**({"spoil": underflow} if trial % 2 else {"add": lose}))
        assert "ok" not in bench.rounds.status, (trial, at, by)


def test_no_frame_passes_once_a_stream_has_slipped(noncoherent_table):
    """Data, or the end of another pilot, then lies where a node's pilots should."""
    bench = Bench(noncoherent_table, Air(25), transmitters=3)
    for by in [*range(40, 76), *range(150, 4000, 41)]:

        def late(bursts, by=by):
            bursts[0].samples[:] = np.roll(bursts[0].samples, by)

        while not (bench.frame().status == "ok" and bench.receiver.locked()):
            pass
        for _ in range(2):
            assert bench.frame(late).status not in ("ok", "uncertain"), by  # which resending mends
