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
            f"import them ({error}). On Debian, run ./run setup in a clone of gr-semac: it "
            "installs both, and makes .venv/bin/semac. Elsewhere, install GNU Radio with its "
            "headers, and build gr-semac for GNU Radio's own Python. `semac doctor` says more."
        ) from error
    return gnuradio.semac.flowgraphs
