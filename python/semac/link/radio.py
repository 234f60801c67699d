"""One direction of a real radio, once it is open."""

from collections.abc import Callable
from typing import Any, NamedTuple

Clock = Callable[[], int]  # a radio's time; for a stream, that of the next sample to be written


class Radio(NamedTuple):
    """A GNU Radio sink or source, and what the link must know of it."""

    block: Any
    name: str  # of its kind
    rate: float
    frequency: float
    channels: int
    # Whether it has timestamps. A sink then sends bursts at the times of their tags, and reports
    # faults on its port async_msgs; and a source tags its samples.
    timed: bool
    clock: Clock | None = None
    mixer_hz: float = 0.0  # what a sink adds to the frequency, from a phase of 0 at each burst
    paired: bool = False  # it must receive on as many channels as it sends on
    bits: int | None = None  # of its converters, if that is known
    address: str = ""

    def __str__(self) -> str:
        return f"{self.name} {self.address}"
