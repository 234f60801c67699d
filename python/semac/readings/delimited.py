"""A text file as rows of cells, whatever its encoding, line ends and separator."""

import codecs
import csv
import gzip
import io
import itertools
import json
import re
import select
import sys
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from ..base import limits
from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .account import EMPTY, Account
from .cells import BLANK, Request, Row, Source, is_number, is_reading, is_time, with_unit
from .plain import PlainRows, PlainRun, lines_of

SAMPLE_LINES = 200  # that end in numbers, to judge a file by
LONGEST_PREAMBLE = 20_000  # lines
PAUSE = ""  # in place of a line, when a live source has no more for now
SIGNATURES = {
    b"PK\3\4": "a ZIP archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old .xls kind",
    b"\x89HDF": "HDF5",
    b"CDF\1": "NetCDF",
    b"PAR1": "Parquet",
    b"TDSm": "TDMS",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF",
    b"BZh91": "compressed by bzip2",
    b"\xfd7zXZ": "compressed by xz",
    b"\x28\xb5\x2f\xfd": "compressed by zstd",
    b"\x93NUMPY": "a NumPy array, which must come from a file named .npy",
    b"MATLAB ": "a MATLAB file, which must come from a file named .mat",
    b'"TOB': "a Campbell binary table",
}

# Bytes that are not UTF-8 are taken for the commonest Windows code page. Digits read alike in all.
codecs.register_error(
    "semac-cp1252",
    lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end),  # type: ignore[attr-defined]
)


def read(path: PathLike, request: Request) -> Source:
    """The path "-" is standard input. Text that gzip has compressed is read too."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_LENGTH))
    plain = PlainRows()
    lines, sample, numeric = _lines(path, request.live, plain), list[str](), 0
    for text in lines:
        assert isinstance(text, str)
        sample.append(text)
        numeric += bool(re.search(r"\d[\s\W]*$", text[-40:])) and not re.match(
            r"#|[^\W\d][^,;\t|]*[:=]", text[:80]
        )
        if numeric == SAMPLE_LINES or len(sample) == LONGEST_PREAMBLE:
            break
        if text == PAUSE and any(map(is_reading, re.split(r"[\s,;|]", "".join(sample)))):
            break
    if sample and (stated := re.fullmatch(r'"?sep=(.)"?[\s,;]*', sample[0], re.IGNORECASE)):
        separator, sample[0] = stated[1], "\n"
    else:
        separator = _separator(sample[-SAMPLE_LINES:], request.decimal)
        _refuse_markup(path, sample, separator)
    rows = _rows(path, itertools.chain(sample, lines), separator, request.account)
    return Source(rows, separator, plain=plain)


def _refuse_markup(path: PathLike, sample: list[str], separator: str) -> None:
    """Cut at its commas, JSON would seem to hold columns of numbers."""
    lines = [line.strip() for line in sample if line.strip() and not line.startswith("#")]
    # An object that is no quoted cell, and that the separator would cut.
    inside = r"""(?<!")\{\s*["'][^"']+["']\s*:""" if separator in ", " else r'^\{\s*"'

    def is_json(line: str) -> bool:
        if re.search(inside, line[:999]):
            return True
        try:
            return "," in line and line[0] in "[{" and bool(json.loads(line.rstrip(",")))
        except (ValueError, RecursionError):
            return False

    kind = ""
    if lines[:1] in (["{"], ["["]) or 2 * sum(map(is_json, lines)) > len(lines):
        kind = "JSON"
    elif lines and re.match(r"<(\?xml|!doctype|html|table)", lines[0], re.IGNORECASE):
        kind = "XML or HTML"
    if kind:
        raise SemacError(
            f"{path} is {kind}, which is not read. Convert it to CSV, with a row for each round."
        )


def _rows(
    path: PathLike, lines: Iterable[str | PlainRun], separator: str, account: Account
) -> Iterator[Row]:
    line = 0
    paused = in_data = False
    runs: list[Any] = []  # one that the CSV reader is passing over

    def unread() -> Iterator[str]:
        nonlocal line
        for item in lines:
            if isinstance(item, str):
                yield item
            elif in_data and first == line + 1:
                runs.append(item)
                line += len(item.starts)
                yield PAUSE
            else:  # they may lie inside a quoted cell
                yield from lines_of(item.text.decode())

    def counted() -> Iterator[str]:
        nonlocal line, paused
        for text in unread():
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
            if runs:
                yield first, runs.pop()
            elif paused or (any(cells) and not cells[0].startswith("```")):
                in_data = in_data or any(map(is_number, cells[:1])) or any(map(is_time, cells[:2]))
                yield first, cells
            elif len(cells) > 1:
                if in_data or line < 3:
                    account.skip(first, EMPTY)
            elif not any(cells):
                yield first, BLANK
            first = line + 1
    except csv.Error as error:
        raise SemacError(f"{path}, line {first}: {error}. Check its quotes.") from None


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(sample: list[str], decimal: str | None) -> str:
    """The one that cuts the most lines into numbers. Commas also serve as decimal marks."""
    body = [line for line in sample if not line.startswith("#")]
    # A preamble may be written in another way than the data, which is at the end.
    data = list(
        itertools.takewhile(
            lambda line: not re.search(r"[^\W\d]{3}.*[:=] |\*\*\*", line[:200]), reversed(body)
        )
    )
    body = data[::-1] if any(re.search(r"\d", line) for line in data) else body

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
                or (separator != " " and bool(with_unit(cell.strip())))
                for cell in row
            )
            / (len(row) - (separator == "\t" and not row[0]))  # LabVIEW leaves that cell empty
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


