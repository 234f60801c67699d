"""Signs that a long log's rounds would mix rows that another column tells apart."""

import collections
import re
from collections.abc import Collection, Hashable

from ..base.errors import SemacError
from ..base.files import PathLike
from .account import some
from .cells import as_written, is_number, is_time, key
from .names import Names

MOST_COMPARED, MOST_VALUES = 50_000, 40  # rows that are kept; and values of a column of kinds
_UNIT = r"units?(_of_measurement)?"
_QUANTITY = (
    rf"_?field|_?measurement|metric|quantity|variable|parameter|name|key|sensor|property|{_UNIT}"
)
_MAYBE_QUANTITY = (
    r"|(\w+_)?type|kind|channel"  # or of a packet; with --every, one would hide another
)
_DATE_NAME = re.compile(r"(.*[\W_])?(date|datum|day|doy|month|year)([\W_].*)?")
_OF_THE_DAY = re.compile(r"hour|minute|hh(mm)?(ss)?|time|zeit|uhrzeit")


class Mixups:
    """Give it each row with note(), and then call check()."""

    def __init__(
        self, path: PathLike, names: Names, used: list[int], sample: list[list[str]], spans: bool
    ) -> None:
        """`used` are the columns of the time, and then of the node and the value."""
        self._path, self._names, self._used = path, names, used
        self._others = [i for i in range(len(names)) if i not in used]
        first = sample[0]
        self._clocks = [i for i in self._others if is_time(first[i])]
        of_the_day = re.match(r"\d\d?:\d", time := first[used[0]]) or (
            _OF_THE_DAY.fullmatch(key(names[used[0]])) and time.isdecimal() and len(time) <= 6
        )
        self._dates = [
            i
            for i in self._others
            if of_the_day
            and ":" not in first[i]
            and (is_time(first[i]) or _DATE_NAME.fullmatch(key(names[i])))
        ]
        kinds = re.compile(_QUANTITY + _MAYBE_QUANTITY * spans)
        self._kinds = [i for i in self._others if kinds.fullmatch(key(names[i]))]
        self._date_of: dict[Hashable, list[str]] = {}  # by round
        self._mixed_dates: dict[int, None] = {}
        self._values = collections.defaultdict[tuple[str, int], set[str]](set)  # by node and column
        self._rows: dict[tuple[str, Hashable], list[str]] = {}  # by node and time
        self._clashes = collections.Counter[tuple[str, int | None]]()  # None: in all

    def note(self, round_: Hashable, time: Hashable, node: str, cells: list[str]) -> None:
        """A row that has a time and a node."""
        if self._dates:
            own = [as_written(cells[i]) for i in self._dates]
            for i, a, b in zip(
                self._dates, own, self._date_of.setdefault(round_, own), strict=True
            ):
                self._mixed_dates |= {i: None} if a and b and a != b else {}
        changed = []
        if earlier := self._rows.get((node, time)):
            if earlier[self._used[-1]] != cells[self._used[-1]]:
                changed = [
                    i for i in self._others if as_written(earlier[i]) != as_written(cells[i])
                ]
                self._clashes.update((node, i) for i in (None, *changed))
        elif len(self._rows) < MOST_COMPARED:
            self._rows[node, time] = cells
        for i in {*self._kinds, *changed}:
            if len(values := self._values[node, i]) <= MOST_VALUES:
                values.update(as_written(row[i]) for row in (cells, earlier) if row and row[i])

    def check(self, nodes: Collection[str], named: bool) -> None:
        """Refuse the log if the rows of these nodes are mixed."""
        values = {
            i: sorted(set().union(*(self._values[n, i] for n in nodes))) for i in self._others
        }
        clashes = {i: sum(self._clashes[n, i] for n in nodes) for i in (None, *self._others)}
        often = 4 * clashes[None] >= max(sum(node in nodes for node, _ in self._rows), 1)
        telling = [i for i in self._others if often and clashes[i] >= 0.9 * clashes[None]]
        kinds = [i for i in self._kinds if any(len(self._values[n, i]) > 1 for n in nodes)]
        few = [i for i in telling if len(values[i]) <= MOST_VALUES and i not in self._clocks]
        time, node, value = self._used[:-2], *(self._names.label(i) for i in self._used[-2:])
        clocks = self._dates if self._mixed_dates else [i for i in telling if i in self._clocks]
        if clocks and not kinds:
            joined = "+".join(map(self._names.label, sorted([*time, *clocks], key=self._is_late)))
            raise SemacError(
                f"{self._path}: rows of one {self._names.label(time[0])} differ in their "
                f"{self._names.label([*self._mixed_dates, *clocks][0])}. To tell them apart, give "
                f"--long {joined},{node},{value}. If they are one round, add --doubtful keep."
            )
        for i in self._kinds if not (named or kinds) else ():
            if re.fullmatch(_UNIT, key(self._names[i])) and len(values[i]) > 1:
                raise SemacError(
                    f"{self._path} has nodes in {some(values[i])}. Name the nodes with --columns, "
                    "which takes the numbers as they stand, or choose with --where."
                )
        # A counter or a signal's strength also differs between two copies of a packet.
        for i in (
            kinds
            or [i for i in few if not all(map(is_number, values[i]))]
            or few[:1] * (2 * clashes[None] > len(self._rows))
        ):
            name = self._names.label(i)
            raise SemacError(
                f"{self._path}: one {node}'s rows differ in {name}, which has {some(values[i])}. "
                f"Choose one, as in --where {name}={values[i][-1]}. If they are all one quantity, "
                "add --doubtful keep."
            )

    def _is_late(self, column: int) -> bool:
        """Whether it holds a time of day, which comes after a date."""
        return column not in self._dates and (
            bool(self._dates) or ":" in next(iter(self._rows.values()))[column]
        )
