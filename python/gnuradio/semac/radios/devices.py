"""The real radios, by their name in --radio."""

import dataclasses

from semac.link.radio import Radio
from semac.link.settings import CpRadio, Device, Timing

from . import soapy, usrp

DEVICES = {"uhd": usrp.open_radio, "soapy": soapy.open_radio}


def opened(device: Device, transmit: bool, rate: float, channels: int = 1) -> Radio:
    """A sink, or a source."""
    return DEVICES[device.driver](transmit, device.settings, Timing(rate).rate, channels)


def both_ways(device: Device, cp: CpRadio, rate: float, channels: int) -> tuple[Radio, Radio]:
    """The nodes' sink and the CP's source, for one process. They may be one device."""
    sink, own = opened(device, True, rate, channels), device.settings
    settings = dataclasses.replace(
        own,
        device=cp.cp_device or own.device,
        gain=own.gain if cp.cp_gain is None else cp.cp_gain,
        antenna=cp.cp_antenna,
    )
    paired = sink.paired and settings.device == own.device
    return sink, opened(Device(device.driver, settings), False, rate, channels if paired else 1)
