"""What each kind of radio needs on this host. It looks at files alone, and opens no device."""

import glob
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from ..link.drivers import DRIVERS
from .diagnosis import Finding

RULES = ("/etc/udev/rules.d", "/lib/udev/rules.d", "/usr/lib/udev/rules.d")
UHD_IMAGES = ("/usr/share/uhd/images", "/usr/share/uhd/*/images", "/usr/local/share/uhd/images")
SOAPY_MODULES = ("/usr/lib*/SoapySDR/modules*", "/usr/*/*/SoapySDR/modules*")
FPGA_IMAGES = ("/usr/share/Nuand/bladeRF", "/usr/local/share/Nuand/bladeRF")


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
    for kind in DRIVERS.values():
        lacks = {}
        if not _files(SOAPY_MODULES, "SOAPY_SDR_PLUGIN_PATH", f"{kind.module}*.so"):
            lacks["SoapySDR driver"] = (
                f"sudo apt install {kind.package} soapysdr-tools"
                if kind.package
                else "build SoapyPlutoSDR, or use GNU Radio's own Pluto blocks in Companion"
            )
        if kind.image and not _files(FPGA_IMAGES, "BLADERF_SEARCH_DIR", kind.image[0]):
            lacks["FPGA image, unless its flash holds one"] = (
                f"sudo apt install {kind.image[1]}, which is outside Debian's section main"
            )
        # libiio's rule serves every device that this tool knows.
        if not (_has_rule(*kind.usb) or (kind.name == "Pluto" and shutil.which("iio_info"))):
            lacks["udev rule"] = f"sudo apt install {kind.rule}"
        yield _finding(kind.name, "a SoapySDR driver and a udev rule", lacks)
