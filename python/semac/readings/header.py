"""Telling a file's header from its titles, comments, units and rounds."""

import re
from collections.abc import Sequence

import numpy as np

from ..base.errors import SemacError
from ..base.files import PathLike
from .delimited import is_number

_CLOCK = re.compile(
    r"|n|#|n[or]\.?|id|idx|index|row|round|reading|sample|seq|step|epoch|unnamed: 0"
    r"|(t|ts|elapsed|millis|zeit|datum)( ?[\[(/_] ?[mµun]?(s|sec|min|h)[\])]?)?"
    r"|(.*[\W_])?(date|time|timestamp|datetime|seconds|year|month|day|hour|minute)([\W_].*)?"
)
_UNIT = re.compile(r"[\[(].*[\])]|.*[°%].*|deg.*|[cfkvs-]|celsius|units?|[mk]?(s|v|pa|hz|w)|")
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "inf", "-inf", "-", "?"}


def key(name: str) -> str:
    """A name without its case and spacing, to compare by."""
    return " ".join(name.casefold().split())


def is_clock(name: str) -> bool:
    """Whether a column is named like a time or an index."""
    return bool(_CLOCK.fullmatch(key(name)))


def is_round(cells: list[str], names: list[str]) -> bool:
    """Whether a row is data, and neither a comment nor the header again."""
    if cells[0].startswith("#"):  # a comment, unless it is a spreadsheet's mark of an error
        beside_numbers = len(cells) > 1 and all(map(is_number, cells[1:]))
        return bool(
            re.fullmatch(r"#[A-Z/0]+[!?]?|#\d+" + r"|##+|#\w+[!?]?" * beside_numbers, cells[0])
        )
    return cells != names or all(map(is_number, cells))  # joined files repeat a header


def find_header(
    path: PathLike,
    rows: list[list[str]],
    separator: str,
    columns: Sequence[str] | None,
    stated: bool | None,
) -> tuple[list[str], int]:
    """The names of the columns, and the first row of data. `stated` says if there is a header."""
    numbered = [i for i, c in enumerate(rows) if is_round(c, []) and any(map(is_number, c))]
    if not numbered:
        raise SemacError(f"{path} has no rows of numbers. Give a row for each round.")
    width = int(np.median([len(rows[i]) for i in numbered]) + 0.5)
    usual = np.median([sum(map(is_number, rows[i])) for i in numbered])
    start = next(i for i in numbered if sum(map(is_number, rows[i])) >= usual / 2)
    titled = any(len(row) == width and not row[0].startswith("#") for row in rows[:start])
    if (stated and not titled) or (stated is None and _numbers_its_columns(rows[start:])):
        names = rows[start]
        if start + 1 == len(rows):
            raise SemacError(f"{path} has only a header. Give a row for each round.")
        return names, start + 1
    wanted = {key(name) for name in columns or ()}
    best = None
    for i, cells in enumerate(rows[:start]):
        if cells[0].startswith("#") and (len(cells) > width or cells[0] != "#"):
            cells = [name for name in (cells[0][1:].strip(), *cells[1:]) if name]  # savetxt
        if separator == " " and len(cells) > width:
            cells = re.findall(r"\S+(?: [\[(]\S*[\])])?", " ".join(cells))  # as in: time (s)
        words = [c for c in cells if key(c) not in _MISSING and not is_number(c)]
        if len({*words}) < len(words) and any(map(is_number, cells)):
            continue  # a round in which several sensors reported one fault
        rank = (len(wanted & {*map(key, cells)}), len(cells) == width, cells is rows[i])
        if len(words) > width / 2 and len(cells) >= width - 1 and (not best or rank > best[0]):
            best = rank, i, cells
    if best and separator == " " and len(best[2]) > max(map(len, rows[start:])):
        if stated is not False and (stated or best[0][0] or any(is_clock(c) for c in best[2])):
            raise SemacError(
                f"{path} names {len(best[2])} columns, but its rows have {width}. "
                "Quote names that hold spaces; or, if that line is a title, add --header no."
            )
        best = None
    if best is None or stated is False:
        names = [f"column {i + 1}" for i in range(width)]
        while start and (
            _could_be_data(rows[start - 1], width)
            or (stated is False and len(rows[start - 1]) == width)
        ):
            start -= 1
        return names, start
    _, header, names = best
    if len(names) == width - 1 and any(rows[start][width - 1 :]):
        raise SemacError(
            f"{path} names {width - 1} columns, but its rows have {width}. "
            "Give every column a name."
        )
    below = [key(cell) for cell in rows[header + 1]]
    units = header + 1 < start and sum(not _UNIT.fullmatch(c) for c in below) <= width // 3
    # Dashes alone could be a round without readings, but such a round would still have its time.
    if {*below} <= _MISSING and not any(map(is_clock, names)):
        units = False
    return names, header + 1 + units


def _could_be_data(cells: list[str], width: int) -> bool:
    faulty = len(cells) == width and any(map(is_number, cells))
    return faulty or all(key(cell) in _MISSING or is_number(cell) for cell in cells)


def _numbers_its_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is a header like `time,1,2,3`, or pandas' `,0,1,2`."""
    if len(rows) < 2:
        return False
    (corner, *names), below = rows[0], rows[1][0]
    if not corner:
        return names == [str(i) for i in range(len(names))] and below == "0"
    return is_clock(corner) and below != corner and all(map(str.isdecimal, names))
