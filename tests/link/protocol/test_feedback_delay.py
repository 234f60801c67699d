"""The search for the feedback delay, against hosts of a known latency."""

import collections

import numpy as np
import pytest

from semac.link.protocol.feedback_delay import FeedbackDelay
from semac.link.protocol.roster import Roster
from semac.link.settings import Contact
from semac.link.transport.messages import Grant, Report

RATE, FRAME = 1e6, 8000


def run(delay, latency, frames):
    """For each frame: its delay in seconds, whether it was late, and whether it was a search's."""
    under_way, rows = collections.deque(), []
    for frame in range(frames):
        rows.append((delay.samples / RATE, delay.samples / RATE < latency(frame), delay.searching))
        under_way.append(frame)
        while len(under_way) > delay.samples // FRAME + 1:
            judged = under_way.popleft()
            delay.record(judged, frame + 1, late=rows[judged][1])
    return np.array(rows).T


def unfixed(most=10**7):
    return FeedbackDelay(RATE, None, most)


@pytest.mark.parametrize("latency", [0.002, 0.01, 0.049, 0.08, 0.3])
def test_it_settles_just_above_the_latency(latency):
    delays, late, searching = run(unfixed(), lambda _: latency, 20_000)
    assert not searching[400:].any()
    assert delays[400:].min() > 0.94 * latency and delays[400:].max() < 1.51 * latency
    # Each time that it creeps too far, the frames under way are lost.
    assert late[400:].mean() < (latency * RATE / FRAME + 2) / 1000


def test_a_slow_start_does_not_end_the_search():
    delays, _, searching = run(unfixed(), lambda frame: 0.06 if frame < 3 else 0.005, 200)
    assert not searching[-1] and delays[-1] < 0.008


def test_one_stall_costs_one_step_which_it_takes_back():
    delays, _, _ = run(unfixed(), lambda frame: 1 if 300 <= frame < 303 else 0.03, 1700)
    assert delays[320] == pytest.approx(1.5 * delays[299], rel=0.001)
    assert delays[1000:].min() <= delays[299]


@pytest.mark.parametrize(
    ("latency", "most", "end"), [(0, 10**7, 0.001), (9, 10**7, 2), (9, 20_000, 0.02)]
)
def test_the_search_ends_at_either_limit(latency, most, end):
    delays, _, searching = run(unfixed(most), lambda _: latency, 900)
    assert delays[-1] == end and not searching[-1]


@pytest.mark.parametrize("samples", [0, 30_000])
def test_a_given_delay_stays(samples):
    delays, _, searching = run(FeedbackDelay(RATE, samples, 10**7), lambda frame: frame % 2, 500)
    assert set(delays) == {samples / RATE} and not searching.any()


@pytest.mark.parametrize(("fixed", "then"), [(None, 500_000), (30_000, 30_000)])
def test_a_measured_latency_moves_the_search_or_is_warned_of(caplog, fixed, then):
    delay = FeedbackDelay(RATE, fixed, 10**7)
    for latency in 400_000, 1000, 400_000:
        delay.note_latency(latency, 0)
    assert delay.samples == then and caplog.text.count("take 400 ms") == bool(fixed)


def test_only_word_that_comes_after_its_frame_is_overdue(folder, table):
    roster = Roster(table, "ofdm", Contact("ipc://control"), session=7)
    for frame in range(3):
        roster.send(Grant(7, frame, 0), [False] * 4)
    roster.collect(0, wait=False)
    for report in Report(0), Report(0, 7, 1), Report(0, 7, broken=1), Report(0, 6, 0):
        roster._note(b"node", report)
    assert roster.take_overdue() is None and roster.was_broken(1)
    for report in Report(0, 7, 0), Report(0, 7, broken=0):
        roster._note(b"node", report)
        assert roster.take_overdue() == 0 and roster.take_overdue() is None
    roster.close()
