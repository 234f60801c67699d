"""What each kind of radio needs on this host. It looks at files alone, and opens no device."""

import glob
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .diagnosis import Finding

RULES = ("/etc/udev/rules.d", "/lib/udev/rules.d", "/usr/lib/udev/rules.d")
UHD_IMAGES = ("/usr/share/uhd/images", "/usr/share/uhd/*/images", "/usr/local/share/uhd/images")
SOAPY_MODULES = ("/usr/lib*/SoapySDR/modules*", "/usr/*/*/SoapySDR/modules*")


class Kind(NamedTuple):
    """A radio that SoapySDR opens. Packages have their names in Debian."""

    name: str
    module: str  # the start of its file's name
    driver: str  # its package, if there is one
    usb: tuple[str, str]  # the vendor and the product, as a udev rule has them
    rule: str  # the package of that rule


KINDS = (
    Kind("HackRF", "libHackRF", "soapysdr-module-hackrf", ("1d50", "6089"), "libhackrf0"),
    Kind("LimeSDR", "libLMS7", "soapysdr-module-lms7", ("1d50", "6108"), "limesuite-udev"),
    Kind("bladeRF", "libbladeRF", "soapysdr-module-bladerf", ("2cf0", "5250"), "libbladerf2"),
    Kind("RTL-SDR", "librtlsdr", "soapysdr-module-rtlsdr", ("0bda", "2838"), "librtlsdr0"),
    Kind("Pluto", "libPlutoSDR", "", ("0456", "b673"), "libiio-utils"),
)


def _files(folders: tuple[str, ...], variable: str, pattern: str) -> list[str]:
    """In the folders, and in those of an environment variable."""
    own = map(glob.escape, filter(None, os.getenv(variable, "").split(os.pathsep)))
    return [path for folder in (*own, *folders) for path in glob.glob(f"{folder}/{pattern}")]


def _has_rule(vendor: str, product: str) -> bool:
    paths = (path for folder in RULES for path in Path(folder).glob("*.rules"))
    texts = (
        path.read_text("latin-1").lower()
        for path in paths
        if path.is_file() and os.access(path, os.R_OK)
    )
    return any(f'"{vendor}"' in text and f'"{product}"' in text for text in texts)


def _finding(name: str, has: str, lacks: dict[str, str]) -> Finding:
    """`lacks` has the fix for each part. Few users own each radio, so none is a fault."""
    if not lacks:
        return Finding("ok", f"for a {name}: {has}")
    fixes = "; then ".join(dict.fromkeys(lacks.values()))
    return Finding("note", f"for a {name}: no {', no '.join(lacks)}", fixes)


def findings() -> Iterator[Finding]:
    """One for each kind of radio."""
    lacks = {}
    if not shutil.which("uhd_usrp_probe"):
        lacks["UHD tools"] = "sudo apt install uhd-host"
    if not _has_rule("2500", "0020"):
        lacks["udev rule"] = "sudo apt install uhd-host"
    if not all(
        _files(UHD_IMAGES, "UHD_IMAGES_DIR", name)
        for name in ("usrp_b200_fw.hex", "usrp_b2*_fpga.bin")
    ):
        lacks["firmware for a B2xx"] = "sudo uhd_images_downloader"
    yield _finding("USRP", "UHD's tools, its firmware and a udev rule", lacks)
    for kind in KINDS:
        lacks = {}
        if not _files(SOAPY_MODULES, "SOAPY_SDR_PLUGIN_PATH", f"{kind.module}*.so"):
            lacks["SoapySDR driver"] = (
                f"sudo apt install {kind.driver}"
                if kind.driver
                else "build SoapyPlutoSDR, or use GNU Radio's own Pluto blocks in Companion"
            )
        # libiio's rule serves every device that this tool knows.
        if not (_has_rule(*kind.usb) or (kind.name == "Pluto" and shutil.which("iio_info"))):
            lacks["udev rule"] = f"sudo apt install {kind.rule}"
        yield _finding(kind.name, "a SoapySDR driver and a udev rule", lacks)
