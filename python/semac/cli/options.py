"""Arguments that several commands share, and the readers of their values."""

import argparse
import csv
import dataclasses
import inspect
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import limits
from ..link.settings import LINKS, RADIOS, Settings, Usrp, is_whole
from ..model.channel import CsiError, with_parts
from ..model.constellation import TABLE_RULES
from ..readings.dialect import DOUBTFUL, TIME_UNITS
from .layout import Group, with_choices

INPUT_KINDS = {
    "independent": "each node draws its own value",
    "field": "correlated readings, close to a common centre, as from sensors in one room",
    "outlier": "like field, but one node reads anything",
    "groups": "two to four clusters of nodes, as indoors and outdoors",
    "skewed": "log-normal readings, mostly small, as of rain",
}
DECODERS = {
    "mmse": "the posterior mean of f, which has the least mean squared error",
    "nearest": "f at the nearest point of the received constellation",
    "per-slot": "the SeMAC paper's: the nearest point in each slot alone. It fails in noise "
    "for L > 1",
    "map": "f at the most probable point",
    "published": "the decoder that the table's design method was published with",
}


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


def add_table(group: Group) -> None:
    """The file of the table."""
    group.add_argument("table", metavar="TABLE", help="a table's file, from `semac design`")


def add_columns(group: Group) -> None:
    """--columns."""
    group.add_argument(
        "--columns",
        type=_names,
        metavar="A,B,...",
        help="each node's column, by name or by number from 1; default: all columns of numbers, "
        "except times and counters",
    )


def add_csi_error(group: Group, default: str) -> None:
    """--phase-error and --gain-error. `default` is for the help text."""
    for name, metavar, unit in (("phase", "DEG", "degrees"), ("gain", "PERCENT", "percent")):
        group.add_argument(
            f"--{name}-error",
            type=float,
            metavar=metavar,
            help=f"the rms {name} error, in {unit}, that is left when a node inverts its channel "
            f"with imperfect channel state information (CSI); default: {default}",
        )


def csi_error(args: argparse.Namespace, default: CsiError) -> CsiError:
    """What the options of add_csi_error() say."""
    return with_parts(default, args.phase_error, args.gain_error)


def add_decoder(group: Group) -> None:
    """--decoder."""
    group.add_argument(
        "--decoder",
        choices=TABLE_RULES,
        default="mmse",
        metavar="RULE",
        help=with_choices(
            "how the receiver estimates f. Learned and histogram tables have only mmse; "
            "default: mmse",
            DECODERS,
        ),
    )


def add_seed(group: Group) -> None:
    """--seed."""
    group.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the seed of the random numbers; one seed gives one result; default: 0",
    )


def add_threads(group: Group) -> None:
    """--threads."""
    group.add_argument(
        "--threads", type=int, metavar="N", help="how many threads to use; default: one per core"
    )


def add_scheduler(group: Group) -> None:
    """--scheduler."""
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="spread the work over the Dask cluster at this address; default: use this machine",
    )


def add_dialect(parser: argparse.ArgumentParser, title: str = "the file of readings") -> Group:
    """A group of the options that say how a file of readings is written."""
    group = parser.add_argument_group(
        title,
        "The file may be CSV or similar text, .xlsx, .npy, .npz or .mat. Its layout is detected, "
        "so these options are needed only if that fails, or to select rows.",
    )
    add = group.add_argument
    add(
        "--header",
        choices=("yes", "no"),
        help="yes if the first row names the columns, and no if it holds readings; "
        "default: detected",
    )
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, '.' or ','. The other then separates thousands; default: detected",
    )
    add("--missing", metavar="VALUE[,VALUE]", help='cells that mean "no reading", such as -999')
    add(
        "--long",
        type=_names,
        metavar="TIME,NODE,VALUE",
        help="for a log with one row for each reading: the columns of the time, the node's name "
        "and the value. If the date has its own column, write TIME as DATE+TIME",
    )
    add(
        "--every",
        type=float,
        metavar="SECONDS",
        help="with --long: make one round of each interval of this length, from each node's last "
        "reading in it",
    )
    add(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="use only the rows that have this value in this column; may be repeated",
    )
    add(
        "--transpose",
        action="store_true",
        help="the file has a row for each node, and a column for each round",
    )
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
    return group