def _lines(path: PathLike, live: bool, plain: PlainRows) -> Iterator[str | PlainRun]:
    rest, decoder, begun, padded = "", None, False, False
    for chunk in _chunks(path, live):
        if chunk is None:
            yield PAUSE
            continue
        if decoder is None:
            _refuse_known_kinds(path, chunk)
            text = codecs.getincrementaldecoder(_encoding(chunk))("semac-cp1252")
            decoder = io.IncrementalNewlineDecoder(text, translate=True)
        try:
            fresh = rest + decoder.decode(chunk, not chunk)
        except UnicodeError:
            fresh = "\0\1"
        if "\0" in fresh and (begun or fresh.strip("\0")):
            fresh, padded = _without_padding(path, fresh, padded), True
        end = fresh.rfind("\n") + 1
        whole, rest = fresh[:end], fresh[end:]
        begun |= bool(whole)
        if "\0" in fresh or max(len(rest), whole.find("\n")) >= limits.LINE_LENGTH:
            raise SemacError(
                f"{path} is not text with lines under {limits.LINE_LENGTH:,} characters. "
                "Save it as CSV."
            )
        yield from plain.cut(whole)
    if rest := rest.rstrip("\x1a"):  # DOS ends a file with that
        yield rest


def _refuse_known_kinds(path: PathLike, start: bytes) -> None:
    for signature, kind in SIGNATURES.items():
        if start.startswith(signature):
            raise SemacError(
                f"{path} is {kind}. Save the readings as CSV, .xlsx, .npy, .npz or .mat."
            )


def _without_padding(path: PathLike, text: str, warned: bool) -> str:
    """A card that loses power leaves NULs. A row that they cut short must not pass for whole."""
    if re.search(r"[\1-\10\16-\31]|\0[^\0]{1,3}\0", text):
        raise SemacError(
            f"{path} is binary, and not text. Save it as CSV; for 32-bit floats, `semac node` has "
            "--raw."
        )
    if not warned:
        log.warning(f"{path} holds NUL bytes, as after a loss of power. Rows may be missing there.")
    return re.sub(r"\0+", "", re.sub(r"(?<=[^\n\0])\0+", "?\n", text))


def _chunks(path: PathLike, live: bool) -> Iterator[bytes | None]:
    """Bytes as they come, None for a pause, and no bytes at the end."""
    try:
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
            stream: Any = file
            if file.peek(2).startswith(b"\x1f\x8b"):
                stream, live = gzip.GzipFile(fileobj=file), False
            chunk = stream.read1(2**16)
            while 0 < len(chunk) < 4 and not live and (more := stream.read1(4)):  # a whole BOM
                chunk += more
            while chunk:
                yield chunk
                if live and not select.select([file], [], [], 0.02)[0]:
                    yield None
                chunk = stream.read1(2**18)
            yield b""
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise SemacError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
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
