"""Opening a radio through gr-soapy. This has run only on simulated radios, never on hardware."""

from typing import Any

from semac import SemacError
from semac.base.progress import log
from semac.link.drivers import Driver, arguments_of, driver_of
from semac.link.radio import Radio
from semac.link.settings import Usrp

from .tuning import MOST_MISTUNED, clipped_gain

RATE_TOLERANCE = 5e-6  # with no dates to count from, that is only some more drift
SINK_SECONDS = 0.04  # that its buffers are to hold, where the driver takes a length


def open_radio(transmit: bool, settings: Usrp, rate: float, channels: int) -> Radio:
    """Its timestamps are not used, even if it has any."""
    device, frequency = settings.device or "", settings.frequency
    # Without a driver's name, SoapySDR would take any device that it finds, on the network too.
    if not arguments_of(device).get("driver") or frequency is None:
        raise SemacError(
            "--radio soapy needs a --device that names its driver, such as driver=hackrf or "
            "driver=rtlsdr,serial=01, and a --frequency in Hz that you may use."
        )
    driver = driver_of(device)
    if rate < driver.least_rate:
        log.warning(
            f"A {driver.name} is made for {driver.least_rate:g} samples a second or more. At "
            f"{rate:g} its filters let images through, and its buffers take long. If you can, give "
            f"all sides --rate {driver.least_rate:g}."
        )
    try:
        from gnuradio import soapy  # type: ignore[attr-defined]

        each = [""] * channels
        arguments = driver.sink_arguments.format(samples=round(SINK_SECONDS * rate)) * transmit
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
            if port := settings.antenna or _port_for(block, driver, frequency, transmit):
                block.set_antenna(channel, port)
    except (ImportError, RuntimeError, ValueError) as error:
        raise SemacError(
            f"Cannot set up {device} to {'send' if transmit else 'receive'}: "
            f"{str(error).strip().rstrip('.')}. `semac doctor` checks its driver, and "
            f"SoapySDRUtil --probe={device}, from the package soapysdr-tools, lists what it can do."
        ) from None
    bits = settings.bits or driver.bits
    return Radio(block, driver.name, rate, frequency, channels, False, bits=bits, address=device)


def _port_for(block: Any, driver: Driver, frequency: float, transmit: bool) -> str | None:
    """Where the device's default does not suit the frequency."""
    if not driver.high_ports or "Auto" in (ports := block.list_antennas(0)):
        return None
    least, port = driver.high_ports[transmit]
    if frequency <= least or port not in ports:
        return None
    way = "sends" if transmit else "receives"
    log.warning(
        f"At this frequency, the {driver.name} {way} on {port}. Cable that, or give --antenna."
    )
    return port


def _set_rate(block: Any, channel: int, rate: float) -> None:
    """And the narrowest analog filter that passes all of it."""
    block.set_sample_rate(channel, rate)
    if abs((granted := block.get_sample_rate(channel)) / rate - 1) > RATE_TOLERANCE:
        raise ValueError(f"it cannot run at {rate:g} samples a second; use --rate {granted!r}")
    wide = [own for own in block.get_bandwidth_range(channel) if own.maximum() >= rate]
    if wide:
        block.set_bandwidth(channel, min(max(own.minimum(), rate) for own in wide))