def dialect(args: argparse.Namespace) -> dict[str, Any]:
    """What the options of add_dialect() say, as keyword arguments."""
    names = "decimal", "missing", "long", "where", "every", "transpose", "doubtful", "time_unit"
    header = None if args.header is None else args.header == "yes"
    return {"header": header} | {name: getattr(args, name) for name in names}


def add_link(group: Group, default: str) -> None:
    """--link."""
    meanings = {
        "ideal": "symbols add up with perfect timing and perfect channel knowledge",
        "ofdm": "a full OFDM waveform, with synchronisation, channel estimation and feedback",
    }
    text = with_choices(f"how the symbols travel; default: {default}", meanings)
    group.add_argument("--link", choices=LINKS, default=default, help=text)


def add_radio(parser: argparse.ArgumentParser, **defaults: Any) -> Group:
    """A group of --radio and the settings of a real one."""
    meanings = {
        "emulated": "simulated radios, in the channel emulator",
        "uhd": "a USRP, through GNU Radio",
        "soapy": "a SoapySDR device, such as a HackRF or an RTL-SDR, through GNU Radio",
    }
    text = with_choices("the kind of radio; default: emulated", meanings)
    group = parser.add_argument_group(Usrp.title, Usrp.__doc__)
    group.add_argument("--radio", choices=RADIOS, default="emulated", help=text)
    for entry in dataclasses.fields(Usrp):
        _add_setting(group, entry, defaults.get(entry.name, entry.default))
    return group


def add_force(group: Group) -> None:
    """--force."""
    group.add_argument(
        "--force",
        action="store_true",
        help="let an output overwrite a file of another kind, which is otherwise refused",
    )


def add_medium(group: Group) -> None:
    """--medium."""
    group.add_argument(
        "--medium",
        metavar="FILE.py:NAME",
        help="OFDM only: use your own channel model in place of the emulator. NAME is a class "
        "with the methods of semac.Medium",
    )


def add_outputs(parser: argparse.ArgumentParser) -> Group:
    """A group of the options for further columns and files of results."""
    group = parser.add_argument_group("further outputs")
    add = group.add_argument
    add(
        "--sigma",
        action="store_true",
        help="add the column sigma: each estimate's standard error, in the units of f",
    )
    add(
        "--present",
        action="store_true",
        help="add a column that lists the nodes in each estimate, such as 0..24 30",
    )
    add(
        "--also",
        action="append",
        metavar="F",
        help="with a histogram table: add a column for another function, such as max. "
        "`--also counts` adds the number of nodes that sent each value; may be repeated",
    )
    add("--record", metavar="NAME", help="OFDM only: save the CP's samples as a SigMF recording")
    add(
        "--report",
        metavar="CSV",
        help="OFDM only: append each node's state, SNR and offsets in each frame to this file",
    )
    add_force(group)
    return group


def add_settings(
    parser: argparse.ArgumentParser,
    kind: type[Settings],
    elsewhere: Mapping[str, Group] | None = None,
) -> Group:
    """A group with an option for each field. Those named in `elsewhere` go to other groups."""
    group = parser.add_argument_group(kind.title, inspect.getdoc(kind))
    for entry in dataclasses.fields(kind):
        _add_setting((elsewhere or {}).get(entry.name, group), entry, entry.default)
    return group


def _add_setting(group: Group, entry: dataclasses.Field[Any], default: Any) -> None:
    about = entry.metadata
    form: dict[str, Any] = {"metavar": about["metavar"]}
    if about["meanings"]:
        form["choices"] = about["allowed"]
    elif about["allowed"]:
        form["type"] = int if is_whole(entry) else float
    shown = f"{default:.10g}" if isinstance(default, float) else default
    text = about["help"] + f"; default: {shown}" * (default is not None)
    text = with_choices(text, about["meanings"])
    group.add_argument(about["option"], dest=entry.name, default=default, help=text, **form)


def settings(args: argparse.Namespace, *kinds: type[Settings]) -> dict[str, Any]:
    """What the options of add_settings() say, as keyword arguments."""
    return {f.name: getattr(args, f.name) for kind in kinds for f in dataclasses.fields(kind)}
