"""Rule 4: signs that a long log's rounds would mix several days, or several quantities."""

import collections
import re
from collections.abc import Hashable
from typing import NamedTuple

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .account import some
from .cells import is_number, is_time, key
from .instants import HOUR
from .names import Names

_UNIT = re.compile(r"units?(_of_measurement)?")
_QUANTITY = re.compile(
    r"_?field|_?measurement|metric|quantity|variable|parameter|property|name|key|kind|sensor"
    r"|channel|(\w+_)?(type|code|id)"
)
_DATE_NAME = re.compile(r"date|datum|day|doy|month|year")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d")
_OF_THE_DAY = re.compile(r"hour|minute|hh(mm)?(ss)?|time|zeit|uhrzeit")


class Entry(NamedTuple):
    """A row of a long log."""

    node: str
    time: tuple[str, ...]  # its cells
    reading: float
    cells: tuple[str, ...]  # all, as they are written; empty past the rows that are compared
    round: Hashable = None
    seconds: float = 0.0


class Mixups:
    """Of the entries of the nodes in use."""

    def __init__(self, path: PathLike, names: Names, used: list[int], entries: list[Entry]) -> None:
        """`used` are the columns of the time, and then of the node and the value."""
        self._path, self._names, self._used = path, names, used
        self._entries = entries
        self._others = [i for i in range(len(names)) if i not in used]

    def check_dates(self) -> None:
        """A time of day needs its date, if the rows of one round differ in that."""
        first, time = self._entries[0].cells, self._used[0]
        named = _OF_THE_DAY.fullmatch(key(self._names[time])) and re.fullmatch(
            r"\d{1,6}", first[time]
        )
        for i in self._others if named or re.match(r"\d\d?:\d", first[time]) else ():
            moves = _DATE.fullmatch(first[i]) and self._varying(
                i, "node"
            )  # or it is the node's own
            if (moves or _DATE_NAME.fullmatch(key(self._names[i]))) and self._varying(i, "round"):
                self._ask_for(i, [i, *self._used[:-2]])

    def check_days(self, every: float) -> None:
        """Bare times of day start again at midnight."""
        steps, again, seen = list[float](), False, set[tuple[str, Hashable]]()
        latest: dict[str, Entry] = {}
        for own in self._entries:
            if (above := latest.get(own.node)) and above.round != own.round:
                steps.append(own.seconds - above.seconds)
                again |= (own.node, own.round) in seen
            latest[own.node] = own
            seen.add((own.node, own.round))
        ways = ([way * step for step in steps if way * step > every] for way in (-1, 1))
        back = min(ways, key=len)  # the log may have its newest rows first
        doubt = (
            f"{self._path}: its times have no date, and they come round again, as in a log of "
            "several days. Add a column of dates, and give --long DATE+TIME,NODE,VALUE. If they "
            "are one day's, add --doubtful keep."
        )
        if again and back:
            if min(back) >= 3 * HOUR:  # otherwise its rows may only be out of order
                raise SemacError(doubt)
            log.warning(doubt)

    def check_units(self) -> None:
        """The nodes should share one."""
        for i in self._others:
            if _UNIT.fullmatch(key(self._names[i])) and len(units := self._kinds(i)) > 1:
                raise SemacError(
                    f"{self._path} has nodes in {some(units)}. Name the nodes with --columns, "
                    "which takes the numbers as they stand, or choose with --where."
                )

    def check_quantities(self, exact: bool) -> None:
        """A round is of one `exact` time, or else of a span."""
        groups = collections.defaultdict[tuple[str, Hashable], list[Entry]](list)
        for own in self._entries:
            groups[own.node, own.round].append(own)
        rounds = collections.Counter(node for node, _ in groups)
        clashes = [rows for rows in groups.values() if len({str(own.reading) for own in rows}) > 1]
        doubts = []
        for i in self._others:
            kinds, name = self._kinds(i), self._names.label(i)
            mixed = collections.Counter(
                rows[0].node for rows in clashes if len({key(own.cells[i]) for own in rows}) > 1
            )
            mostly = any(2 * count > rounds[node] for node, count in mixed.items())
            if kinds and all(
                is_time(kind) and (":" in kind or _DATE.match(kind)) for kind in kinds
            ):
                if mostly and exact:
                    self._ask_for(i, [*self._used[:-2], i])
            elif len(kinds) <= max(
                len(self._entries) / 2, 2
            ):  # or it holds remarks or serial numbers
                text, named = not all(map(is_number, kinds)), _QUANTITY.fullmatch(key(name))
                if (mixed and (text or named)) or (text and named and self._varying(i, "node")):
                    doubts.append((mostly and text, name, kinds))
        for mostly, name, kinds in sorted(doubts, key=lambda own: not own[0])[:1]:
            doubt = (
                f"{self._path}: one {self._names.label(self._used[-2])}'s rows differ in {name}, "
                f"which has {some(kinds)}. To choose one, add --where {name}={kinds[-1]}. If they "
                "are all one quantity, add --doubtful keep."
            )
            if mostly:
                raise SemacError(doubt)
            log.warning(doubt)

    def _kinds(self, column: int) -> list[str]:
        """A column's values, from the rarest."""
        counts = collections.Counter(own.cells[column] for own in self._entries)
        cells = sorted(counts.keys() - {""}, key=lambda cell: (counts[cell], cell))
        return [*{key(cell): cell for cell in cells}.values()]

    def _varying(self, column: int, within: str) -> bool:
        """Whether a column has several values for one node, or for one round."""
        pairs = {(getattr(own, within), key(own.cells[column])) for own in self._entries}
        owners = [owner for owner, cell in pairs if cell]
        return len({*owners}) < len(owners)

    def _ask_for(self, column: int, time: list[int]) -> None:
        label = self._names.label
        three = ",".join(["+".join(map(label, time)), *map(label, self._used[-2:])])
        raise SemacError(
            f"{self._path}: rows of one {label(self._used[0])} differ in their {label(column)}. To "
            f"tell them apart, give --long {three}. If they are one round, add --doubtful keep."
        )
