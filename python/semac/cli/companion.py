"""Open GNU Radio Companion, with the SeMAC blocks in it."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..base.errors import SemacError
from ..base.progress import log
from ..link.gnu_radio import flowgraphs
from ..methods.designer import design

USAGE = "[GRC ...] [options]"
EXAMPLE = """
semac companion
"""
ABOUT = """
It needs GNU Radio and a display. The blocks are listed under SeMAC.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac companion`."""
    parser.add_argument_group("usual options").add_argument(
        "flowgraphs",
        nargs="*",
        default=[],
        metavar="GRC",
        help="the flowgraphs to open; default: copy the examples into semac-demo/, and open "
        "loopback.grc",
    )


def _examples(package: Path) -> Path:
    folder = Path("semac-demo").resolve()
    folder.mkdir(exist_ok=True)
    for example in (package / "apps").glob("*.grc"):
        if not (folder / example.name).exists():  # keep the user's edits
            shutil.copy(example, folder)
    if not (folder / "table.json").exists():
        log.info(f"Designing {folder / 'table.json'} for the examples.")
        design("max", 4, range(20, 36), 2, effort=0.15).save(folder / "table.json")
    return folder


def execute(args: argparse.Namespace) -> None:
    """Run `semac companion`."""
    package = flowgraphs("Companion").FOLDER
    program = shutil.which("gnuradio-companion")
    if program is None:
        raise SemacError("gnuradio-companion is not on PATH. On Debian: sudo apt install gnuradio")
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise SemacError("Companion needs a display. Run this on a desktop, or over ssh -X.")
    files = args.flowgraphs
    if not files:
        os.chdir(_examples(package))  # where the examples look for table.json
        files = ["loopback.grc"]
    # Companion never looks for blocks in a venv, and runs flowgraphs with its own Python.
    paths = os.pathsep.join(filter(None, [str(package / "grc"), os.getenv("GRC_BLOCKS_PATH")]))
    os.execve(
        sys.executable,
        [sys.executable, program, *files],
        {**os.environ, "GRC_BLOCKS_PATH": paths},
    )
