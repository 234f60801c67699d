"""Simulated radios under the real libuhd, gr-uhd and gr-soapy, through the driver in soapy/.

They are opened by the driver's name alone, so nothing is ever looked for or broadcast.
"""

import os
import struct
import subprocess
import time
from pathlib import Path

SOURCES = sorted(Path(__file__).with_name("soapy").iterdir())
BUILD = Path(__file__).parents[1] / "build/soapy"
CARRIER = 2.45e9
# That suit a node, and the CP.
GAINS = {"b2xx": (70, 40)} | dict.fromkeys(["n2x0", "x3x0", "plain"], (10, 15))


def environment():
    """Builds the driver if need be. With these variables, SoapySDR loads no other."""
    module = BUILD / "libsemac_test.so"
    if not module.exists() or module.stat().st_mtime < max(p.stat().st_mtime for p in SOURCES):
        BUILD.mkdir(parents=True, exist_ok=True)
        fresh = BUILD / f"{os.getpid()}.part"
        flags = "-std=c++17 -O3 -fcx-limited-range -Wall -Wextra -Werror -shared -fPIC"
        source = SOURCES[0].with_name("driver.cc")
        subprocess.run(["g++", *flags.split(), source, "-lSoapySDR", "-o", fresh], check=True)
        fresh.replace(module)
    return {
        "SOAPY_SDR_PLUGIN_PATH": str(BUILD),
        "SOAPY_SDR_ROOT": str(BUILD),
        "UHD_LOG_CONSOLE_LEVEL": "error",
    }


class SharedAir:
    """A file in `folder`, which the radios of all processes map."""

    def __init__(self, folder):
        self._path = Path(folder, "air").resolve()
        self._path.write_bytes(struct.pack("d", int(time.time())))

    def device(self, radio, **arguments):
        """The address of a radio. driver.cc lists the arguments."""
        named = {"driver": "semac_test", "air": self._path, "radio": radio, **arguments}
        named |= {} if arguments.get("family") == "plain" else {"type": "soapy"}  # for UHD
        return ",".join(f"{key}={value}" for key, value in named.items())
