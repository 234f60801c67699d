"""Opening a radio through gr-soapy. This has run only on simulated radios, never on hardware."""

import re
from typing import Any

from semac import SemacError
from semac.link.radio import Radio
from semac.link.settings import Usrp

from .tuning import MOST_MISTUNED, clipped_gain

RATE_TOLERANCE = 5e-6  # with no dates to count from, that is only some more drift
# By default it would hold 15 buffers of 131,072 samples: more than the longest feedback delay.
SINK_ARGUMENTS = {"hackrf": "buffers=3"}


def open_radio(transmit: bool, settings: Usrp, rate: float, channels: int) -> Radio:
    """Its timestamps are not used, even if it has any."""
    device, frequency = settings.device or "", settings.frequency
    # Without a driver's name, SoapySDR would take any device that it finds, on the network too.
    driver = re.search(r"(?:^|,)\s*driver\s*=\s*(\w+)", device)
    if not driver or frequency is None:
        raise SemacError(
            "--radio soapy needs a --device that names its driver, such as driver=hackrf or "
            "driver=rtlsdr,serial=01, and a --frequency in Hz that you may use."
        )
    try:
        from gnuradio import soapy  # type: ignore[attr-defined]

        each, arguments = [""] * channels, SINK_ARGUMENTS.get(driver[1], "") * transmit
        block = (soapy.sink if transmit else soapy.source)(
            device, "fc32", channels, "", arguments, each, each
        )
        for channel in range(channels):
            _set_rate(block, channel, rate)
            block.set_frequency(channel, frequency)
            if abs((reached := block.get_frequency(channel)) - frequency) > MOST_MISTUNED * rate:
                raise ValueError(f"it comes no nearer to {frequency:.0f} Hz than {reached:.0f} Hz")
            if block.has_gain_mode(channel):  # an AGC would move the level within a frame
                block.set_gain_mode(channel, False)
            gains = block.get_gain_range(channel)
            low, high = gains.minimum(), gains.maximum()
            block.set_gain(channel, clipped_gain(device, settings.gain, low, high, transmit))
            if settings.antenna:
                block.set_antenna(channel, settings.antenna)
    except (ImportError, RuntimeError, ValueError) as error:
        raise SemacError(
            f"Cannot set up {device} to {'send' if transmit else 'receive'}: "
            f"{str(error).strip().rstrip('.')}. `semac doctor` checks its driver, and "
            f"SoapySDRUtil --probe={device} lists what it can do."
        ) from None
    return Radio(block, "SoapySDR device", rate, frequency, channels, timed=False)


def _set_rate(block: Any, channel: int, rate: float) -> None:
    """And the narrowest analog filter that passes all of it."""
    block.set_sample_rate(channel, rate)
    if abs((granted := block.get_sample_rate(channel)) / rate - 1) > RATE_TOLERANCE:
        raise ValueError(f"it cannot run at {rate:g} samples a second; use --rate {granted!r}")
    wide = [own for own in block.get_bandwidth_range(channel) if own.maximum() >= rate]
    if wide:
        block.set_bandwidth(channel, min(max(own.minimum(), rate) for own in wide))
