"""Rules 2 and 3: which of the rows below a table's header are its rounds."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ..base.files import PathLike
from .account import COMMENT, Account
from .cells import Row, is_absent, is_number, is_time, is_word
from .clocks import is_time_name
from .header import is_comment, is_summary, reads_as_names
from .joined import Columns
from .plain import PlainRows, PlainRun
from .tables import could_be_a_note, share_names, stands_apart

OTHER_TABLE = "a note or another table"


class Round(NamedTuple):
    """A row of the table."""

    line: int
    cells: list[str]  # one for every name; or as in a Row, none for a pause, or a PlainRun
    lacking: int = 0  # how many cells it was short of


class Sieve:
    """Takes out comments, notes, later headers, labelled totals and other tables."""

    def __init__(
        self,
        path: PathLike,
        names: list[str],
        above: list[Row],
        first: list[Row],
        doubtful: str | None,
        account: Account,
    ) -> None:
        """`above` are the rows of the titles and the header, and `first` some that follow."""
        self._names, self._account, self._keeps = names, account, doubtful == "keep"
        self._columns = Columns(path, names, doubtful, account)
        self._headings = {tuple(cells) for _, cells in above if not all(map(is_absent, cells))}
        self._words = {*filter(is_word, names)}
        self._lines = [line for line, _ in above[-2:]]  # of the latest rows
        self._other: list[str] = []  # the header of another table, while its rows may follow
        self._plain: PlainRows | None = None
        self._spaced: list[bool] = []  # whether a blank line was above the first two rounds
        self.stray_blank = 0  # the line of the first round that is spaced unlike those

        rows = [cells for _, cells in first if not is_comment(cells)][:20]
        used = (i for i in range(len(names)) if any(any(row[i : i + 1]) for row in rows[:3]))
        self._lead = next(used, 0)  # the first column in use
        leads = [row[self._lead] for row in rows if self._lead < len(row)]
        self._labelled = any(map(is_word, leads[:1])) and 2 * sum(map(is_word, leads)) > len(leads)
        self._clocks = [i for i, name in enumerate(names) if is_time_name(name)]
        named = 0 in self._clocks or self._lead in self._clocks
        self._by_clock = any(map(is_time, leads))  # and not by a bare number
        self._timed = not self._labelled and (named or self._by_clock)

    @property
    def _is_plain(self) -> bool:
        """Whether a row of numbers is a round as it stands."""
        return not (self._columns.changed or self._other)

    def let_pass(self, plain: PlainRows, *form: Any) -> None:
        """Have runs of plain rows go by unseen, unless one such row could be no round."""
        numeric = any(re.match(r"-?\d", cells[0]) for cells in (self._names, *self._headings))
        if self._is_plain and not (numeric or self._lead):
            self._plain = plain
            plain.expect(*form)

    def rounds(self, rows: Iterable[Row]) -> Iterator[Round]:
        """Those of the next rows."""
        for line, cells in rows:
            if isinstance(cells, PlainRun):
                last = line + len(cells.starts) - 1
                self._lines = [last - 1, last]
            if not cells or isinstance(cells, PlainRun):
                yield Round(line, cells)
                continue
            self._lines = [*self._lines[-2:], line]
            why = self._why_not(line, cells)
            if self._plain and not self._is_plain:
                self._plain.expect_none()
            if why:
                self._account.skip(line, why, None if why == COMMENT else cells)
            else:
                self._note_spacing(line)
                yield Round(line, self._columns.in_order(line, cells), self._columns.lacking(cells))

    def _note_spacing(self, line: int) -> None:
        spaced = line > [0, *self._lines][-2] + 1
        if len(self._spaced) < 2:
            self._spaced.append(spaced)
        if spaced != self._spaced[-1] or (spaced and len(self._lines) == 1):
            self.stray_blank = self.stray_blank or line

    def _why_not(self, line: int, cells: list[str]) -> str | None:
        """Why a row is no round, if it is none."""
        lead = cells[self._lead] if self._lead < len(cells) else ""
        usual = lead[:1].isdigit() and not (self._lead and cells[0])
        if usual and self._words.isdisjoint(cells) and not self._other:
            return None
        if self._begins_a_table(cells):
            self._other = cells
            return OTHER_TABLE + ", unless --doubtful keep" * (len(cells) == len(self._names))
        header = self._columns.header_in(cells, self._could_be_names(cells))
        if header and (tuple(cells) not in self._headings or self._words <= {*header}):
            self._columns.follow(line, header)
            self._other = []
            return COMMENT
        if not usual and (is_comment(cells) or tuple(cells) in self._headings):
            return COMMENT
        if self._is_of_the_other_table(cells):
            return OTHER_TABLE
        if why := None if usual else self._kind_of_remark(cells):
            return why
        self._other = []
        return None

    def _kind_of_remark(self, cells: list[str]) -> str | None:
        if is_summary(cells, self._labelled) or any(
            is_summary(cells[i:][:1]) for i in self._clocks
        ):
            return "a summary"
        firsts = self._columns.order[: self._lead + 1]
        if self._timed and any(is_word(cells[i]) for i in firsts if 0 <= i < len(cells)):
            return "a note, as it has no time"
        prose = len(cells) > 1 or " " in cells[0]
        if len(cells) < len(self._names) and prose and all(map(is_word, cells)):
            return "a note"
        return None

    def _begins_a_table(self, cells: list[str]) -> bool:
        """Other names do, if they stand apart or are not as many."""
        if len(cells) < 2 or not reads_as_names(cells) or tuple(cells) in self._headings:
            return False
        if share_names(cells, self._names) and self._columns.header_in(cells, False):
            return False
        return len(cells) != len(self._names) or (stands_apart(self._lines) and not self._keeps)

    def _is_of_the_other_table(self, cells: list[str]) -> bool:
        """A note may look like a header. The rounds then go on, and have their old shape."""
        if len(cells) != len(self._other):
            return False
        lead = cells[min(self._lead, len(cells) - 1)]
        has_time = self._timed and (is_time(lead) if self._by_clock else is_number(lead))
        return not (has_time and len(cells) == len(self._names) and could_be_a_note(self._other))

    def _could_be_names(self, cells: list[str]) -> bool:
        """Whether a row of words may be a header, though it has none of the old names."""
        if self._names[0] == "column 1":
            return False
        if self._timed:
            return any(map(is_time_name, cells[self._lead :][:1]))
        return not self._labelled and all(map(str.isalpha, cells))


class CutRows(set[int]):
    """The lines of a first or a last round that alone is short of a number."""

    def __init__(self, first: list[Round], account: Account, looks: bool) -> None:
        """From a table's `first` rounds. Unless it `looks`, it finds none."""
        self._account = account
        columns = zip(*(own.cells for own in first if looks and not own.lacking), strict=True)
        self._numeric = [any(map(is_number, column)) for column in columns]
        if self._is_short(first[0]) and not any(map(self._is_short, first[1:-1])):
            self._cut(first[0].line)

    def judged(self, rounds: Iterable[Round]) -> Iterator[Row]:
        """All rounds, from the first. A short one waits until it is known not to be the last."""
        held, short = list[Row](), 0
        for own in rounds:
            yield from held
            held = []
            if self._is_short(own) and own.line not in self:
                held, short = [own[:2]], short + 1
            else:
                yield own[:2]
        if held and short == 1:
            self._cut(held[0][0])
        yield from held

    def _is_short(self, own: Round) -> bool:
        return own.lacking > 0 and any(self._numeric[-own.lacking :])

    def _cut(self, line: int) -> None:
        self.add(line)
        taken = "this row is short of a number, as if it was cut, so its round is flagged"
        self._account.doubt(line, taken, "its cells are right, add --doubtful keep")
