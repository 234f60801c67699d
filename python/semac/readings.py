"""Sensor readings from a file: a row for each round, and a column for each node."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from . import delimited, limits
from .arrays import Floats
from .delimited import is_number, number
from .errors import SemacError, check_choice, check_whole
from .files import PathLike, check_path
from .progress import log

_CLOCK = re.compile(
    r"|t|n|#|no\.?|id|idx|index|row|round|reading|sample|seq|step|epoch|unnamed: 0"
    r"|(.*[\W_])?(date|time|timestamp|datetime|seconds|year|month|day|hour|minute)([\W_].*)?"
)
_UNIT = re.compile(r"[\[(].*[\])]|.*[°%].*|deg.*|[cfkvs-]|celsius|units?|[mk]?(s|v|pa|hz|w)|")
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "inf", "-inf", "-", "?"}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' \xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


class Readings:
    """Reads in a stream. `columns` holds names, or numbers from 1, in the order of the nodes."""

    def __init__(
        self,
        path: PathLike,
        nodes: int | tuple[int, ...],
        columns: Sequence[str] | None = None,
        header: bool | None = None,
        decimal: str | None = None,
        live: bool = False,
    ) -> None:
        """`nodes` may list several numbers of columns that would do."""
        self.path, self._decimal = (
            check_path(path),
            decimal and check_choice("decimal mark", decimal, (".", ",")),
        )
        counts = (
            nodes if isinstance(nodes, tuple) else (check_whole("nodes", nodes, 1, limits.NODES),)
        )
        if columns is not None:
            columns = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
        rows, sample = delimited.rows(path, live, decimal), []
        for line, row in rows:
            if row:
                sample.append((line, self._plain(row)))
            numbers = (is_number(cell) for _, earlier in sample for cell in earlier)
            if len(sample) == delimited.SAMPLE_LINES or (not row and any(numbers)):
                break
        start = self._find_header([cells for _, cells in sample], columns, header)
        later = ((line, self._plain(row)) for line, row in rows) if decimal else rows
        self._rows = itertools.chain(sample[start:], [(0, [])] * live, later)
        data = [self._padded(*row) for row in sample[start:] if self._is_round(row[1])]
        cells = list(zip(*data, strict=True))
        numeric = [i for i, column in enumerate(cells) if any(map(is_number, column))]
        clocks = [i for i, name in enumerate(self.names) if _CLOCK.fullmatch(_key(name))]
        if columns is not None:
            self.chosen = self._named(columns, counts[0])
        else:
            self.chosen = self._guessed([i for i in numeric if i not in clocks], cells, counts)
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
        self._doubtful = "." if (self._decimal or "".join(marks)) == "," else ","

    def batches(self, size: int = 4096) -> Iterator[tuple[Floats, list[list[str]]]]:
        """(n, K) readings, NaN where a cell is not a number, and each row's carried cells."""
        values: list[list[float]] = []
        carried = []
        for line, cells in itertools.chain(self._rows, [(0, [])]):
            if cells and self._is_round(cells):
                cells = self._padded(line, cells)
                values.append([self._value(line, cells[i]) for i in self.chosen])
                carried.append([cells[i] for i in self.carried])
            if values and (
                not cells or len(values) * len(self.names) > 2**20 or len(values) == size
            ):
                yield np.array(values), carried
                values, carried = [], []

    def _plain(self, cells: list[str]) -> list[str]:
        """Without marks of thousands, where the user has said which those are."""
        if not self._decimal:
            return cells
        grouped = _GROUPED[self._decimal]
        return [
            re.sub(rf"[^\d+{self._decimal}-]", "", c) if grouped.fullmatch(c) else c for c in cells
        ]

    def _value(self, line: int, cell: str) -> float:
        if self._decimal and self._doubtful in cell:
            return math.nan
        if self._doubtful in cell and _THOUSANDS.fullmatch(cell):
            raise SemacError(
                f"{self.path}, line {line}: {cell} could be a decimal or a number of thousands. "
                "Name the decimal mark: --decimal . or --decimal ,"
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

    def _find_header(
        self, rows: list[list[str]], columns: Sequence[str] | None, stated: bool | None
    ) -> int:
        """Set the names of the columns, and return the first row of data."""
        self.names: list[str] = []
        numbered = [i for i, c in enumerate(rows) if self._is_round(c) and any(map(is_number, c))]
        if not numbered:
            raise SemacError(f"{self.path} has no rows of numbers. Give a row for each round.")
        width = int(np.median([len(rows[i]) for i in numbered]) + 0.5)
        usual = np.median([sum(map(is_number, rows[i])) for i in numbered])
        start = next(i for i in numbered if sum(map(is_number, rows[i])) >= usual / 2)
        titled = any(len(row) == width and not row[0].startswith("#") for row in rows[:start])
        if (stated and not titled) or (stated is None and _numbers_its_columns(rows[start:])):
            self.names = rows[start]
            if start + 1 == len(rows):
                raise SemacError(f"{self.path} has only a header. Give a row for each round.")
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
        if best is None or stated is False:
            self.names = [f"column {i + 1}" for i in range(width)]
            while start and (
                _could_be_data(rows[start - 1], width)
                or (stated is False and len(rows[start - 1]) == width)
            ):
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

    def _guessed(
        self, numeric: list[int], cells: list[tuple[str, ...]], counts: tuple[int, ...]
    ) -> list[int]:
        nodes = counts[0]
        if (
            numeric[:1] == [0]
            and _counts(cells[0])
            and (len(numeric) - 1 in counts or (len(cells[0]) > 16 and len(numeric) > 1))
        ):
            log.warning(
                f"{self.path}: taking {self.names[0]}, which counts the rows, for an index."
            )
            numeric = numeric[1:]
        if len(numeric) not in counts:
            names = ", ".join(self.names[i] for i in numeric[:40])
            fix = (
                "Name this node's with --column"
                if len(counts) > 1
                else f"Name {nodes} with --columns"
            )
            raise SemacError(
                f"{self.path} has {len(numeric)} columns of readings ({names}), but the table is "
                f"for {nodes} nodes. {fix}."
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


def read_readings(
    path: PathLike,
    nodes: int,
    columns: Sequence[str] | None = None,
    *,
    header: bool | None = None,
    decimal: str | None = None,
) -> Floats:
    """A whole file of readings as (n, K), with NaN where a cell is not a number."""
    source = Readings(path, nodes, columns, header, decimal)
    return np.concatenate([values for values, _ in source.batches()])


def raw_batches(file: BinaryIO) -> Iterator[Floats]:
    """Little-endian 32-bit floats from an unbuffered file, as they come."""
    rest = b""
    while chunk := file.read(2**16):
        data = rest + chunk
        rest = data[len(data) // 4 * 4 :]
        yield np.frombuffer(data, "<f4", len(data) // 4)
    if rest:
        raise SemacError("The readings end inside a 32-bit float. For text, leave out --raw.")
