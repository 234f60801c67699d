"""The one place in which `semac` looks up `gnuradio.semac`, which may be absent."""

import sys
from types import ModuleType

from ..base.errors import SemacError

REAL_RADIO = "A real radio"


def flowgraphs(purpose: str) -> ModuleType:
    """`gnuradio.semac.flowgraphs`; or an error that says what `purpose` needs installed."""
    try:
        import gnuradio.semac.flowgraphs
    except ImportError as error:
        raise SemacError(
            f"{purpose} needs GNU Radio 3.10 and the SeMAC blocks, but {sys.executable} cannot "
            f"import them ({error}). Install GNU Radio with its headers (sudo apt install gnuradio "
            "gnuradio-dev), and then gr-semac from source, for GNU Radio's own Python. In a clone "
            "on Debian, ./run setup does both. `semac doctor` gives each step."
        ) from error
    return gnuradio.semac.flowgraphs
