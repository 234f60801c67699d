"""Check this install, and print the fix for each fault."""

import argparse
import importlib.util
import sys

from . import drivers
from .diagnosis import report

USAGE = "[options]"
EXAMPLE = """
semac doctor
"""
ABOUT = """
It checks the Python packages, GNU Radio, the SeMAC blocks and the radios' drivers.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac doctor`."""


def _has_gnu_radio() -> bool:
    try:
        return importlib.util.find_spec("gnuradio") is not None
    except ImportError:
        return False


def execute(args: argparse.Namespace) -> int:
    """Run `semac doctor`."""
    # Real radios are opened through GNU Radio, and their drivers' files are known only on Linux.
    return report(drivers.findings() if sys.platform == "linux" and _has_gnu_radio() else ())
