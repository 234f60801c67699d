"""What a cell holds: a number, a time, a mark for no reading, or a word."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from .account import Account
from .plain import PlainRows

Row: TypeAlias = tuple[int, list[str]]  # the number of its line, and its cells


class Source(NamedTuple):
    """A file, opened. A blank line has no row. One of no cells is a live source's pause."""

    rows: Iterator[Row]  # and once `plain` expects them, PlainRuns in place of cells
    separator: str = ""  # if it is text
    names: list[str] | None = None  # if the file states them; otherwise they are among the rows
    plain: PlainRows | None = None  # if it is text


class Request(NamedTuple):
    """What a format may need to know, beside its file."""

    part: str | None  # the sheet or the array, from file:part
    widths: tuple[int, ...]  # the numbers of columns of readings that would do
    live: bool
    decimal: str | None
    transpose: bool
    account: Account


class Marked(str):
    """A cell of which there is more to know than the text that it is read as."""

    written: str  # with its unit; or for a cell under a merged one, that one's text
    fault: str  # why it can be no node's reading

    def __new__(cls, text: str, written: str, fault: str = "") -> "Marked":
        """As the attributes."""
        cell = super().__new__(cls, text)
        cell.written, cell.fault = written, fault
        return cell


def as_written(cell: str) -> str:
    """What a person sees there."""
    return cell.written if isinstance(cell, Marked) else cell


_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_TIME = re.compile(
    r"(?!(\w\w:){5}\w\w$)"  # a MAC address
    r"\W?(\d+[-/:.]\d+[-/:.]\d|\d+:\d|\d{8}[t_ ]\d"
    r"|\d+[ -][a-z]{3,9}[ ,-]+\d|[a-z]{3,9},? .{0,12}\d+:\d\d).*",
    re.I | re.S,
)
_ABSENT = re.compile(
    r"[-?*#_.]*|[+-]?(nan|inf|infinity)|n/?a|nat|ovf|nul+|none|nil|#.*|ol|nc"
    r"|[+-]?(err(or)?|fehler|fail(ed|ure)?|fault|off(line)?|(over|under)(flow|load|range)?"
    r"|time.?out|invalid|missing|no.?(data|value|read(ing)?)|disconnected|warm(ing)?.?up"
    r"|wait(ing)?|busy|unavailable|unknown)[\W\d]*"
)
_WITH_UNIT = re.compile(
    r"([+−-]?\d[\d.,]{0,30}(?:[eE][+-]?\d{1,3})?)\s?"
    r"((?:[°%‰℃℉] ?|[^\W\d_])[^\W\d_]{0,4}(?:/[^\W\d_]{1,3}[23]?)?)"
)


def number(cell: str) -> float:
    """NaN unless the cell is a plain number, with a decimal point or a decimal comma."""
    if not cell.isascii():  # full-width forms and the minus sign, but not 10² or ½
        wide = (unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in cell)
        cell = "".join(wide).replace("−", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    """Whether number() reads the cell."""
    return not math.isnan(number(cell))


def key(name: str) -> str:
    """A name without its case, its spacing and the encoding of its accents, to compare by."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


@functools.lru_cache(4096)
def plain(cell: str) -> str:
    """So that 2 and 2.0 are one time or one node, and so are both encodings of an accent."""
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", unicodedata.normalize("NFC", cell))


def is_time(cell: str) -> bool:
    """Whether it is written like a date or a time of day."""
    return bool(_TIME.fullmatch(cell[:60]))


def is_absent(cell: str) -> bool:
    """Whether it is empty, or what a logger or a spreadsheet writes in place of a reading."""
    return bool(_ABSENT.fullmatch(key(cell[:60])))


def is_word(cell: str) -> bool:
    """Whether it could be a name."""
    return not (is_number(cell) or is_time(cell) or is_absent(cell))


def with_unit(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as 21.5 °C."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found else None


def is_reading(cell: str) -> bool:
    """Whether it is a number, with a unit or without."""
    return is_number(cell) or bool(with_unit(cell))


def unit_hint(rows: list[list[str]]) -> str:
    """For a message, if these rows still have readings that carry their unit."""
    for cell in rows[-1] if rows else ():
        if found := with_unit(cell):
            return (
                f" Cells such as {cell!r} carry the unit {found[1]}. Give each column one unit "
                "throughout, or none."
            )
    return ""
