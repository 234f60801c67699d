"""A CP that cannot keep up, on a made-up host whose time for each frame is known."""

import numpy as np
import pytest

from semac.link.protocol.coordinator import BEHIND, FAR_BEHIND, Coordinator
from semac.link.protocol.pace import Pace
from semac.link.settings import Contact, Timing

LENGTH, UNDER_WAY = 8800, 3


def run(pace, cost, frames=2000):
    """The share of the time that frames fill at the end, and the most frames that waited."""
    now, done, starts, most = 0, 0, [], 0
    for frame in range(frames):
        starts.append(now)
        now += LENGTH + pace.pause(LENGTH)
        done = max(done, now) + cost * LENGTH
        waiting = (done - now) / LENGTH - cost
        pace.record(frame, frame + UNDER_WAY, waiting > BEHIND, False, now)
        most = max(most, waiting)
    return 500 * LENGTH / (now - starts[-500]), most


@pytest.mark.parametrize("cost", [0.5, 1.5, 3])
def test_the_frames_come_as_fast_as_the_host_bears_and_it_says_so(caplog, cost):
    pace = Pace(1e6)
    share, waited = run(pace, cost)
    assert share == pytest.approx(min(1 / cost, 1), rel=0.1) and waited < 10 * cost
    assert ("cannot keep up" in caplog.text) == (cost > 1) and len(caplog.records) <= 2


def test_one_late_frame_is_no_reason_to_slow_down_but_two_are():
    pace = Pace(1e6)
    pace.record(5, 8, False, True, 0)
    assert pace.pause(LENGTH) == 0
    pace.record(9, 12, False, True, 0)
    assert pace.pause(LENGTH) > 0
    for frame in range(12, 40):
        pace.record(frame, frame + 3, False, False, 0)
    assert pace.pause(LENGTH) == 0


def test_a_radio_that_hands_over_many_frames_at_once_gets_as_many_granted(folder, table):
    silence, timing = (
        np.zeros(LENGTH, np.complex64),
        Timing(feedback_delay=0.01, clock_tolerance=1e-4),
    )
    with Coordinator(table, "mmse", "ofdm", timing, Contact("ipc://c"), lockstep=False) as cp:
        cp.roster.present = lambda: [True] * 4
        for seconds in [0.13, 1e-4, 1e-4] * 20:
            cp.pace.note_wait(seconds)
        cp.backlog = lambda: 120_000
        cp.take(0, silence)
        assert cp.pending[-1].end - cp.pending[0].start == pytest.approx(140_000, abs=LENGTH)


def test_a_cp_far_behind_grants_nothing_and_then_goes_on_though_its_clock_is_set_back(
    folder, table
):
    silence, timing = np.zeros(LENGTH, np.complex64), Timing(feedback_delay=0.01)
    with Coordinator(table, "mmse", "ofdm", timing, Contact("ipc://c"), lockstep=False) as cp:
        cp.roster.present = lambda: [True] * 4
        cp.take(10**9, silence)
        assert cp.pending
        cp.backlog = lambda: 2 * FAR_BEHIND * LENGTH
        for _ in range(100):
            cp.take(cp.now, silence)
        assert not cp.pending
        cp.backlog = lambda: 0
        cp.take(0, silence)
        assert 0 < cp.pending[0].start < 10 * LENGTH
