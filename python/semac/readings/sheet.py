"""A file as names and rounds: its rows of data, without all that lies around them."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .account import ABOVE, UNWANTED
from .cells import Request, Row, is_reading, is_word, key, unit_hint
from .delimited import LONGEST_PREAMBLE, SAMPLE_LINES
from .dialect import Dialect
from .formats import open_source
from .header import find_header, full_names, is_comment
from .names import Names
from .notation import Notation
from .rounds import CutRows, Round, Sieve
from .tables import chosen_table
from .transposed import transposed
from .units import Units
from .where import Conditions

PAUSE: Row = (0, [])  # among the rounds: a live source has no more for now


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
        self._path, self._dialect, self._request = path, dialect, request
        source, account = open_source(path, request), request.account
        self.is_text = source.names is None  # or a workbook: rows that a person may have laid out
        self.separator, rows = source.separator, source.rows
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

        names, top, start = (source.names, 0, 0) if source.names else self._header(head, columns)
        self.names = Names(path, names, full_names(names, [cells for _, cells in head[top:start]]))
        for line, cells in head[:start]:
            if [*filter(None, cells)] != [*filter(None, names)]:
                account.skip(line, ABOVE)
        self.titled, self._strict = start > top, alone and len(names) == 1
        if self._strict and self.titled and dialect.header is None:
            account.findings.append(f"taking {names[0]!r} for a header, unless --header no")

        self._sieve = Sieve(path, names, head[top:start], head[start:], dialect.doubtful, account)
        self.where = Conditions(self.names, dialect.where)
        self.first, self._rest = [*self._wanted(head[start:])], self._wanted(rows)
        if self.where:
            self._find_matches()
        if not self.first:
            raise SemacError(f"{path} has no rows of readings. Give a row for each round.")
        self.cut = CutRows(self.first, account, bool(self.separator) and dialect.doubtful != "keep")

    def _header(self, head: list[Row], columns: Sequence[str] | None) -> tuple[list[str], int, int]:
        """The names, and the places of the table's top and of its first round."""
        wanted, stated = {key(name) for name in columns or ()}, self._dialect.header
        rows = [cells for _, cells in head]
        least_width = 3 if self._dialect.long else min(self._request.widths)
        if not (table := chosen_table(head, wanted, least_width)):
            hint = unit_hint(rows) or " Give a row for each round."
            raise SemacError(f"{self._path} has no rows of numbers.{hint}")
        top = 0 if stated is False else table.top
        if top:
            log.warning(f"{self._path}: taking all before line {head[top][0]} for settings.")
        numbered = [place - top for place in table.places]
        own = rows[top : table.places[-1] + 2]
        names, start = find_header(self._path, own, numbered, self.separator, wanted, stated)
        return names, top, top + start

    def _wanted(self, rows: Iterable[Row]) -> Iterator[Round]:
        """The rounds that --where asks for."""
        for own in self._sieve.rounds(rows):
            if not (self.where and own.cells) or self.where.hold_for(own.cells):
                yield own
            else:
                self._request.account.skip(own.line, UNWANTED)

    def _find_matches(self) -> None:
        """The first rows may hold too few to judge by."""
        for own in () if self._request.live and self.first else self._rest:
            self.first += [own] * bool(own.cells)
            if len(self.first) >= SAMPLE_LINES or (self.first and not own.cells):
                break
        if not self.first:
            raise SemacError(
                f"No row of {self._path} matches --where. Choose from: {self.where.others()}."
            )

    @property
    def sample(self) -> list[list[str]]:
        """The cells of the first rounds, but for one that was cut."""
        return [own.cells for own in self.first if own.line not in self.cut]

    def read_plain_rows_fast(self, chosen: Sequence[int], carried: Sequence[int]) -> None:
        """Let rounds() give PlainRuns, where that changes no result."""
        if self._plain and self.separator != " " and not self._strict:
            self._sieve.let_pass(self._plain, self.separator, len(self.names), chosen, carried)

    def rounds(self) -> Iterator[Row]:
        """Each with a cell for every name. It may be read once."""
        pause = [Round(*PAUSE)] * self._request.live
        for line, cells in self.cut.judged(itertools.chain(self.first, pause, self._rest)):
            if self._strict and cells and line == self._sieve.stray_blank:
                raise SemacError(
                    f"{self._path}, near line {line}: a blank line in one column could be a "
                    "missing reading, and later rounds would shift. Write NA for one, or remove "
                    "the line."
                )
            yield line, cells


def _changed(rows: Iterable[Row], change: Callable[[list[str]], list[str]]) -> Iterator[Row]:
    return ((line, change(cells)) for line, cells in rows)


def _head(rows: Iterator[Row]) -> list[Row]:
    """Well into the data. A live source is not waited for once it has given a number."""
    head, numeric = list[Row](), 0.0
    for line, cells in rows:
        if cells:
            head.append((line, cells))
            count = 0 if is_comment(cells) else sum(map(is_reading, cells[:50]))
            # Rows that start with a word may be settings, of which there can be hundreds.
            worded = is_word(cells[0]) and not is_reading(cells[0])
            numeric += 0 if not count else 0.1 if worded else 1
        if numeric >= SAMPLE_LINES or len(head) == LONGEST_PREAMBLE or not cells:
            break
    return head
