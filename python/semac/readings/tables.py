"""Rule 2: which of the tables at the top of a file holds the readings."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from .cells import Row, is_number, is_time, is_word, key
from .clocks import is_clock_name, is_time_name
from .header import is_comment, is_summary, reads_as_names


@dataclass
class Table:
    """Its places are those of rows in the file's head."""

    top: int  # where its titles and its header may begin
    names: list[str] = field(default_factory=list)  # in all rows of its header
    header_width: int = 0
    places: list[int] = field(default_factory=list)  # of its rows of numbers under the first header
    rows: list[list[str]] = field(default_factory=list)  # those, and any under later headers

    @property
    def labelled(self) -> bool:
        """Whether each row is a word and numbers, as settings and statistics are."""
        return all(is_word(row[0]) and not any(map(is_time, row)) for row in self.rows)

    def rank(self, wanted: Collection[str], least_width: int) -> tuple[int, ...]:
        """The table that has times, or else the longest, of those that could serve."""
        is_aside = self.labelled and (self.header_width <= 2 or _of_statistics(self.names))
        timed = any(map(is_clock_name, filter(None, self.names))) or any(
            map(is_time, self.rows[-1])
        )
        return (
            len({*map(key, self.names)}.intersection(wanted)),
            max(map(len, self.rows)) >= least_width,
            not is_aside,
            timed and len(self.rows) > 1,
            len(self.rows),
        )


def share_names(names: Sequence[str], others: Sequence[str]) -> bool:
    """Whether two headers are of one table. A time or a single name may be shared by chance."""
    shared = ({*map(key, names)} & {*map(key, others)}) - {""}
    enough = len(shared) > 1 or len(names) == len(others)
    return enough and not all(map(is_time_name, shared))


def could_be_a_note(cells: Sequence[str]) -> bool:
    """Among rows with times, a row of words is a header only if it names a time or statistics."""
    return not (any(map(is_time_name, cells)) or _of_statistics(cells))


def _of_statistics(names: Sequence[str]) -> bool:
    return any(is_summary([name]) for name in names)


def stands_apart(lines: Sequence[int]) -> bool:
    """Whether a blank line is above the last of these rows, in a file that is not double spaced."""
    *_, second, above, own = 0, 0, *lines[-3:]
    return own - above > max(above - second, 1)


def chosen_table(head: list[Row], wanted: Collection[str], least_width: int) -> Table | None:
    """`wanted` are the keys of any names that the user gave."""
    tables = _tables(head)
    return max(reversed(tables), key=lambda own: own.rank(wanted, least_width), default=None)


def _tables(head: list[Row]) -> list[Table]:
    """A row of names begins a new table, unless it is a note or repeats the header before it."""
    sections = [Table(0)]
    for place, (_, cells) in enumerate(head):
        if len(cells) > 1 and reads_as_names(cells):
            if sections[-1].rows:
                sections.append(Table(place))
            sections[-1].names += cells
            sections[-1].header_width = max(sections[-1].header_width, len(cells))
        elif any(map(is_number, cells)) and not is_comment(cells):
            sections[-1].places.append(place)
            sections[-1].rows.append(cells)

    tables, continued = list[Table](), False
    for section in (own for own in sections if own.rows):
        apart = stands_apart([line for line, _ in head[: section.top + 1][-3:]])
        if not tables or _is_another(section, tables[-1], apart):
            if not apart:  # the names may be above those rows, as above the sensors' heights
                section.top = tables[-1].top if tables else 0
                section.names += tables[-1].names if tables else []
            tables, continued = [*tables, section], False
            continue
        continued |= share_names(section.names, tables[-1].names)  # its order may differ
        tables[-1].rows += section.rows
        tables[-1].places += [] if continued else section.places
    return tables


def _is_another(section: Table, table: Table, apart: bool) -> bool:
    last = next((row for row in reversed(section.rows) if not is_summary(row)), section.rows[-1])
    if section.header_width < len(last) - 1 or {*section.names} <= {*table.names}:
        return False  # a note, or the header again
    if table.labelled and not (table.names and section.labelled):  # settings
        return True
    if share_names(section.names, table.names) and not section.labelled:
        return False
    unlike = section.labelled != table.labelled or len(last) not in map(len, table.rows)
    first = table.rows[-1][0]
    timed = is_time(first) or any(map(is_time_name, table.names[:1]))
    if timed and is_time(first) == is_time(last[0]) and could_be_a_note(section.names):
        return unlike
    return unlike or (apart and not share_names(section.names, table.names))
