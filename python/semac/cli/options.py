"""Arguments that several commands share, and the readers of their values."""

import argparse
import csv
import dataclasses
import math
import re
from typing import Any

import numpy as np

from ..base import limits
from ..link.settings import LINKS, RADIOS, Settings, is_whole
from ..model.channel import CsiError
from ..model.constellation import TABLE_RULES
from ..readings.dialect import DOUBTFUL, TIME_UNITS


def _numbers(text: str, separator: str, example: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.replace("−", "-").split(separator)]
    except ValueError:
        numbers = [math.nan]
    if any(map(math.isnan, numbers)):
        raise argparse.ArgumentTypeError(f"cannot read {text!r}; write it like {example}")
    return numbers


def interval(text: str) -> tuple[float, float]:
    """Read LO:HI."""
    ends = _numbers(text, ":", "25:55")
    if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} must be LO:HI, with LO below HI")
    return ends[0], ends[1]


def values(text: str) -> list[float]:
    """Read 1:16 or 1,2,5,10."""
    if ":" not in text:
        return _numbers(text, ",", "1:16 or 1,2,5,10")
    if text.count(":") > 1:
        raise argparse.ArgumentTypeError("it takes no step; use --range LO:HI --levels Q")
    low, high = interval(text)
    if not (low.is_integer() and high.is_integer() and high - low < limits.LEVELS):
        raise argparse.ArgumentTypeError(
            f"{text!r} must span at most {limits.LEVELS:,} integers; "
            "otherwise use --range and --levels"
        )
    return np.arange(low, high + 1).tolist()


def snr_list(text: str) -> list[float]:
    """Read 0,5,10 or LO:HI:STEP."""
    example = "0,5,10 or LO:HI:STEP, as in 0:20:5"
    if ":" not in text:
        return _numbers(text, ",", example)
    low, high, step, *rest = [*_numbers(text, ":", example), 1.0]
    if len(rest) > 1 or not 0 < step < math.inf or not 0 <= (high - low) / step < limits.SNR_POINTS:
        raise argparse.ArgumentTypeError(
            f"{text!r} must be LO:HI:STEP, rising, with at most {limits.SNR_POINTS:,} points"
        )
    if step > high - low > 0 and rest:
        raise argparse.ArgumentTypeError(f"the step of {text!r} passes its end; write LO:HI:STEP")
    return np.arange(low, high + step * 1e-9, step).round(9).tolist()


def indices(text: str) -> list[int]:
    """Read 3, 0-24 or 0,2,5."""
    nodes: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*([+-]?\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", part)
        if not span or not 0 <= int(span[2] or span[1]) - int(span[1]) < limits.NODES:
            raise argparse.ArgumentTypeError(
                f"cannot read {text!r}; write it like 3, 0-24 or 0,2,5"
            )
        nodes += range(int(span[1]), int(span[2] or span[1]) + 1)
    return nodes


def _names(text: str) -> list[str]:
    return next(csv.reader([text]))


def add_columns(parser: argparse.ArgumentParser) -> None:
    """--columns, and the flags of add_dialect()."""
    parser.add_argument(
        "--columns",
        type=_names,
        metavar="A,B,...",
        help="each node's column, by name or by number from 1 (default: all but time and index)",
    )
    add_dialect(parser)


def add_csi_error(parser: argparse.ArgumentParser, default: str) -> None:
    """--phase-error and --gain-error. `default` is for the help text."""
    for name, unit in (("phase", "DEG"), ("gain", "PERCENT")):
        text = f"rms at each node, left by imperfect CSI; default: {default}"
        parser.add_argument(f"--{name}-error", type=float, metavar=unit, help=text)


def csi_error(args: argparse.Namespace, default: CsiError) -> CsiError:
    """What the flags of add_csi_error() say."""
    return CsiError(
        default.phase_deg if args.phase_error is None else args.phase_error,
        default.gain_percent if args.gain_error is None else args.gain_error,
    )


def add_decoder(parser: argparse.ArgumentParser) -> None:
    """--decoder."""
    parser.add_argument("--decoder", choices=TABLE_RULES, default="mmse", help="default: mmse")


def add_seed(parser: argparse.ArgumentParser) -> None:
    """--seed."""
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")


def add_threads(parser: argparse.ArgumentParser) -> None:
    """--threads."""
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    """--scheduler."""
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on; default: this machine"
    )


