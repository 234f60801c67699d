"""The semac command. Each subcommand parses arguments, calls the library and prints."""

import argparse
import io
import logging
import os
import re
import signal
import sys
import textwrap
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
from .layout import Formatter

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

SUMMARY = "Over-the-air computation: get a function of many radios' readings from their sum."
EXAMPLE = """
semac design --function max --nodes 4 --values 1:4 --slots 2 -o max.json
semac simulate max.json --snr 0,5
"""
ABOUT = """
K radios, the nodes, transmit at the same time, and the channel adds their signals. In each round,
every node quantises one reading to one of Q values, and sends that value's L symbols. The receiver,
or computation point (CP), estimates a function f of all K readings from the sum. A table is the
file that holds the symbols and the decoder. For a first result, run `semac demo`.
"""


def parser() -> argparse.ArgumentParser:
    """The parser of every subcommand."""
    top = argparse.ArgumentParser(
        prog="semac",
        description=_description(SUMMARY, EXAMPLE, ABOUT),
        epilog="`semac COMMAND --help` gives an example of each command, and all its options.",
        formatter_class=Formatter,
    )
    top.add_argument("--version", action="version", version=f"gr-semac {__version__}")
    commands = top.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in COMMANDS:
        sub = commands.add_parser(
            command.__name__.rpartition(".")[2],
            help=command.__doc__,
            usage=f"%(prog)s {command.USAGE}",
            description=_description(command.__doc__, command.EXAMPLE, command.ABOUT),
            formatter_class=Formatter,
            add_help=False,  # it is added last, so that the usual options come first
            allow_abbrev=False,  # a new option must not break a script that used an abbreviation
        )
        command.add_arguments(sub)
        add = sub.add_argument_group("general options").add_argument
        add("-q", "--quiet", action="store_true", help="show only warnings and errors")
        add("-h", "--help", action="help", help="show this help, and exit")
        sub.set_defaults(execute=command.execute, parser=sub)
    return top


def _description(summary: str | None, example: str, about: str) -> str:
    return f"{summary}\n\nexample:\n{textwrap.indent(example.strip(), '  ')}\n\n{about.strip()}"


def _join_negative_values(argv: Sequence[str]) -> list[str]:
    """argparse would take the -3:4 of `--values -3:4` for an option."""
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
    if left:  # perhaps a file after an option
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
