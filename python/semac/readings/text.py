"""A text file as lines, whatever its encoding and its line ends."""

import codecs
import gzip
import io
import re
import select
import sys
import zlib
from collections.abc import Iterator
from typing import Any

from ..base import limits
from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .plain import PlainRows, PlainRun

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


def lines(path: PathLike, live: bool, plain: PlainRows) -> Iterator[str | PlainRun]:
    """The path "-" is standard input. Text that gzip has compressed is read too."""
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
