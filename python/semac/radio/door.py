"""Reaching the radio half, which may be absent."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.arrays import Array
from ..base.errors import SemacError
from ..tables.table import Table
from .options import RunOptions, Unpack

if TYPE_CHECKING:
    from gnuradio.semac import Rounds


@contextlib.contextmanager
def radio_half() -> Iterator[None]:
    """Around an import from `gnuradio.semac`: says what to install if it fails."""
    try:
        yield
    except ImportError as error:
        raise SemacError(
            f"This needs GNU Radio 3.10 and the SeMAC blocks, but {sys.executable} cannot import "
            f"them ({error}). On Debian, ./run setup in the gr-semac checkout installs both. "
            "`semac doctor` says more."
        ) from error


def blocks_folder() -> Path:
    """The folder of the radio half, with the block definitions in grc/ and examples in apps/."""
    with radio_half():
        import gnuradio.semac
    return Path(gnuradio.semac.__path__[0])


def run_arrays(table: Table, readings: Array, **options: Unpack[RunOptions]) -> "Rounds":
    """`gnuradio.semac.run_rounds`, for the commands."""
    with radio_half():
        from gnuradio.semac import run_rounds
    return run_rounds(table, readings, **options)
