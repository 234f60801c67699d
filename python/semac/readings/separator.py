"""Rule 1: how a line of text is cut into cells."""

import csv
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator

from .cells import is_number, is_reading, is_time, is_word

SEPARATORS = "\t;|, "
_SETTING = re.compile(r"[^,;\t|]*[^\W\d]{3}[^,;\t|]*[:=] [^,;\t|]*")  # as in: rate = 5


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """A run of spaces or tabs counts as one space."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def has_numbers(line: str) -> bool:
    """Whether some separator would cut a reading out of it."""
    pieces = re.split(r'[\s,;|"]+', line[:2000])
    return not line.startswith("#") and any(map(is_reading, pieces))


def could_be_a_banner(line: str) -> bool:
    """As "Found 1 sensors" could: it has words, and only spaces between them and its numbers."""
    cells = (cell.strip(' "\n') for cell in re.split(r"[,;|\t]", line))
    return not any(map(is_reading, cells)) and not all(
        is_reading(piece) or not is_word(piece) for piece in line.split()
    )


def separator_of(sample: list[str], decimal: str | None) -> str:
    """The first that gives numbers in most rows, unless it leaves most of the numbers uncut."""
    numbered = [line for line in sample if has_numbers(line)]
    data = [line for line in numbered if not could_be_a_banner(line)]
    if 3 * len(data) < len(numbered):  # then the rows themselves have words
        data = [line for line in numbered if not _SETTING.fullmatch(line[:200])] or numbered
    if decimal is None and _commas_are_decimal(sample):
        decimal = ","
    quoted = any('"' in line for line in data)
    counts = {s: _counts(data, s, decimal) for s in SEPARATORS if s != decimal or quoted}
    # Spaces also part the words and the numbers of a date or a remark.
    wordless = not any(is_word(piece) for line in data for piece in line.split())
    usual = {s: statistics.median_high(own or [0]) for s, own in counts.items()}
    most = max(count for s, count in usual.items() if s != " " or wordless)
    for separator, count in usual.items():
        if count and 2 * count >= most:
            return separator
    if 2 * sum(is_reading(line.strip(' "\n')) for line in data) > len(data):
        return SEPARATORS[0]  # it has one column
    return max(counts, key=lambda separator: sum(counts[separator]))


def _counts(lines: list[str], separator: str, decimal: str | None) -> list[int]:
    """Of the readings in each row; 0 if it is not cut at all."""

    def counts(cell: str) -> bool:
        if separator == " ":
            return is_number(cell)
        return is_reading(re.sub(r"[.,](?=.*[.,])", "", cell) if decimal else cell)

    try:
        rows = [[cell.strip() for cell in row] for row in split(lines, separator)]
    except csv.Error:
        return []
    return [sum(map(counts, row)) if len(row) > 1 else 0 for row in rows]


def _commas_are_decimal(lines: list[str]) -> bool:
    """As in `08:00 21,5 22,7`. Cut at its commas, that too would seem to hold numbers."""
    words = [line.split() for line in lines if "," in line and not line.startswith("#")]
    plain = [
        len(w) > 1 and all(re.fullmatch(r"[^,]*|[+-]?\d+,\d+([eE][+-]?\d+)?", x) for x in w)
        for w in words
    ]
    if True not in plain or plain.count(False) > 0.2 * len(plain):
        return False
    first = plain.index(True)  # a header with as many commas would show that they separate
    return not first or "".join(words[first - 1]).count(",") != "".join(words[first]).count(",")


class Alignment:
    """The places of the columns, in text that spaces align. They show which cell a row lacks."""

    def __init__(self, sample: list[str]) -> None:
        rows = [_pieces(line) for line in sample if _is_of_values(line)]
        widths = sorted(map(len, rows))
        width = widths[-1 - len(widths) // 20] if rows else 0  # a few rows may have remarks
        columns = zip(*(row for row in rows if len(row) == width), strict=True)
        # The usual places, since one long number pushes the rest of its row aside.
        spans = [statistics.median_low(piece.span() for piece in own) for own in columns]
        apart = all(end <= start for (_, end), (start, _) in itertools.pairwise(spans))
        self._spans = spans if apart else []

    def with_gaps(self, line: str, cells: list[str]) -> list[str]:
        """A line's cells, with an empty one for each column that it leaves blank."""
        if len(cells) >= len(self._spans) or "  " not in line or not _is_of_values(line):
            return cells
        placed: list[str] = []
        for piece in _pieces(line):
            under = [
                i for i, (a, b) in enumerate(self._spans) if a < piece.end() and piece.start() < b
            ]
            if len(under) != 1 or under[0] < len(placed):
                return cells
            placed += [""] * (under[0] - len(placed)) + [piece[0].strip('"')]
        return placed


def _is_of_values(line: str) -> bool:
    """Unlike a title or a note."""
    pieces = line.split()
    values = sum(is_number(piece) or is_time(piece) for piece in pieces)
    led = any(is_number(piece) or is_time(piece) for piece in pieces[:1])
    return (led or 2 * values >= len(pieces)) and not line.startswith("#")


def _pieces(line: str) -> list[re.Match[str]]:
    return [*re.finditer(r'"[^"]*"|\S+', line.expandtabs())]
