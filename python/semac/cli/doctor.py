"""Check this install, and print the fix for each fault."""

import argparse

from . import drivers
from .diagnosis import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `semac doctor`."""


def execute(args: argparse.Namespace) -> int:
    """Run `semac doctor`."""
    return report(drivers.findings())
