"""One direction of a real radio, once it is open."""

from typing import Any, NamedTuple

from semac.base.progress import log

from ..protocol.voice import Clock

MOST_MISTUNED = 1 / 16  # of the rate: about the largest carrier offset that the link takes out
LOW_GAIN_DB = 45  # below a transmitter's highest gain: half of a B2xx's range


class Radio(NamedTuple):
    """A GNU Radio sink or source, and what the link must know of it."""

    block: Any
    name: str  # of its kind
    rate: float
    frequency: float
    channels: int
    # Whether it has timestamps. A sink then sends bursts at the times of their tags, and reports
    # faults on its port async_msgs; and a source tags its samples. See burst_tags.py.
    timed: bool
    clock: Clock | None = None
    mixer_hz: float = 0.0  # what a sink adds to the frequency, from a phase of 0 at each burst
    paired: bool = False  # it must receive on as many channels as it sends on


def clipped_gain(radio: str, gain: float, low: float, high: float, transmit: bool) -> float:
    """The nearest in its range. It warns of one outside, and of a transmitter's that is low."""
    way = "sending" if transmit else "receiving"
    span = f"The {way} gain of {radio} runs from {low:g} to {high:g} dB"
    if not low <= gain <= high:
        log.warning(f"{span}, so {gain:g} is clipped.")
    elif transmit and gain < high - LOW_GAIN_DB:
        log.warning(f"{span}. At --gain {gain:g}, the CP may not hear it.")
    return min(max(gain, low), high)
