"""A text file as rows of cells, whatever its encoding, line ends and separator."""

import codecs
import csv
import io
import itertools
import math
import re
import select
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from ..base import limits
from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log

Row: TypeAlias = tuple[int, list[str]]  # the number of its line, and its cells

SAMPLE_LINES = 200
PAUSE = ""  # in place of a line, when a live source has no more for now
BLANK = [""]  # in place of the cells of a blank line
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")

# Bytes that are not UTF-8 are taken for the commonest Windows code page. Digits read alike in all.
codecs.register_error(
    "semac-cp1252",
    lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end),  # type: ignore[attr-defined]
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


def rows(
    path: PathLike, live: bool = False, decimal: str | None = None
) -> tuple[str, Iterator[Row]]:
    """The separator, and (line number, trimmed cells) of each row.

    "-" is standard input. If `live`, a row of no cells says that the source has paused.
    """
    lines, sample = _lines(path, live), list[str]()
    for text in lines:
        sample.append(text)
        if len(sample) == SAMPLE_LINES or (
            text == PAUSE and any(map(is_number, re.split(r"[\s,;|]", "".join(sample))))
        ):
            break
    if sample and (stated := re.fullmatch(r'"?sep=(.)"?[\s,;]*', sample[0], re.IGNORECASE)):
        separator, sample[0] = stated[1], "\n"
    else:
        separator = _separator(sample, decimal)
    return separator, _rows(path, itertools.chain(sample, lines), separator)


def _rows(path: PathLike, lines: Iterable[str], separator: str) -> Iterator[Row]:
    line = emptied = 0
    paused = False

    def counted() -> Iterator[str]:
        nonlocal line, paused
        for text in lines:
            paused = text == PAUSE
            line += not paused
            if text.startswith("#") and text.count('"') % 2:  # a quote in a comment opens no cell
                text = text.replace('"', "")
            yield "NA" if text.startswith('""') and len(text.strip()) == 2 else text

    first = 1
    try:
        for cells in _split(counted(), separator):
            if line > first and any(separator in cell and "\n" in cell for cell in cells):
                raise csv.Error(f"the quote on line {first} takes in the rows after it")
            cells = [cell.strip() for cell in cells]
            if paused or (any(cells) and not cells[0].startswith("```")):
                yield first, cells
            elif len(cells) > 1:
                emptied += 1
            elif not any(cells):
                yield first, BLANK
            first = line + 1
    except csv.Error as error:
        raise SemacError(f"{path}, line {first}: {error}. Check its quotes.") from None
    if emptied:
        log.warning(
            f"{path}: skipped {emptied:,} rows whose cells are all empty; NA would flag them."
        )


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(sample: list[str], decimal: str | None) -> str:
    """The one that cuts the most lines into numbers. Commas also serve as decimal marks."""
    body = [line for line in sample if not line.startswith("#")]

    def share_of_numbers(separator: str) -> float:
        try:
            cut = [row for row in _split(body, separator) if len(row) > 1]
        except csv.Error:
            return 0
        return sum(
            sum(
                is_number(
                    re.sub(r"[.,](?=.*[.,])", "", cell.strip())
                    if decimal and separator != " "
                    else cell.strip()
                )
                for cell in row
            )
            / len(row)
            for row in cut
        )

    if decimal is None and _commas_are_decimal(body):
        decimal = ","
    quoted = any('"' in line for line in body)
    shares = {s: share_of_numbers(s) for s in "\t;|, " if s != decimal or quoted}
    return next(s for s, share in shares.items() if share >= 0.6 * max(shares.values()))


def _commas_are_decimal(lines: list[str]) -> bool:
    """As in `08:00 21,5 22,7`. Cut at its commas, that too would seem to hold numbers."""
    words = [line.split() for line in lines if "," in line]
    plain = [
        len(w) > 1 and all(re.fullmatch(r"[^,]*|[+-]?\d+,\d+([eE][+-]?\d+)?", x) for x in w)
        for w in words
    ]
    if True not in plain or plain.count(False) > 0.2 * len(plain):
        return False
    first = plain.index(True)  # a header with as many commas would show that they separate
    return not first or "".join(words[first - 1]).count(",") != "".join(words[first]).count(",")


def _lines(path: PathLike, live: bool) -> Iterator[str]:
    rest, decoder = "", None
    for chunk in _chunks(path, live):
        if chunk is None:
            yield PAUSE
            continue
        if decoder is None:
            text = codecs.getincrementaldecoder(_encoding(chunk))("semac-cp1252")
            decoder = io.IncrementalNewlineDecoder(text, translate=True)
        try:
            fresh = decoder.decode(chunk, not chunk)
        except UnicodeError:
            fresh = "\0"
        *whole, rest = (rest + fresh).split("\n")
        if "\0" in fresh or max(map(len, [rest, *whole[:1]])) >= limits.LINE_LENGTH:
            raise SemacError(
                f"{path} is not text with lines under {limits.LINE_LENGTH:,} characters. "
                "Save it as CSV."
            )
        yield from (line + "\n" for line in whole)
    if rest := rest.rstrip("\x1a"):  # DOS ends a file with that
        yield rest


def _chunks(path: PathLike, live: bool) -> Iterator[bytes | None]:
    """Bytes as they come, None for a pause, and no bytes at the end."""
    try:
        file: Any
        with open(
            sys.stdin.fileno() if path == "-" else path, "rb", 0, closefd=path != "-"
        ) as file:
            chunk = file.read(4)
            while 0 < len(chunk) < 4 and not live and (more := file.read(4)):  # a whole BOM
                chunk += more
            while chunk:
                yield chunk
                if live and not select.select([file], [], [], 0.02)[0]:
                    yield None
                chunk = file.read(2**16)
            yield b""
    except OSError as error:
        raise SemacError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0\0\0" in start[:4]:
        return "utf-32-be" if start[0] == 0 else "utf-32-le"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"
