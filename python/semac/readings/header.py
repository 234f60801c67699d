"""A table's names, and its first round, among any titles, settings and units."""

import collections
import itertools
import re

import numpy as np

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .cells import is_absent, is_number, is_time, is_word, key, number
from .clocks import is_clock_name, is_time_name

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%/].*|deg.*|[cfkvs-]|celsius|units?|[mµukh]?(s|v|a|pa|hz|w|m|g|bar|volts?|amps?)"
    r"|ts|rn|sec(onds?)?|min|h|hh:mm.*|y+-m+-d+.*|db.?|pp[mb]|lu?x|avg|smp|tot|max|std|"
)
_SUMMARY = re.compile(
    r"(grand |sub.?)?totals?\b.*|(sum|summe|gesamt|average|avg|mean|mittelwert|median|min(imum)?"
    r"|max(imum)?|std ?(dev)?|stdev|count|all)\W*"
)


def is_comment(cells: list[str]) -> bool:
    """A row that starts with #, unless that is a spreadsheet's mark of an error."""
    if not cells[0].startswith("#"):
        return False
    beside_numbers = len(cells) > 1 and all(map(is_number, cells[1:]))
    return not re.fullmatch(r"#[A-Z/0]+[!?]?|#\d+" + r"|##+|#\w+[!?]?" * beside_numbers, cells[0])


def is_summary(cells: list[str], labelled: bool = False) -> bool:
    """A row of totals or the like, by its first word. Where rounds have labels, Max may be one."""
    first = key(next((cell for cell in cells if cell), "")[:40])
    return bool(_SUMMARY.fullmatch(first)) and not (
        labelled and first in ("max", "min", "avg", "count")
    )


def _kind(cell: str) -> str:
    if is_time(cell):
        return "time"
    if is_number(cell):
        return "number"
    return "word" if is_word(cell) else ""


def _usual_kind(column: list[str]) -> str:
    """Of the cells that hold something; empty if none does."""
    counts = collections.Counter(filter(None, map(_kind, column)))
    return counts.most_common(1)[0][0] if counts else ""


class Pattern:
    """What the rows of data look like, by the last of a sample's rows that hold numbers."""

    def __init__(self, rows: list[list[str]]) -> None:
        lengths = [len(row) for row in rows]
        self.width = int(np.median(lengths) + 0.5)
        self._kinds = [
            _usual_kind([row[i] for row in rows if i < len(row)]) for i in range(max(lengths))
        ]
        self.lead = next(i for i, k in enumerate(self._kinds) if k)  # the first column in use
        self.timed = "time" in self._kinds
        self.labelled = "word" in self._kinds and not self.timed
        self._largest = max(abs(number(cell)) for row in rows for cell in row if is_number(cell))
        self._numbers = float(np.median([sum(map(is_number, row)) for row in rows]))

    def fits(self, cells: list[str]) -> bool:
        """Whether a row is surely data."""
        pairs = list(zip(self._kinds, cells, strict=False))
        if self.timed:
            return (
                any(kind == "time" and is_time(cell) for kind, cell in pairs)
                and len(cells) > self.width / 2
            )
        worded = any(kind == "number" and is_word(cell) for kind, cell in pairs[: self.lead + 1])
        numbers = sum(kind == "number" and is_number(cell) for kind, cell in pairs)
        return numbers >= max(self._numbers / 2, 1) and not worded

    def could_be(self, cells: list[str]) -> bool:
        """Whether a row may be a round, if a faulty one."""
        pairs = list(zip(self._kinds, cells, strict=False))
        if is_comment(cells) or any(kind == "time" and is_word(cell) for kind, cell in pairs):
            return False
        if any(kind == "time" and is_time(cell) for kind, cell in pairs):
            return len(cells) > self.width / 2
        readings = [cell for kind, cell in pairs if kind == "number"]
        if len(cells) == self.width and any(map(is_number, readings)):
            return True
        whole = len(cells) == self.width or not any(map(is_word, cells))
        return whole and not self.timed and not any(map(is_word, readings))

    def dwarfs(self, cells: list[str]) -> bool:
        """Whether all its numbers are far larger than any reading, as serial numbers are."""
        return min((abs(number(c)) for c in cells if is_number(c)), default=0) > 5 * self._largest


