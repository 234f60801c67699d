"""Finding a file's data, and the names of its columns, under any titles, settings and units."""

import collections
import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..base.errors import SemacError
from ..base.files import PathLike
from .cells import is_absent, is_number, is_time, is_word, key, unit_hint
from .clocks import is_clock_name

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%/].*|deg.*|[cfkvs-]|celsius|units?|[mµukh]?(s|v|a|pa|hz|w|m|g|bar|volts?|amps?)"
    r"|ts|rn|sec|min|h|hh:mm.*|y+-m+-d+.*|db.?|pp[mb]|lu?x|avg|smp|tot|max|std|"
)
_SUMMARY = re.compile(
    r"(grand |sub.?)?totals?\b.*|(sum|summe|gesamt|average|avg|mean|mittelwert|median|min(imum)?"
    r"|max(imum)?|std ?(dev)?|stdev|count)\W*"
)


def is_comment(cells: list[str]) -> bool:
    """A row that starts with #, unless that is a spreadsheet's mark of an error."""
    if not cells[0].startswith("#"):
        return False
    beside_numbers = len(cells) > 1 and all(map(is_number, cells[1:]))
    return not re.fullmatch(r"#[A-Z/0]+[!?]?|#\d+" + r"|##+|#\w+[!?]?" * beside_numbers, cells[0])


def is_summary(cells: list[str]) -> bool:
    """A row of totals or the like, by its first word."""
    return bool(_SUMMARY.fullmatch(key(next((cell for cell in cells if cell), "")[:40])))


class Pattern:
    """What the rows of data look like, by the last of a sample's rows that hold numbers."""

    def __init__(self, rows: list[list[str]]) -> None:
        def kind(cell: str) -> str:
            return (
                "time"
                if is_time(cell)
                else "number"
                if is_number(cell)
                else "word"
                if is_word(cell)
                else ""
            )

        lengths = [len(row) for row in rows]
        self.width = int(np.median(lengths) + 0.5)
        self._kinds = [
            next(
                (
                    k
                    for k, _ in collections.Counter(
                        kind(row[i]) for row in rows if i < len(row)
                    ).most_common()
                    if k
                ),
                "",
            )
            for i in range(max(lengths))
        ]
        self.lead = next(i for i, k in enumerate(self._kinds) if k)  # the first column in use
        self.timed = "time" in self._kinds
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


def find_header(
    path: PathLike,
    rows: list[list[str]],
    separator: str,
    columns: Sequence[str] | None,
    stated: bool | None,
) -> tuple[list[str], int]:
    """The names of the columns, and the first row of data. `stated` says if there is a header."""
    numbered = [i for i, c in enumerate(rows) if not is_comment(c) and any(map(is_number, c))]
    if not numbered:
        raise SemacError(
            f"{path} has no rows of numbers." + (unit_hint(rows) or " Give a row for each round.")
        )
    numbered = _past_settings(rows, [i for i in numbered if not is_summary(rows[i])] or numbered)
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

    wanted = {key(name) for name in columns or ()}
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
            _could_be_data(rows[start - 1], pattern)
            or (stated is False and len(rows[start - 1]) == width and not pattern.timed)
        ):
            start -= 1
        if not separator:  # a sheet's rows end at their last value
            width = max(map(len, rows[start:]))
        return [f"column {i + 1}" for i in range(width)], start
    header, names = best
    if len(names) == width - 1 and any(rows[start][width - 1 :]):
        raise SemacError(
            f"{path} names {width - 1} columns, but its rows have {width}. "
            "Give every column a name."
        )
    # Between the names and the first sure row lie more of the header, then any faulty rounds.
    clocked = pattern.timed or is_clock_name(names[min(pattern.lead, len(names) - 1)])
    for i in range(start - 1, header, -1):
        if not _is_faulty_round(rows[i], pattern, clocked) and not is_comment(rows[i]):
            return names, i + 1
    return names, header + 1


def _past_settings(rows: list[list[str]], numbered: list[int]) -> list[int]:
    """Without a logger's settings: rows of a word and numbers, above a row of names."""
    first = 0
    for place, (above, below) in enumerate(itertools.pairwise(numbered), 1):
        width = len(rows[below])
        if not is_word(rows[above][0]) and len(rows[above]) >= len(rows[numbered[-1]]) - 1:
            break
        named = any(
            len(cells) >= max(width, 2) and _reads_as_names(cells)
            for cells in rows[above + 1 : below]
        )
        if named and not _reads_as_names(rows[0], width):
            first = place
    return numbered[first:]


def _reads_as_names(cells: list[str], width: int | None = None) -> bool:
    words = [cell for cell in cells if is_word(cell)]
    distinct = len({*words}) > len(cells) / 2 and not any(map(is_number, cells))
    return distinct and width in (None, len(cells)) and not is_comment(cells)


def _names_row(
    rows: list[list[str]], pattern: Pattern, separator: str, wanted: set[str]
) -> tuple[int, list[str]] | None:
    """Of the rows above the data, the likeliest to name the columns."""
    width, best = pattern.width, None
    for i, own in enumerate(rows):
        cells = own
        if cells[0].startswith("#") and (len(cells) > width or cells[0] != "#"):
            cells = [name for name in (cells[0][1:].strip(), *cells[1:]) if name]  # savetxt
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
        numbered = (
            cells[0] and is_clock_name(cells[0]) and all(map(is_number, cells[1:]))
        )  # time,1,2
        used = width - pattern.lead
        if (len(words) <= used / 2 and not numbered) or len(cells) < width - 1:
            continue
        rank = (
            len(wanted & {*map(key, cells)}),
            any(map(is_word, cells)),
            width <= len(cells) <= width + (separator != " " and is_clock_name(cells[0])),
            not _is_units(cells),
            len({*words}) == len(words),
            not any(map(is_number, cells)),
            pattern.timed and is_clock_name(cells[min(pattern.lead, len(cells) - 1)]),
            cells is own,
        )
        if not best or rank >= best[0]:
            best = rank, i, cells
    return best and best[1:]


def _is_units(cells: list[str]) -> bool:
    return sum(not _UNIT.fullmatch(key(cell)) for cell in cells) <= len(cells) // 3


def _is_faulty_round(cells: list[str], pattern: Pattern, clocked: bool) -> bool:
    """Dashes could be a round without readings, but such a round would still have its time."""
    if clocked:
        lead = cells[pattern.lead] if pattern.lead < len(cells) else ""
        return is_number(lead) or any(map(is_time, cells))
    return _could_be_data(cells, pattern)


def _could_be_data(cells: list[str], pattern: Pattern) -> bool:
    if pattern.timed:
        return pattern.fits(cells)
    faulty = len(cells) == pattern.width and any(map(is_number, cells))
    return faulty or (not is_comment(cells) and all(is_absent(c) or is_number(c) for c in cells))


def _numbers_its_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is a header like pandas' `,0,1,2`."""
    if len(rows) < 2:
        return False
    (corner, *names), below = rows[0], rows[1][0]
    if not corner:
        return names == [str(i) for i in range(len(names))] and below == "0"
    return is_clock_name(corner) and below != corner and all(map(str.isdecimal, names))