def add_dialect(parser: argparse.ArgumentParser) -> None:
    """The flags that settle how a file of readings is written."""
    add = parser.add_argument
    add(
        "--header",
        choices=("yes", "no"),
        help="whether the first row names the columns; default: detected",
    )
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="'.' or ','; the other then marks thousands",
    )
    add("--missing", metavar="VALUE[,VALUE]", help='cells that mean "no reading", such as -999')
    add(
        "--long",
        type=_names,
        metavar="TIME,NODE,VALUE",
        help="the three columns of a file that has one row for each reading; TIME may be DATE+TIME",
    )
    add("--every", type=float, metavar="SECONDS", help="with --long: each such span is one round")
    add(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="only the rows that match; may be repeated",
    )
    add("--transpose", action="store_true", help="the file has a row for each node")
    add(
        "--time-unit",
        choices=TIME_UNITS,
        help="with --every: what a bare number in the column of times is. 'days' counts them as "
        "spreadsheets do, and 'date' is like 2024050109; default: seconds, or a Unix time",
    )
    add(
        "--doubtful",
        choices=DOUBTFUL,
        help="keep or skip the rows that may or may not be rounds; a warning names each such row",
    )


def dialect(args: argparse.Namespace) -> dict[str, Any]:
    """What the flags of add_dialect() say, as keyword arguments."""
    names = "decimal", "missing", "long", "where", "every", "transpose", "doubtful", "time_unit"
    header = None if args.header is None else args.header == "yes"
    return {"header": header} | {name: getattr(args, name) for name in names}


def add_link(parser: argparse.ArgumentParser, default: str) -> None:
    """--link."""
    parser.add_argument("--link", choices=LINKS, default=default, help=f"default: {default}")


def add_radio(parser: argparse.ArgumentParser) -> None:
    """--radio."""
    parser.add_argument("--radio", choices=RADIOS, default="emulated", help="default: emulated")


def add_force(parser: argparse.ArgumentParser) -> None:
    """--force."""
    parser.add_argument(
        "--force", action="store_true", help="let an output replace a file of another kind"
    )


def add_medium(parser: argparse.ArgumentParser) -> None:
    """--medium."""
    parser.add_argument(
        "--medium",
        metavar="FILE.py:NAME",
        help="ofdm: your own radios and air, in place of the emulator",
    )


def add_result_columns(parser: argparse.ArgumentParser) -> None:
    """--sigma, --present and --also."""
    parser.add_argument(
        "--sigma", action="store_true", help="add a column of each estimate's standard error"
    )
    parser.add_argument(
        "--present",
        action="store_true",
        help="add a column of the nodes that are in each estimate, such as 0..24 30",
    )
    parser.add_argument(
        "--also",
        action="append",
        metavar="F",
        help="with a histogram table: add a column for another function, such as max; "
        "counts adds one for each value. It may be repeated",
    )


def add_records(parser: argparse.ArgumentParser) -> None:
    """--record and --report."""
    parser.add_argument("--record", metavar="NAME", help="ofdm: save the CP's samples as SigMF")
    parser.add_argument(
        "--report", metavar="CSV", help="ofdm: add each node's state in each frame to this file"
    )


def add_settings(parser: argparse.ArgumentParser, *kinds: type[Settings], **defaults: Any) -> None:
    """A group for each kind, with a flag for each of its fields. Some may get `defaults`."""
    for kind in kinds:
        group = parser.add_argument_group(description=kind.__doc__)
        for entry in dataclasses.fields(kind):
            flag, text, allowed = (entry.metadata[key] for key in ("flag", "help", "allowed"))
            if not allowed or isinstance(allowed[0], str):
                form: dict[str, Any] = {"choices": allowed} if allowed else {"metavar": "TEXT"}
            else:
                form = {"type": int if is_whole(entry) else float, "metavar": "N"}
            default = defaults.get(entry.name, entry.default)
            text += f"; default: {default}" * (default is not None)
            group.add_argument(flag, dest=entry.name, default=default, help=text, **form)


def settings(args: argparse.Namespace, *kinds: type[Settings]) -> dict[str, Any]:
    """What the flags of add_settings() say, as keyword arguments."""
    return {f.name: getattr(args, f.name) for kind in kinds for f in dataclasses.fields(kind)}
