"""A text file as rows of cells, whatever its encoding, line ends and separator."""

import codecs
import contextlib
import csv
import io
import itertools
import math
import re
import sys
from collections.abc import Iterable, Iterator

from . import limits
from .errors import SemacError
from .files import PathLike
from .progress import log

SAMPLE_LINES = 200
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")

# Bytes that are not UTF-8 are taken for the commonest Windows code page. Digits read alike in all.
codecs.register_error(
    "semac-cp1252",
    lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end),  # type: ignore[attr-defined]
)


def number(cell: str) -> float:
    """NaN unless the cell is a plain number, with a decimal point or a decimal comma."""
    cell = cell.replace("−", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """(line number, trimmed cells) of each row that is not blank. "-" is standard input."""
    lines = _lines(path)
    sample = list(itertools.islice(lines, SAMPLE_LINES))
    if sample and (stated := re.fullmatch(r'"?sep=(.)"?[\s,;]*', sample[0], re.IGNORECASE)):
        separator, sample[0] = stated[1], "\n"
    else:
        separator = _separator(sample)
    reader = _split(itertools.chain(sample, lines), separator)
    line = emptied = 0
    try:
        for cells in reader:
            first, line = line + 1, reader.line_num
            if line > first and any(separator in cell and "\n" in cell for cell in cells):
                raise csv.Error(f"the quote on line {first} takes in the rows after it")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield first, cells
            elif len(cells) > 1:
                emptied += 1
    except csv.Error as error:
        raise SemacError(f"{path}, line {line}: {error}. Check its quotes.") from None
    if emptied:
        log.warning(
            f"{path}: skipped {emptied:,} rows whose cells are all empty; NA would flag them."
        )


def _split(lines: Iterable[str], separator: str):  # type: ignore[no-untyped-def]
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(sample: list[str]) -> str:
    """The one that cuts the most lines into numbers. Commas also serve as decimal marks."""
    body = [line for line in sample if not line.startswith("#")]

    def share_of_numbers(separator: str) -> float:
        try:
            cut = [row for row in _split(body, separator) if len(row) > 1]
        except csv.Error:
            return 0
        return sum(sum(is_number(cell.strip()) for cell in row) / len(row) for row in cut)

    shares = {separator: share_of_numbers(separator) for separator in "\t;|, "}
    return next(s for s, share in shares.items() if share >= 0.6 * max(shares.values()))


def _lines(path: PathLike) -> Iterator[str]:
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(open(sys.stdin.fileno() if path == "-" else path, "rb"))
        except OSError as error:
            raise SemacError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        text = io.TextIOWrapper(file, _encoding(file.peek(64)[:64]), "semac-cp1252")
        while line := text.readline(limits.LINE_LENGTH):
            if "\0" in line or len(line) == limits.LINE_LENGTH:
                raise SemacError(
                    f"{path} is not text with lines under {limits.LINE_LENGTH:,} characters. "
                    "Save it as CSV."
                )
            yield line


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"
