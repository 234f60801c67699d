"""How a program on another thread steers a CP."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field

from ...base.progress import PARENT_VARIABLE
from ..ofdm.outcome import NOBODY, StandIns


@dataclass
class Call:
    """Each member is replaced whole, by one side, so neither needs a lock."""

    # The nodes that need not send, and the first round that is still wanted of the others.
    wanted: tuple[StandIns, int] = NOBODY, 0
    watch: Callable[[list[bool]], None] = lambda present: None  # called before each grant
    takes_guesses: bool = False  # where a learned decoder cannot judge a round
    explains_waits: bool = True  # in a training, the link waits most of the time
    paired: bool = False  # as in the next Grant
    # One command starts all sides, so the first frame waits for every node, whatever the quorum.
    all_will_call: bool = field(default_factory=lambda: PARENT_VARIABLE in os.environ)
    over: bool = False  # end the stream
