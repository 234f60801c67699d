"""Sensor readings from a file: a row for each round, and a column for each node."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from . import delimited
from .arrays import Floats
from .delimited import is_number, number
from .errors import SemacError
from .files import PathLike
from .progress import log

_CLOCK = re.compile(
    r"|t|n|#|no\.?|id|idx|index|row|round|reading|sample|seq|step|epoch|unnamed: 0"
    r"|(.*[\W_])?(date|time|timestamp|datetime|seconds|year|month|day|hour|minute)([\W_].*)?"
)
_UNIT = re.compile(r"[\[(].*[\])]|.*[°%].*|deg.*|[cfkvs-]|celsius|units?|[mk]?(s|v|pa|hz|w)|")
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "inf", "-inf", "-", "?"}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


class Readings:
    """Reads in a stream. `columns` holds names, or numbers from 1, in the order of the nodes."""

    def __init__(self, path: PathLike, nodes: int, columns: Sequence[str] | None = None) -> None:
        self.path = path
        if columns is not None:
            columns = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
        rows = delimited.rows(path)
        sample = list(itertools.islice(rows, delimited.SAMPLE_LINES))
        start = self._find_header([cells for _, cells in sample], columns)
        self._rows = itertools.chain(sample[start:], rows)
        data = [self._padded(*row) for row in sample[start:] if self._is_round(row[1])]
        cells = list(zip(*data, strict=True))
        numeric = [i for i, column in enumerate(cells) if any(map(is_number, column))]
        clocks = [i for i, name in enumerate(self.names) if _CLOCK.fullmatch(_key(name))]
        if columns is not None:
            self.chosen = self._named(columns, nodes)
        else:
            self.chosen = self._guessed([i for i in numeric if i not in clocks], cells, nodes)
        # Time, index and text columns go to the output beside the estimates.
        self.carried = [
            i
            for i, column in enumerate(cells)
            if i not in self.chosen
            and any(column)
            and (i in clocks or i not in numeric or (i == 0 and _counts(column)))
        ]
        plain = [c for i in self.chosen for c in cells[i] if is_number(c)]
        marks = {m for m in ".," for c in plain if m in c and not _THOUSANDS.fullmatch(c)}
        self._doubtful = "." if marks == {","} else ","

    def batches(self, size: int = 4096) -> Iterator[tuple[Floats, list[list[str]]]]:
        """(n, K) readings, NaN where a cell is not a number, and each row's carried cells."""
        rounds = ((line, self._padded(line, c)) for line, c in self._rows if self._is_round(c))
        while batch := list(itertools.islice(rounds, size)):
            values = [[self._value(line, cells[i]) for i in self.chosen] for line, cells in batch]
            yield np.array(values), [[cells[i] for i in self.carried] for _, cells in batch]

    def _value(self, line: int, cell: str) -> float:
        if self._doubtful in cell and _THOUSANDS.fullmatch(cell):
            raise SemacError(
                f"{self.path}, line {line}: {cell} could be a decimal or a number of thousands. "
                "Save the file with decimal points and no thousands separators."
            )
        return number(cell)

    def _is_round(self, cells: list[str]) -> bool:
        comment = cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?|#\d+", cells[0])
        return not comment and cells != self.names

    def _padded(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.names)
        if any(cells[width:]):
            raise SemacError(
                f"{self.path}, line {line} has {len(cells)} cells, but the file has {width} "
                "columns. Remove the extra cells, or quote those that hold the separator."
            )
        return (cells + [""] * width)[:width]

    def _find_header(self, rows: list[list[str]], columns: Sequence[str] | None) -> int:
        """Set the names of the columns, and return the first row of data."""
        self.names: list[str] = []
        numbered = [i for i, c in enumerate(rows) if self._is_round(c) and any(map(is_number, c))]
        if not numbered:
            raise SemacError(f"{self.path} has no rows of numbers. Give a row for each round.")
        width = int(np.median([len(rows[i]) for i in numbered]) + 0.5)
        usual = np.median([sum(map(is_number, rows[i])) for i in numbered])
        start = next(i for i in numbered if sum(map(is_number, rows[i])) >= usual / 2)
        if _numbers_its_columns(rows[start:]):
            self.names = rows[start]
            return start + 1
        wanted = {_key(name) for name in columns or ()}
        best = None
        for i, cells in enumerate(rows[:start]):
            if cells[0].startswith("#") and (len(cells) > width or cells[0] != "#"):
                cells = [name for name in (cells[0][1:].strip(), *cells[1:]) if name]  # savetxt
            words = [c for c in cells if _key(c) not in _MISSING and not is_number(c)]
            if len({*words}) < len(words) and any(map(is_number, cells)):
                continue  # a round in which several sensors reported one fault
            rank = (len(wanted & {*map(_key, cells)}), len(cells) == width, cells is rows[i])
            if len(words) > width / 2 and len(cells) >= width - 1 and (not best or rank > best[0]):
                best = rank, i, cells
        if best is None:
            self.names = [f"column {i + 1}" for i in range(width)]
            while start and _could_be_data(rows[start - 1], width):
                start -= 1
            return start
        _, header, self.names = best
        if len(self.names) == width - 1 and any(rows[start][width - 1 :]):
            raise SemacError(
                f"{self.path} names {width - 1} columns, but its rows have {width}. "
                "Give every column a name."
            )
        below = [_key(cell) for cell in rows[header + 1]]
        units = header + 1 < start and sum(not _UNIT.fullmatch(c) for c in below) <= width // 3
        return header + 1 + units

    def _named(self, columns: Sequence[str], nodes: int) -> list[int]:
        if len(columns) != nodes:
            raise SemacError(
                f"--columns names {len(columns)} columns, but the table is for {nodes} nodes. "
                f"Name {nodes}."
            )
        chosen = []
        # Where columns are named by numbers, a list must not mix names and positions.
        if (
            all(c.strip().isdecimal() for c in columns)
            and not {*map(_key, columns)} <= {*self.names}
            and all(1 <= int(c) <= len(self.names) for c in columns)
        ):
            return [int(c) - 1 for c in columns]
        for column in columns:
            found = [i for i, name in enumerate(self.names) if name == column.strip()]
            found = found or [i for i, name in enumerate(self.names) if _key(name) == _key(column)]
            if not found and column.strip().isdecimal() and 1 <= int(column) <= len(self.names):
                found = [int(column) - 1]
            if len(found) != 1:
                raise SemacError(
                    f"{self.path} has {'more than one' if found else 'no'} column {column!r}. "
                    f"Choose by name, or by number from 1, from: {', '.join(self.names[:40])}."
                )
            chosen += found
        return chosen

    def _guessed(self, numeric: list[int], cells: list[tuple[str, ...]], nodes: int) -> list[int]:
        if (
            numeric[:1] == [0]
            and _counts(cells[0])
            and (len(numeric) > nodes or len(cells[0]) > 16)
        ):
            log.warning(
                f"{self.path}: taking {self.names[0]}, which counts the rows, for an index."
            )
            numeric = numeric[1:]
        if len(numeric) != nodes:
            names = ", ".join(self.names[i] for i in numeric[:40])
            raise SemacError(
                f"{self.path} has {len(numeric)} columns of readings ({names}), but the table is "
                f"for {nodes} nodes. Name {nodes} with --columns."
            )
        return numeric


def _could_be_data(cells: list[str], width: int) -> bool:
    faulty = len(cells) == width and any(map(is_number, cells))
    return faulty or all(_key(cell) in _MISSING or is_number(cell) for cell in cells)


def _numbers_its_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is a header like `time,1,2,3`, or pandas' `,0,1,2`."""
    if len(rows) < 2:
        return False
    (corner, *names), below = rows[0], rows[1][0]
    if not corner:
        return names == [str(i) for i in range(len(names))] and below == "0"
    return (
        bool(_CLOCK.fullmatch(_key(corner))) and below != corner and all(map(str.isdecimal, names))
    )


def _counts(column: Sequence[str]) -> bool:
    """Whether a column rises in even steps, as an index or a clock does."""
    steps = np.diff([number(cell) for cell in column])
    return len(steps) > 1 and bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01))


def read_readings(path: PathLike, nodes: int, columns: Sequence[str] | None = None) -> Floats:
    """A whole file of readings as (n, K), with NaN where a cell is not a number."""
    return np.concatenate([values for values, _ in Readings(path, nodes, columns).batches()])
