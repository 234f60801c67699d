"""A file as names and rounds: its rows of data, without all that lies around them."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .account import ABOVE, COMMENT, UNWANTED, Account, some
from .cells import (
    Marked,
    Request,
    Row,
    as_written,
    is_absent,
    is_number,
    is_reading,
    is_time,
    is_word,
    key,
    plain,
)
from .clocks import is_time_name
from .delimited import LONGEST_PREAMBLE, SAMPLE_LINES
from .dialect import Dialect
from .formats import open_source
from .header import find_header, first_file, full_names, is_comment, is_summary, reads_as_names
from .names import Names
from .notation import Notation
from .plain import PlainRun
from .spacing import Spacing
from .units import Units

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
            rows = _transposed(rows)
        head = _head(rows)
        self.units = Units(head)
        for change in [self.units.stripped] * bool(self.units) + [notation.ungrouped] * bool(
            dialect.decimal
        ):
            head, rows = [*_changed(head, change)], _changed(rows, change)
        unusual = (
            request.live or dialect.decimal or dialect.where or dialect.transpose or self.units
        )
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
        self._order: list[int] | None = None  # of the columns, under a later header
        self._width, self._named = len(self.names), self.names[0] != "column 1"
        self._words = {*filter(is_word, self.names)}
        self._renamed: dict[int, str] = {}  # and the fault of each that may be another there
        self.where = {
            self.names.places([column])[0]: values for column, values in dialect.where.items()
        }
        self._others: dict[str, None] = {}  # values that --where has left out
        self.first, self._rest = list(self._sifted(head[start:])), self._sifted(rows)
        self._live = request.live
        for row in self._rest if self.where and not (self._live and self.first) else ():
            self.first += [row] * bool(row[1])
            if len(self.first) >= SAMPLE_LINES or (self.first and not row[1]):
                break
        if not self.first:
            fix = (
                f"Choose from: {some([*self._others])}"
                if self.where
                else "Give a row for each round"
            )
            raise SemacError(
                f"{path} has no rows of readings{' that match --where' * bool(self.where)}. {fix}."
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
                cells = self._in_order(line, cells)
                if not self.where or self._matches(cells):
                    yield line, cells
                    continue
            self._account.skip(line, why or UNWANTED, cells if why not in (None, COMMENT) else None)
            self._spacing.forget(line)

    def _matches(self, cells: list[str]) -> bool:
        for i, values in self.where.items():
            cell = as_written(cells[i])
            if not any(plain(key(cell)) == plain(key(own)) for own in values):
                if len(self._others) < 40:
                    self._others[f"{self.names.label(i)}={cell}"] = None
                return False
        return True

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
        if header := self._as_header(cells):  # joined files repeat it
            self._follow(line, header)
            return COMMENT
        if usual:
            return None
        if is_comment(cells) or tuple(cells) in self._headings:
            return COMMENT
        if is_summary(cells, self._labelled):
            return "a summary"
        firsts = (self._order or range(len(self.names)))[: self._lead + 1]
        if self._timed and any(is_word(cells[i]) for i in firsts if 0 <= i < len(cells)):
            return "a note, as it has no time"
        if len(cells) == 1 < len(self.names) and " " in cells[0] and is_word(cells[0]):
            return "a note"
        return None

    def _as_header(self, cells: list[str]) -> list[str] | None:
        """The names in a row, if it names the columns anew."""
        if cells == self.names:
            return cells
        names, own = {*map(key, self.names)} - {""}, cells
        if is_comment(cells):
            own = [cells[0][1:].strip(), *cells[1:]][cells[0] == "#" :]
        shared = {*map(key, own)} & names
        if len(shared) >= max(len(names) - 1, 2) and any(map(is_word, shared)):
            whole = own is cells or (len(own) <= len(self.names) + 1 and shared == names)
            return own if whole else None
        if (
            len(cells) < 2
            or len(names) < 2
            or not reads_as_names(cells)
            or tuple(cells) in self._headings
        ):
            return None
        if self._timed:
            fresh = is_time_name(cells[min(self._lead, len(cells) - 1)]) and len(cells) == len(
                self.names
            )
        else:
            fresh = (
                len(cells) == len(self.names)
                and all(map(str.isalpha, cells))
                and not self._labelled
            )
        return cells if 2 * len(shared) >= len(names) or (fresh and self._named) else None

    def _follow(self, line: int, header: list[str]) -> None:
        """From here on, take each column from where this header has it."""
        names, own = [*map(key, self.names)], [*map(key, header)]
        order, self._renamed = [], {}
        for i, name in enumerate(names):
            moved = own[i : i + 1] != [name]
            if moved and own.count(name) == 1 == names.count(name):
                order.append(own.index(name))
            elif moved and own[i : i + 1] not in ([], *([n] for n in names if names.count(n) == 1)):
                order.append(-1 if self._dialect.doubtful == "skip" else i)
                if self._dialect.doubtful is None:
                    self._renamed[i] = (
                        f"the header on line {line} has {header[i]!r} in place of "
                        f"{self.names[i]!r}. If that is the same node, add --doubtful keep; if "
                        "not, --doubtful skip."
                    )
            else:
                order.append(-1 if moved and i < len(own) else i)
        same = order == [*range(len(names))] and len(own) <= len(names)
        self._order, self._width = (None, len(names)) if same else (order, len(own))
        if self._plain and (self._order or self._renamed):
            self._plain.expect_none()
            self._plain = None

    def _in_order(self, line: int, cells: list[str]) -> list[str]:
        """With a cell for each name."""
        if len(cells) != (width := self._width):
            if any(cells[width:]):
                raise SemacError(
                    f"{self._path}, line {line} has {len(cells)} cells, but the file has {width} "
                    "columns. Remove the extra cells, or quote those that hold the separator."
                )
            cells = (cells + [""] * width)[:width]
        if self._order:
            cells = [cells[i] if 0 <= i < width else "" for i in self._order]
        for i, fault in self._renamed.items():
            cells[i] = Marked(cells[i], as_written(cells[i]), fault)
        return cells


def _changed(rows: Iterable[Row], change: Callable[[list[str]], list[str]]) -> Iterator[Row]:
    return ((line, change(cells)) for line, cells in rows)


def _transposed(rows: Iterator[Row]) -> Iterator[Row]:
    """Without titles, comments and summaries. Its lines count the file's columns."""
    kept = [cells for _, cells in rows if cells and not (is_comment(cells) or is_summary(cells))]
    half = max(map(len, kept), default=0) / 2

    def is_title(cells: list[str]) -> bool:
        return len(cells) < half or (
            sum(map(bool, cells)) < half and not any(map(is_number, cells))
        )

    wide = itertools.dropwhile(is_title, kept)
    columns = enumerate(map(list, itertools.zip_longest(*wide, fillvalue="")), 1)
    return ((line, cells) for line, cells in columns if any(cells))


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
