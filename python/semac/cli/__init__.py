"""The semac command. Each subcommand parses arguments, calls the library and prints."""

import argparse
import io
import logging
import os
import re
import signal
import sys
import traceback
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.lib import NumpyVersion

from .. import __version__
from ..base.errors import SemacError
from ..base.progress import PARENT_VARIABLE, log, notices
from . import (
    channel,
    companion,
    cp,
    demo,
    design,
    doctor,
    federate,
    inspect,
    node,
    reproduce,
    run,
    simulate,
)

DOCTOR = "Run `semac doctor`, which says how to mend the install."
COMMANDS = (
    design,
    inspect,
    simulate,
    run,
    node,
    channel,
    cp,
    federate,
    demo,
    reproduce,
    companion,
    doctor,
)


def parser() -> argparse.ArgumentParser:
    """The parser of every subcommand."""
    top = argparse.ArgumentParser(
        prog="semac", description="Compute a function of many radios' values in the air."
    )
    top.add_argument("--version", action="version", version=f"gr-semac {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        name = command.__name__.rpartition(".")[2]
        # No abbreviations: a new flag must not break a script that used one.
        sub = commands.add_parser(
            name, help=command.__doc__, description=command.__doc__, allow_abbrev=False
        )
        command.add_arguments(sub)
        sub.add_argument("-q", "--quiet", action="store_true", help="show only warnings and errors")
        sub.set_defaults(execute=command.execute, parser=sub)
    return top


def _join_negative_values(argv: Sequence[str]) -> list[str]:
    """argparse would take the -3:4 of `--values -3:4` for a flag."""
    joined: list[str] = []
    for word in argv:
        negative = re.match(r"-(\.?\d|\(|\w+[\[(@*])", word)
        if negative and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


def _check_numpy() -> None:
    """Before SciPy's first use, where NumPy would print a long traceback of its own."""
    if NumpyVersion(np.__version__) >= "2.0.0" and NumpyVersion(scipy.__version__) < "1.13.0":
        raise SemacError(f"SciPy {scipy.__version__} cannot use NumPy {np.__version__}. {DOCTOR}")


def _was_importing(error: Exception) -> bool:
    return any(frame.name == "<module>" for frame in traceback.extract_tb(error.__traceback__))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and give its exit status."""
    for stream in (sys.stdout, sys.stderr):  # ε and ° must not stop a command in any locale
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = _join_negative_values(sys.argv[1:] if argv is None else argv)
    args, left = parser().parse_known_args(words)
    if left:  # perhaps a file after a flag
        args = args.parser.parse_intermixed_args(words[1:])
    log.handlers = [notices()]
    log.setLevel(logging.WARNING if args.quiet else logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        if args.execute is not doctor.execute:
            _check_numpy()
        status = args.execute(args) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (SemacError, OSError) as error:
        log.error(f"semac: error: {error}")
    except (ImportError, ValueError, AttributeError) as error:  # a NumPy mismatch raises any
        if not (isinstance(error, ImportError) or _was_importing(error)):
            raise
        log.error(f"semac: error: a package does not import: {error}. {DOCTOR}")
    except MemoryError:
        log.error("semac: error: out of memory. Use fewer nodes, values or slots.")
    except KeyboardInterrupt:
        if PARENT_VARIABLE not in os.environ:
            log.error("semac: interrupted")
        return 130
    finally:
        log.handlers = []  # a program that calls this may close the stream
    return 1
