"""Whom the CP waits for, and how a live sensor comes back, on a clock that the tests move."""

import numpy as np
import pytest

from semac.link.protocol import backlog, ledger
from semac.link.transport.messages import Report

EVERYONE = [True] * 4


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now = 100.0

        def monotonic(self):
            return self.now

    own = Clock()
    for module in ledger, backlog:
        monkeypatch.setattr(module, "time", own)
    return own


def granted(clock, seconds, holds, ended=()):
    """For each tenth of a second: the next round, and what each node held. The quorum is 2."""
    own, history = ledger.Ledger([(k,) for k in range(4)], 2, deadline=1), []
    for step in range(10 * seconds):
        clock.now += 0.1
        available = holds(step)
        own.note({k: Report(k, available=n, ended=k in ended) for k, n in enumerate(available)})
        own.grant(1000, EVERYONE, EVERYONE)
        history.append((own.next, *available))
    return np.array(history).T


def test_a_node_that_lags_by_less_than_the_deadline_is_in_every_round(clock):
    rounds, *_, slow = granted(clock, 5, lambda step: [step] * 3 + [max(step - 6, 0)])
    assert (rounds == slow).all()


def test_a_stalled_node_costs_one_deadline_and_is_taken_back_though_it_lags(clock):
    def holds(step):
        return [step] * 3 + [min(step, 10) if step < 40 else step - 3]

    rounds, fast, _, _, slow = granted(clock, 6, holds)
    assert (rounds[10:21] == 10).all() and (rounds[23:40] == fast[23:40]).all()
    assert (rounds[43:] == slow[43:]).all()


def test_nodes_whose_readings_have_ended_start_no_deadline(clock):
    rounds, *_ = granted(clock, 5, lambda step: [5, 5, 500, step], ended=(0, 1))
    assert rounds[-1] == 49


def test_rounds_that_can_have_no_quorum_do_not_wait_for_one(clock):
    rounds, *_ = granted(clock, 1, lambda step: [5, 5, 5, 500], ended=(0, 1, 2))
    assert rounds[-1] == 500


@pytest.mark.parametrize("kept", [True, False])
def test_a_sensor_that_joined_joins_again_only_if_it_lost_readings(clock, kept):
    waiting, found = [], []
    own = backlog.Backlog(lambda: np.array([[waiting.pop(0)]] if waiting else []), join=True)
    for number in range(50, 70):  # each reading is the number of its round
        clock.now += 0.1
        if number == 60 and kept:
            waiting += range(55, 60)
        waiting += [] if 55 <= number < 60 else [number]
        found.append(own.take(number, 1, number + 9, with_gaps=True)[0, 0])
        own.catch_up()
    back = 10 if kept else 14
    assert found[:5] == [*range(50, 55)] and np.isnan(found[5:back]).all()
    assert found[back:] == [*range(50 + back, 70)]