def find_header(
    path: PathLike,
    rows: list[list[str]],
    numbered: list[int],
    separator: str,
    wanted: set[str],
    stated: bool | None,
) -> tuple[list[str], int]:
    """The names of the columns, and the place of the first round.

    `numbered` are the places of the table's rows of numbers. `stated` says if there is a header.
    """
    numbered = [i for i in numbered if not is_summary(rows[i])] or numbered
    # Rows that start with a word are more of the header, if they all come before the others.
    plain = [i for i in numbered if not is_word(rows[i][0])]
    typical = plain if plain and plain == numbered[-len(plain) :] else numbered
    pattern = Pattern([rows[i] for i in typical[len(typical) // 3 :]])
    width = pattern.width
    start = next((i for i in numbered if pattern.fits(rows[i])), numbered[0])
    titled = any(len(row) == width and not row[0].startswith("#") for row in rows[:start])
    if (stated and not titled) or (stated is None and _numbers_its_columns(rows[start:])):
        if start + 1 == len(rows):
            raise SemacError(f"{path} has only a header. Give a row for each round.")
        return rows[start], start + 1

    for row in (start - 1, start) if stated is not False else ():
        if row > 0 and _under_groups(rows[row - 1], rows[row:]):
            pairs = itertools.zip_longest(rows[row], rows[row - 1], fillvalue="")
            return [own or group for own, group in pairs], row + 1

    best = _names_row(rows[:start], pattern, separator, wanted)
    if best and separator == " " and len(best[1]) > max(map(len, rows[start:])):
        meant = stated or wanted & {*map(key, best[1])} or any(map(is_clock_name, best[1]))
        if stated is not False and meant:
            raise SemacError(
                f"{path} names {len(best[1])} columns, but its rows have {width}. "
                "Quote names that hold spaces; or, if that line is a title, add --header no."
            )
        best = None
    if best is None or stated is False:
        while start and (
            pattern.could_be(rows[start - 1])
            or (stated is False and len(rows[start - 1]) == width and not pattern.timed)
        ):
            start -= 1
        if not separator:  # a sheet's rows end at their last value
            width = max(map(len, rows[start:]))
        return [f"column {i + 1}" for i in range(width)], start
    header, names = best
    if not separator:  # a sheet may have remarks beside its data
        names = names + [""] * (max(map(len, rows[start:])) - len(names))
    if len(names) == width - 1 and any(rows[start][width - 1 :]):
        names = [_unnamed_first(path, rows[start:], width), *names]
    return names, _first_round(path, rows[:start], header, pattern, is_time_name(names[0]))


def _under_groups(above: list[str], rows: list[list[str]]) -> bool:
    """Whether the first row has no time, and numbers its columns under a name that they share."""
    first, below = rows[0], [row[0] for row in rows[1:4]]
    timed = below and all(is_time(c) or (is_number(c) and is_clock_name(above[0])) for c in below)
    groups = (above + [""] * len(first))[1 : len(first)]
    shared = len({*filter(None, groups)}) < len(groups) and is_word(groups[0])
    numbers = not first[0] and all(map(is_number, first[1:]))
    return bool(timed and shared and numbers and not is_comment(above))


def full_names(names: list[str], above: list[list[str]]) -> list[list[str]]:
    """Each column's other names, from the shortest: its cells in adjacent rows of the header."""
    rows = [row + [""] * len(names) for row in above[-3:] if len(row) > 1 and not is_comment(row)]
    for upper in rows[:-1]:  # a group's name stands over its first column alone
        for i in range(1, len(upper)):
            upper[i] = upper[i] or upper[i - 1]
    spans = [(i, i + size) for size in range(1, 4) for i in range(len(rows) - size + 1)]
    return [
        [*dict.fromkeys(" ".join(filter(None, (row[n] for row in rows[i:j]))) for i, j in spans)]
        for n in range(len(names))
    ]


def _unnamed_first(path: PathLike, rows: list[list[str]], width: int) -> str:
    """The name for a first column that the header leaves out."""
    if all(map(is_time, rows[0][:2])):  # one name for a date and a time
        return "date"
    if len(rows) > 1 and [row[0] for row in rows[:5]] == list("12345")[: len(rows)]:  # R's names
        return ""
    raise SemacError(
        f"{path} names {width - 1} columns, but its rows have {width}. Give every column a name."
    )


def _first_round(
    path: PathLike, rows: list[list[str]], header: int, pattern: Pattern, has_time: bool
) -> int:
    """Below the names, `rows` hold more of the header, and then any faulty rounds."""

    def heads(cells: list[str]) -> bool:
        if pattern.timed or has_time:  # a round has its time, or else readings
            if (any(map(is_time, cells)) and pattern.could_be(cells)) or is_number(cells[0]):
                return False
            return is_word(cells[0]) or not any(map(is_number, cells)) or pattern.dwarfs(cells)
        if pattern.could_be(cells):
            return False
        return is_units(cells) or (len(cells) > 1 and max(map(len, cells)) > 5)

    first = header + 1
    while first < len(rows) and (is_comment(rows[first]) or heads(rows[first])):
        if not (is_comment(rows[first]) or is_units(rows[first])):
            log.warning(
                f"{path}: taking the row {','.join(rows[first])[:60]!r} for more of the header."
            )
        first += 1
    return first


def reads_as_names(cells: list[str]) -> bool:
    """Whether a row is mostly distinct words."""
    words = [cell for cell in cells if is_word(cell)]
    distinct = len({*words}) > len(cells) / 2 and not any(map(is_number, cells))
    return distinct and not is_comment(cells)


def _names_row(
    rows: list[list[str]], pattern: Pattern, separator: str, wanted: set[str]
) -> tuple[int, list[str]] | None:
    """Of the rows above the data, the likeliest to name the columns."""
    width, best = pattern.width, None
    for i, own in enumerate(rows):
        cells = own
        if (
            is_comment(own)
            and (own[0] != "#" or separator == " ")
            and re.search(r": |\d:\d", " ".join(own))
        ):
            continue  # a setting or a date
        if cells[0].startswith(("#", "%")) and (len(cells) > width or cells[0] not in "#%"):
            cells = [name for name in (cells[0][1:].strip(), *cells[1:]) if name]  # a comment
        if separator == " " and len(cells) > width:
            cells = re.findall(r"\S+(?: [\[(]\S*[\])])?", " ".join(cells))  # as in: time (s)
        words = [
            c
            for c in cells
            if not (
                is_number(c)
                or is_time(c)
                or re.fullmatch(r"[-?]*|n/?a|nan|null|none|#n/a|-?inf", key(c))
            )
        ]
        if len({*words}) < len(words) and any(map(is_number, cells)):
            continue  # a round in which several sensors reported one fault
        numbered = _numbered(cells)
        if pattern.could_be(cells) and not numbered and not all(map(is_absent, cells)):
            continue
        used = width - pattern.lead
        if (len(words) <= used / 2 and not numbered) or len(cells) < width - 1:
            continue
        rank = (
            len(wanted & {*map(key, cells)}),
            any(map(is_word, cells)),
            width <= len(cells) <= width + (separator != " " and is_clock_name(cells[0])),
            not (best and best[0][2] and is_units(cells)),
            len({*words}) == len(words),
            not any(map(is_number, cells)),
            not any(is_absent(cell) for cell in cells if cell),
            is_time_name(cells[0]),
            cells is own,
        )
        # Of equals, the last: those above are settings. But a word, with a label or not, may
        # be a faulty reading.
        if (
            not best
            or rank > best[0]
            or (rank == best[0] and len({*words}) > 1 and not pattern.labelled)
        ):
            best = rank, i, cells
    return best and best[1:]


def is_units(cells: list[str]) -> bool:
    """Whether a row is mostly units, such as °C and m/s."""
    return sum(not _UNIT.fullmatch(key(cell)) for cell in cells) <= len(cells) // 3


def _numbered(cells: list[str]) -> bool:
    """Whether a row looks like the header `time,1,2,3`, or pandas' `,0,1,2`."""
    corner, *names = cells
    if not corner:
        return bool(names) and names == [str(i) for i in range(len(names))]
    return is_clock_name(corner) and all(map(str.isdecimal, names))


def _numbers_its_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is such a header, by the row below it."""
    if len(rows) < 2 or not _numbered(rows[0]):
        return False
    corner, below = rows[0][0], rows[1][0]
    return below != corner if corner else below == "0"
