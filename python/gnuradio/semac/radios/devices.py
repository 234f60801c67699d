"""The real radios, by their name in --radio."""

import dataclasses

from semac import SemacError
from semac.link.drivers import arguments_of, driver_of
from semac.link.radio import Radio
from semac.link.settings import CpRadio, Device, Timing

from . import soapy, usrp

DEVICES = {"uhd": usrp.open_radio, "soapy": soapy.open_radio}


def opened(device: Device, transmit: bool, rate: float, channels: int = 1) -> Radio:
    """A sink, or a source."""
    return DEVICES[device.driver](transmit, device.settings, Timing(rate).rate, channels)


def both_ways(device: Device, cp: CpRadio, rate: float, channels: int) -> tuple[Radio, Radio]:
    """The nodes' sink and the CP's source, for one process. They may be one device."""
    own = device.settings
    settings = dataclasses.replace(
        own,
        device=cp.cp_device or own.device,
        gain=own.gain if cp.cp_gain is None else cp.cp_gain,
        antenna=cp.cp_antenna,
        bits=cp.cp_bits or own.bits,
    )
    if device.driver == "soapy":
        _check_pair(own.device, settings.device)
    sink = opened(device, True, rate, channels)
    paired = sink.paired and settings.device == own.device
    return sink, opened(Device(device.driver, settings), False, rate, channels if paired else 1)


def _check_pair(sink: str | None, source: str | None) -> None:
    driver, same = driver_of(sink), arguments_of(sink) == arguments_of(source)
    if same and not driver.duplex:
        raise SemacError(
            f"A {driver.name} cannot send and receive at once. Give the CP a radio of its own, "
            "with --cp-device."
        )
    if not same and driver.one_in_a_process and driver == driver_of(source):
        raise SemacError(
            f"One process can open only one {driver.name}: its driver would give the first again. "
            "Run `semac node` and `semac cp` apart."
        )
