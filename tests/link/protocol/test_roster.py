"""How the CP learns which nodes share a radio."""

import contextlib
import time

import numpy as np
import pytest

from semac.link.protocol.roster import Roster
from semac.link.settings import Contact
from semac.link.transport.messages import NODE_TYPE, Report
from semac.link.transport.sockets import Spoke

TIMEOUT = 0.4


@pytest.fixture
def meeting(folder, table):
    """A roster, and a way to make a caller, whose calls give the reason if they are refused."""
    with contextlib.ExitStack() as stack:
        roster = Roster(table, "ofdm", Contact("ipc://c", timeout=TIMEOUT), session=7)
        stack.callback(roster.close)

        def caller(first, *others):
            spoke = stack.enter_context(Spoke("ipc://c", table, "ofdm"))

            def call():
                spoke.send(Report(first, others=np.array(others, NODE_TYPE).tobytes()))
                roster.listen(5)
                return getattr(spoke.receive(0.02), "reason", b"").decode()

            return call

        yield roster, caller


def test_until_it_is_fixed_those_who_call_say_how_nodes_share(meeting):
    roster, caller = meeting
    for nodes in (1, 3), (2, 9), (2, 0), (0, 2, 2):  # only the first is sound
        caller(*nodes)()
    assert roster.groups == [(0,), (1, 3), (2,)] and roster.present() == [False, True, False]
    time.sleep(TIMEOUT)
    caller(0, 1)()
    assert roster.groups == [(0, 1), (2,), (3,)] and roster.present() == [True, False, False]
    roster.fixed, late = True, caller(2, 3)
    assert "cannot take one for nodes 2-3" in late() + late() and len(roster.groups) == 3


def test_two_live_radios_cannot_share_a_node(meeting):
    roster, caller = meeting
    first, second = caller(0, 1, 2), caller(2, 3)
    while not (reason := first() + second()):
        pass
    assert "Another process is node 2 already" in reason and roster.groups[0] == (0, 1, 2)
