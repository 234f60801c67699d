"""What spoils a part of a frame flags that part, by its cause, and nothing else."""

import re

import numpy as np
import pytest
from brute_force import noise
from one_frame_at_a_time import Bench

import semac
from semac.link.settings import Air

NODE_POWER = 2e-4  # about one node's, at the CP
DATA = 7 * 80  # the sample at which the data of four nodes starts


@pytest.fixture(scope="module", params=["designed", "analog"])
def any_table(request, mean_table):
    """Analog's points fill the space, so distances to them show nothing."""
    analog = semac.design("mean", 4, range(1, 9), 2, method="analog")
    return mean_table if request.param == "designed" else analog


def burst(first, count, band=1.0, power=10 * NODE_POWER):
    spectrum = noise(np.random.default_rng(first), count, power / band)
    wave = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(count)) <= band / 2), norm="ortho")

    def add(samples):
        samples[first : first + count] += wave.astype(np.complex64)

    return add


def tone(bench, cycles=0.13, power=NODE_POWER / 10):
    def add(samples):
        times = bench.grant.start + np.arange(len(samples))
        samples += (np.sqrt(power) * np.exp(2j * np.pi * cycles * times)).astype("F")

    return add


def flagged(bench, cause):
    """The share of rounds with that cause. The others must be ok, and right."""
    assert set(bench.rounds.status) <= {"ok", cause} and bench.worst_error() < 0.13
    return np.mean(bench.rounds.status == cause)


@pytest.mark.parametrize("snr_db", [15, 30, 60])
def test_a_clean_link_has_no_flags(mean_table, snr_db):
    bench = Bench(mean_table, Air(snr_db, scene="bench"))
    assert all(bench.frame().status == "ok" and not flagged(bench, "") for _ in range(60))


@pytest.mark.parametrize("band", [1.0, 0.6])
@pytest.mark.parametrize(("first", "count"), [(1000, 100), (4011, 500), (DATA + 30, 250)])
def test_a_burst_flags_the_symbols_that_it_touches(any_table, first, count, band):
    bench = Bench(any_table, Air(30))
    bench.frame(add=burst(first, count, band))
    assert 0 < flagged(bench, "interference") <= (count / 80 + 4) / 96


@pytest.mark.parametrize("firsts", [[200], [8350], [200, 8350]])
def test_a_hit_on_the_pilots_costs_no_frame_and_misleads_no_later_one(any_table, firsts):
    bench = Bench(any_table, Air(30))
    bench.frame(add=lambda samples: [burst(first, 300)(samples) for first in firsts])
    assert flagged(bench, "interference") <= 3 / 96
    assert bench.frame().status == "ok" and not flagged(bench, "")


@pytest.mark.parametrize("firsts", [[200], [8350], [200, 8350]])
@pytest.mark.parametrize("silent", [slice(None), slice(3000), slice(7400, None)])
def test_a_hit_on_the_pilots_hides_no_silent_node(mean_table, firsts, silent):
    bench = Bench(mean_table, Air(20))
    bench.frame(
        lambda bursts: bursts[1].samples[silent].fill(0),
        lambda samples: [burst(first, 300)(samples) for first in firsts],
    )
    assert set(bench.rounds.status) != {"ok"}
    assert not (abs(bench.rounds.estimate - bench.truth) > 0.1 + 5 * bench.rounds.sigma).any()


@pytest.mark.parametrize("band", [1.0, 0.85])
@pytest.mark.parametrize("firsts", [[0, 5800], [700, 4600], [100, 3300]])
def test_bursts_that_fill_most_of_a_frame_mislead_no_later_one(mean_table, firsts, band):
    bench = Bench(mean_table, Air(20, scene="bench"))
    bench.frame(add=lambda samples: [burst(first, 2900, band)(samples) for first in firsts])
    assert bench.worst_error() < 0.13 and "ok" in bench.rounds.status
    for _ in range(4):
        assert bench.frame().status == "ok" and not flagged(bench, "")
    assert sum(bench.grant.used) == 52


def test_weak_short_bursts_show_in_sigma(mean_table):
    bench, errors, sigmas = Bench(mean_table, Air(13)), [], []
    for frame in range(200):
        firsts = range(DATA + 7 * frame, 8000, 1500)
        bench.frame(add=lambda y, at=firsts: [burst(i, 40, 1, NODE_POWER / 3)(y) for i in at])
        errors.append(bench.rounds.estimate - bench.truth)
        sigmas.append(bench.rounds.sigma)
    assert 0.5 < np.nanmean(np.square(sigmas)) / np.nanmean(np.square(errors)) < 2


