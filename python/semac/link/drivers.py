"""What is known of each radio's SoapySDR driver. It is from their source, not from hardware."""

import re
from typing import NamedTuple


class Driver(NamedTuple):
    """One kind of radio. Packages have their names in Debian."""

    name: str = "SoapySDR device"
    bits: int | None = None  # of its converters
    least_rate: float = 0  # that it is made for
    # Keeps its sink's buffers short, as they add to the feedback delay. `samples` are 40 ms' worth.
    sink_arguments: str = ""
    duplex: bool = True  # whether one device can send and receive at once
    one_in_a_process: bool = False  # a second device would be the first one again
    # For receiving, and for sending: above this frequency, the default port is the wrong socket,
    # and that one the right. A device that lists the port Auto, as a Mini does, chooses by itself.
    high_ports: tuple[tuple[float, str], tuple[float, str]] | None = None

    # What `semac doctor` looks for.
    module: str = ""  # the start of its file's name
    package: str = ""  # of that, if there is one
    usb: tuple[str, str] = ("", "")  # the vendor and the product, as a udev rule has them
    rule: str = ""  # the package of that rule
    image: tuple[str, str] | None = None  # the pattern of its FPGA's image, and its package


DRIVERS = {
    # HackRF_Streaming.cpp in SoapyHackRF: it truncates 127 times a sample to 8 bits, turns round on
    # each read and write, and holds 15 buffers of 131,072 samples by default. hackrf.c in libhackrf
    # adds 4 more. Great Scott Gadgets rate it from 2 Msamples/s, though the module accepts 1.
    "hackrf": Driver(
        "HackRF",
        bits=8,
        least_rate=2e6,
        sink_arguments="buffers=2",
        duplex=False,
        module="libHackRF",
        package="soapysdr-module-hackrf",
        usb=("1d50", "6089"),
        rule="libhackrf0",
    ),
    # Streamer.cpp in LimeSuite: its FIFO holds 4,194,304 samples by default. Streaming.cpp and
    # Settings.cpp in SoapyLMS7: it takes bufferLength, and starts on LNAL and BAND1, which are
    # matched for 700 to 900 MHz and up to 1.9 GHz. Its gains start at -12 dB.
    "lime": Driver(
        "LimeSDR",
        bits=12,
        sink_arguments="bufferLength={samples}",
        high_ports=((1.5e9, "LNAH"), (1.9e9, "BAND2")),
        module="libLMS7",
        package="soapysdr-module-lms7",
        usb=("1d50", "6108"),
        rule="limesuite-udev",
    ),
    "bladerf": Driver(
        "bladeRF",
        bits=12,
        module="libbladeRF",
        package="soapysdr-module-bladerf",
        usb=("2cf0", "5250"),
        rule="libbladerf2",
        image=("hosted*.rbf", "bladerf-fpga"),
    ),
    "rtlsdr": Driver(
        "RTL-SDR",
        bits=8,
        module="librtlsdr",
        package="soapysdr-module-rtlsdr",
        usb=("0bda", "2838"),
        rule="librtlsdr0",
    ),
    # PlutoSDR_Registration.cpp in SoapyPlutoSDR: every search gives the result of the first.
    "plutosdr": Driver(
        "Pluto",
        bits=12,
        one_in_a_process=True,
        module="libPlutoSDR",
        usb=("0456", "b673"),
        rule="libiio-utils",
    ),
}


def arguments_of(device: str | None) -> dict[str, str]:
    """Those of an address such as driver=rtlsdr,serial=01."""
    pairs = re.findall(r"([^,=]+)=([^,]*)", device or "")
    return {key.strip(): value.strip() for key, value in pairs}


def driver_of(device: str | None) -> Driver:
    """The facts for an address; for a driver that is not listed, the usual ones."""
    return DRIVERS.get(arguments_of(device).get("driver", ""), Driver())
