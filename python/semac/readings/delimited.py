"""A text file as rows of cells."""

import csv
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ..base import limits
from ..base.errors import SemacError
from ..base.files import PathLike
from . import text
from .account import EMPTY, Account
from .cells import Request, Row, Source, is_number, is_time
from .plain import PlainRows, PlainRun, lines_of
from .separator import Alignment, could_be_a_banner, has_numbers, separator_of, split

SAMPLE_LINES = 200  # that end in numbers, to judge a file by
LONGEST_PREAMBLE = 20_000  # lines


def read(path: PathLike, request: Request) -> Source:
    """The first lines show the separator, unless the first states it as Excel does."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_LENGTH))
    plain = PlainRows()
    lines = text.lines(path, request.live, plain)
    sample = _sample(lines)
    if sample and (stated := re.fullmatch(r'"?sep=(.)"?[\s,;]*', sample[0], re.IGNORECASE)):
        separator, sample[0] = stated[1], "\n"
    else:
        _refuse_markup(path, sample)
        separator = separator_of(sample[-SAMPLE_LINES:], request.decimal)
    alignment = Alignment(sample[-SAMPLE_LINES:] if separator == " " else [])
    rows = _rows(path, itertools.chain(sample, lines), separator, alignment, request.account)
    return Source(rows, separator, plain=plain)


def _sample(lines: Iterator[str | PlainRun]) -> list[str]:
    """A live source is not waited for once it has given a round, and the pause is kept then."""
    sample, numeric = list[str](), 0
    for line in lines:
        assert isinstance(line, str)
        if line == text.PAUSE:
            rows = [own for own in sample if has_numbers(own)][-2:]
            alike = len(rows) == 2 and len({re.sub(r"[\d\W]+", " ", own) for own in rows}) == 1
            if alike and re.search(r"\d\W*\w?\s*$", rows[-1]):  # as in: temp 21.5 °C
                return [*sample, line]
            if rows and not could_be_a_banner(rows[-1]):  # any before it are then comments
                return [
                    "# " * (could_be_a_banner(own) and (has_numbers(own) or ":" in own)) + own
                    for own in [*sample, line]
                ]
            continue
        sample.append(line)
        setting = re.match(r"#|[^\W\d][^,;\t|]*[:=]", line[:80])
        numeric += bool(re.search(r"\d[\s\W]*$", line[-40:])) and not setting
        if numeric == SAMPLE_LINES or len(sample) == LONGEST_PREAMBLE:
            break
    return sample


def _refuse_markup(path: PathLike, sample: list[str]) -> None:
    """Cut at its commas, JSON would seem to hold columns of numbers."""
    lines = [line.strip() for line in sample if line.strip() and not line.startswith("#")]

    def is_json(line: str) -> bool:
        if found := re.search(r"""\{\s*["'][^"']+["']+\s*:.*\}""", line[:999]):
            return not has_numbers(line[: found.start()] + line[found.end() :])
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
    path: PathLike,
    lines: Iterable[str | PlainRun],
    separator: str,
    alignment: Alignment,
    account: Account,
) -> Iterator[Row]:
    line, latest = 0, ""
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
                yield text.PAUSE
            else:  # they may lie inside a quoted cell
                yield from lines_of(item.text.decode())

    def counted() -> Iterator[str]:
        nonlocal line, latest, paused
        for latest in unread():
            paused = latest == text.PAUSE
            line += not paused
            if latest.startswith("#") and latest.count('"') % 2:  # in a comment, it opens no cell
                latest = latest.replace('"', "")
            yield "NA" if latest.startswith('""') and len(latest.strip()) == 2 else latest

    first = 1
    try:
        for cells in split(counted(), separator):
            if line > first and any(separator in cell and "\n" in cell for cell in cells):
                raise csv.Error(f"the quote on line {first} takes in the rows after it")
            cells = [cell.strip() for cell in cells]
            if runs:
                yield first, runs.pop()
            elif paused or (any(cells) and not cells[0].startswith("```")):
                in_data = in_data or any(map(is_number, cells[:1])) or any(map(is_time, cells[:2]))
                yield first, alignment.with_gaps(latest, cells)
            elif len(cells) > 1 and (in_data or line < 3):
                account.skip(first, EMPTY)
            first = line + 1
    except csv.Error as error:
        raise SemacError(f"{path}, line {first}: {error}. Check its quotes.") from None
