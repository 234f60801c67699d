"""A file as names and rounds: its rows of data, without all that lies around them."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .account import ABOVE, COMMENT, UNWANTED, Account
from .cells import (
    Request,
    Row,
    is_absent,
    is_number,
    is_reading,
    is_time,
    is_word,
)
from .clocks import is_time_name
from .delimited import LONGEST_PREAMBLE, SAMPLE_LINES
from .dialect import Dialect
from .formats import open_source
from .header import find_header, first_file, full_names, is_comment, is_summary, reads_as_names
from .joined import Columns
from .names import Names
from .notation import Notation
from .plain import PlainRun
from .spacing import Spacing
from .transposed import transposed
from .units import Units
from .where import Conditions

PAUSE: Row = (0, [])  # among the rounds: a live source has no more for now
MOST_SETTINGS = 30  # rows of numbers in tables above the data


class Sheet:
    """`names` are those of its columns, and `first` holds its first rounds."""

    def __init__(
        self,
        path: PathLike,
        request: Request,
        notation: Notation,
        dialect: Dialect,
        columns: Sequence[str] | None,
        alone: bool,
    ) -> None:
        """The last two are as for Readings."""
        self._path, self._spacing, self._dialect = path, Spacing(path), dialect
        self._account: Account = request.account
        source = open_source(path, request)
        self.is_text = source.names is None  # or a workbook: rows that a person may have laid out
        self.separator, rows = source.separator, self._spacing.without_blanks(source.rows)
        if dialect.transpose and not source.names:
            rows = transposed(rows)
        head = _head(rows)
        self.units = Units(head)
        if self.units:
            head, rows = [*_changed(head, self.units.stripped)], _changed(rows, self.units.stripped)
        if dialect.decimal:
            head, rows = [*_changed(head, notation.ungrouped)], _changed(rows, notation.ungrouped)
        unusual = any([request.live, dialect.decimal, dialect.where, dialect.transpose, self.units])
        self._plain = None if unusual else source.plain

        start = self._find_names(head, source.names, columns)
        self.titled, self._strict = start > 0, alone and len(self.names) == 1
        if self._strict and self.titled and dialect.header is None:
            self._account.findings.append(
                f"taking {self.names[0]!r} for a header, unless --header no"
            )
        self._headings = {
            tuple(cells) for _, cells in head[:start] if not all(map(is_absent, cells))
        }
        self._lead, self._timed, self._labelled = _first_column(
            self.names, [cells for _, cells in head[start:]]
        )
        self._words = {*filter(is_word, self.names)}
        self._columns = Columns(path, self.names, dialect.doubtful)
        self.where, self._live = Conditions(self.names, dialect.where), request.live
        self.first, self._rest = list(self._sifted(head[start:])), self._sifted(rows)
        if self.where:
            self._find_matches()
        if not self.first:
            raise SemacError(f"{path} has no rows of readings. Give a row for each round.")

    def _find_matches(self) -> None:
        """The first rows may hold too few to judge by."""
        for row in () if self._live and self.first else self._rest:
            self.first += [row] * bool(row[1])
            if len(self.first) >= SAMPLE_LINES or (self.first and not row[1]):
                break
        if not self.first:
            raise SemacError(
                f"No row of {self._path} matches --where. Choose from: {self.where.others()}."
            )

    @property
    def sample(self) -> list[list[str]]:
        """The cells of the first rounds."""
        return [cells for _, cells in self.first]

    def read_plain_rows_fast(self, chosen: Sequence[int], carried: Sequence[int]) -> None:
        """Let rounds() give PlainRuns, unless a row that starts with a number could be no round."""
        numeric = any(re.match(r"-?\d", cells[0]) for cells in (self.names, *self._headings))
        if self._plain and self.separator != " " and not (numeric or self._strict or self._lead):
            self._plain.expect(self.separator, len(self.names), chosen, carried)

    def rounds(self) -> Iterator[Row]:
        """Each with a cell for every name. It may be read once."""
        for line, cells in itertools.chain(self.first, [PAUSE] * self._live, self._rest):
            if self._strict and cells:
                self._spacing.check(line, self.titled)
            self._spacing.forget(line)
            yield line, cells

    def _find_names(
        self, head: list[Row], stated: list[str] | None, columns: Sequence[str] | None
    ) -> int:
        """Gives the place of the first round."""
        header, rows = self._dialect.header, [cells for _, cells in head]
        names, first, start = stated, 0, 0
        if names is None:
            rows = rows if header is False else rows[: first_file(rows)]
            first = 0 if header is False else self._past_small_tables(head[: len(rows)])
            names, start = find_header(self._path, rows[first:], self.separator, columns, header)
        self.names = Names(self._path, names, full_names(names, rows[first : first + start]))
        for line, cells in head[: first + start]:
            if [*filter(None, cells)] != [*filter(None, names)]:
                self._account.skip(line, ABOVE)
        del head[:first]
        return start

    def _sifted(self, rows: Iterable[Row]) -> Iterator[Row]:
        for line, cells in rows:
            if not cells or isinstance(cells, PlainRun):
                yield line, cells
                continue
            if not (why := self._why_not(line, cells)):
                cells = self._columns.in_order(line, cells)
                if self.where.hold_for(cells):
                    yield line, cells
                    continue
            self._account.skip(line, why or UNWANTED, cells if why not in (None, COMMENT) else None)
            self._spacing.forget(line)

    def _past_small_tables(self, head: list[Row]) -> int:
        """Some files open with a table of settings; a blank line and other names then follow."""
        numeric, names, first = 0, list[list[str]](), 0
        for i, (line, cells) in enumerate(head[:-1]):
            numeric += any(map(is_number, cells))
            if numeric > MOST_SETTINGS:
                break
            if len(cells) > 1 and reads_as_names(cells) and cells not in names:
                if (
                    numeric
                    and names
                    and self._spacing.follows_blank(line)
                    and not self._spacing.follows_blank(head[i + 1][0])
                ):
                    first = i
                names.append(cells)
        if first:
            log.warning(f"{self._path}: taking all before line {head[first][0]} for settings.")
        return first

    def _why_not(self, line: int, cells: list[str]) -> str | None:
        """Why a row is no round, if it is none."""
        lead = cells[self._lead] if self._lead < len(cells) else ""
        usual = lead[:1].isdigit() and not (self._lead and cells[0])
        if usual and self._words.isdisjoint(cells):
            return None
        header = self._columns.header_in(cells, self._could_be_names(cells))
        if header and (tuple(cells) not in self._headings or self._words <= {*header}):
            self._columns.follow(line, header)
            if self._plain and self._columns.changed:
                self._plain.expect_none()
                self._plain = None
            return COMMENT
        if usual:
            return None
        if is_comment(cells) or tuple(cells) in self._headings:
            return COMMENT
        if is_summary(cells, self._labelled):
            return "a summary"
        firsts = self._columns.order[: self._lead + 1]
        if self._timed and any(is_word(cells[i]) for i in firsts if 0 <= i < len(cells)):
            return "a note, as it has no time"
        if len(cells) == 1 < len(self.names) and " " in cells[0] and is_word(cells[0]):
            return "a note"
        return None

    def _could_be_names(self, cells: list[str]) -> bool:
        """Whether a row of words may be a header, though it has none of the old names."""
        if self.names[0] == "column 1":
            return False
        if self._timed:
            return any(map(is_time_name, cells[self._lead :][:1]))
        return not self._labelled and all(map(str.isalpha, cells))


def _changed(rows: Iterable[Row], change: Callable[[list[str]], list[str]]) -> Iterator[Row]:
    return ((line, change(cells)) for line, cells in rows)


def _head(rows: Iterator[Row]) -> list[Row]:
    """Well into the data. A live source is not waited for once it has given a number."""
    head, numeric, numbers = list[Row](), 0.0, False
    for line, cells in rows:
        if cells:
            head.append((line, cells))
            count = 0 if is_comment(cells) else sum(map(is_reading, cells[:50]))
            numbers |= count > 0
            # Rows that start with a word may be settings, of which there can be hundreds.
            worded = is_word(cells[0]) and not is_reading(cells[0])
            numeric += 0 if not count else 0.1 if worded else 1
        if numeric >= SAMPLE_LINES or len(head) == LONGEST_PREAMBLE or (numbers and not cells):
            break
    return head


def _first_column(names: list[str], rows: list[list[str]]) -> tuple[int, bool, bool]:
    """The first that is in use, whether it is a time, and whether it is text."""
    rows = [cells for cells in rows if not is_comment(cells)][:20]
    lead = next(
        (i for i in range(len(names)) if any(any(cells[i : i + 1]) for cells in rows[:1])), 0
    )
    lead = lead if all(not any(cells[:lead]) for cells in rows[:3]) else 0
    cells = [row[lead] for row in rows if lead < len(row)]
    labelled = bool(cells) and is_word(cells[0]) and 2 * sum(map(is_word, cells)) > len(cells)
    named = is_time_name(names[0]) or is_time_name(names[lead])
    return lead, not labelled and (named or any(map(is_time, cells))), labelled
