"""How a program on another thread steers a CP."""

from collections.abc import Callable
from dataclasses import dataclass

from ..ofdm.outcome import NOBODY, StandIns


@dataclass
class Call:
    """Each member is replaced whole, by one side, so neither needs a lock."""

    # The nodes that need not send, and the first round that is still wanted of the others.
    wanted: tuple[StandIns, int] = NOBODY, 0
    watch: Callable[[list[bool]], None] = lambda present: None  # called before each grant
    takes_guesses: bool = False  # where a learned decoder cannot judge a round
    paired: bool = False  # as in the next Grant
    over: bool = False  # end the stream
