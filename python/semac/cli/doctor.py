"""Check this install, and print the fix for each fault."""

import argparse

from ..doctor import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def execute(args: argparse.Namespace) -> int:
    return report()
