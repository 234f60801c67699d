"""What holds for every kind of radio when it is set up."""

from semac.base.progress import log

MOST_MISTUNED = 1 / 16  # of the rate: about the largest carrier offset that the link takes out
LOW_GAIN_DB = 45  # below a transmitter's highest gain: half of a B2xx's range


def clipped_gain(radio: str, gain: float, low: float, high: float, transmit: bool) -> float:
    """The nearest in its range. It warns of one outside, and of a transmitter's that is low."""
    way = "sending" if transmit else "receiving"
    span = f"The {way} gain of {radio} runs from {low:g} to {high:g} dB"
    if not low <= gain <= high:
        log.warning(f"{span}, so {gain:g} is clipped.")
    elif transmit and gain < high - LOW_GAIN_DB:
        log.warning(f"{span}. At --gain {gain:g}, the CP may not hear it.")
    return min(max(gain, low), high)
