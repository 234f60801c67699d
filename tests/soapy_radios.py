"""Simulated radios under the real libuhd, gr-uhd and gr-soapy, through the driver in soapy/.

They are opened by the driver's name alone, so nothing is ever looked for or broadcast.
"""

import ctypes.util
import os
import struct
import subprocess
import threading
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


def loadable_modules():
    """The files that SoapySDR would load under this environment. It only lists its folders."""
    library, count = ctypes.CDLL(ctypes.util.find_library("SoapySDR")), ctypes.c_size_t()
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    paths = library.SoapySDR_listModules(ctypes.byref(count))
    return [os.fsdecode(path) for path in paths[: count.value]]


class SharedAir:
    """A file in `folder`, which the radios of all processes map.

    Its clock is virtual: it stands still while this process, or a descendant of this thread, has
    work to do. So the hosts are never late, however busy the machine is. With `wall_clock`, the
    hosts must keep up, as with real radios.
    """

    def __init__(self, folder, wall_clock=False):
        self._path = Path(folder, "air").resolve()
        if not (wall_clock or Path("/proc/thread-self/children").exists()):
            raise RuntimeError("The virtual clock needs a Linux with CONFIG_PROC_CHILDREN.")
        starter = 0 if wall_clock else threading.get_native_id()
        self._path.write_bytes(struct.pack("qq", int(time.time()), starter))  # see air_clock.h

    def device(self, radio, **arguments):
        """The address of a radio. driver.cc lists the arguments."""
        named = {"driver": "semac_test", "air": self._path, "radio": radio, **arguments}
        if "driver" in arguments:  # a real driver's name
            assert [Path(path).parent for path in loadable_modules()] == [BUILD]
        is_plain = arguments.get("family") == "plain" or "driver" in arguments
        named |= {} if is_plain else {"type": "soapy"}  # for UHD
        return ",".join(f"{key}={value}" for key, value in named.items())