@pytest.mark.parametrize(("first", "count"), [(2000, 200), (3333, 1000), (1000, 6500)])
@pytest.mark.parametrize("nodes", [[1], [0, 3]])
def test_a_node_that_drops_out_flags_those_symbols(any_table, first, count, nodes):
    bench = Bench(any_table, Air(30, "rayleigh"))
    bench.frame(lambda bursts: [bursts[k].samples[first : first + count].fill(0) for k in nodes])
    assert 0 < flagged(bench, "dropout") <= (count / 80 + 5) / 96


@pytest.mark.parametrize("node", range(4))
def test_a_dropout_inside_a_block_of_pilots_gives_no_wrong_round(any_table, node):
    bench = Bench(any_table, Air(30))
    for first, end in ((240, 400), (200, 260), (480, 560), (8300, 8460), (8560, 8700)):
        bench.frame(lambda bursts, cut=slice(first, end): bursts[node].samples[cut].fill(0))
        right = abs(bench.rounds.estimate - bench.truth) < 0.13 + 4 * bench.rounds.sigma
        assert right[bench.rounds.status == "ok"].all()


def test_a_spur_is_flagged_then_avoided_and_its_carriers_come_back(mean_table):
    bench = Bench(mean_table, Air(20))
    bench.frame(add=tone(bench))
    assert 0 < flagged(bench, "jammed") < 0.4
    for _ in range(10):
        bench.frame(add=tone(bench))
        flagged(bench, "jammed")
    unused = np.flatnonzero(np.frombuffer(bench.grant.used, bool) == 0)
    assert not flagged(bench, "") and 25 + 8 in unused and len(unused) < 14  # 0.13 is carrier 8.3
    for _ in range(130):
        bench.frame()
    assert all(bench.grant.used)


@pytest.mark.parametrize(("count", "band"), [(400, 0.1), (4000, 0.3)])
def test_a_narrow_burst_that_meets_few_pilots_leaves_no_wrong_round(mean_table, count, band):
    bench, wrong = Bench(mean_table, Air(21)), 0
    for first in range(1000, 4000, 150):
        bench.frame(add=burst(first, count, band, 0.3 * NODE_POWER))
        wrong += np.sum(abs(bench.rounds.estimate - bench.truth) > 0.1 + 5 * bench.rounds.sigma)
        assert np.mean(bench.rounds.status == "ok") > 0.9 - 1.4 * count / 7680
    assert wrong <= 1


def test_a_strong_spur_that_begins_after_the_lock_costs_only_its_carriers(mean_table):
    bench = Bench(mean_table, Air(21))
    for _ in range(4):
        bench.frame(add=tone(bench, 10 / 64, 50 * NODE_POWER))
    assert not flagged(bench, "") and sum(bench.grant.used) >= 48


def test_a_lowered_level_is_warned_of_and_counts_against_the_frame(mean_table, caplog):
    x = np.ones((5000, 4)) * [1, 3, 5, 8]
    slightly = semac.run_rounds(mean_table, x, link="ofdm", snr_db=20, gain_cap_db=-3)
    (lowered,) = re.findall(r"lowered by (\S+) dB", caplog.text)
    assert set(slightly.status) == {"ok"} and float(lowered) == pytest.approx(3, abs=0.15)
    much = semac.run_rounds(mean_table, x, link="ofdm", snr_db=20, gain_cap_db=-18)
    assert set(much.status) == {"uncertain"}
    asked = semac.run_rounds(mean_table, x, link="ofdm", snr_db=2)  # as poor, by noise alone
    assert set(asked.status) == {"ok"}


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_rounds_without_a_reading_cast_no_doubt_on_the_others(mean_table, share):
    rng = np.random.default_rng(0)
    x = rng.integers(1, 9, (8000, 4)).astype(float)
    x[absent := rng.random(len(x)) < share, 2] = np.nan
    found = semac.run_rounds(mean_table, x, link="ofdm", snr_db=25, max_error=0.01)
    assert found.status.tolist() == np.where(absent, "no-reading", "ok").tolist()
