"""Sensor readings from a file: a row for each round, and a column for each node."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from . import delimited, limits
from .arrays import Floats
from .columns import guessed, is_index, named
from .delimited import is_number, number
from .errors import SemacError, check_choice, check_whole
from .files import PathLike, check_path
from .header import find_header, is_clock, is_round
from .progress import log

_SIMPLE = re.compile(r"[0-9.eE+-]*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' \xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}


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
        alone: bool = False,
    ) -> None:
        """`nodes` may list several numbers of columns that would do.

        A node that reads `alone` must count its rows as the other nodes count theirs.
        """
        self.path, self._decimal = (
            check_path(path),
            decimal and check_choice("decimal mark", decimal, (".", ",")),
        )
        counts = (
            nodes if isinstance(nodes, tuple) else (check_whole("nodes", nodes, 1, limits.NODES),)
        )
        if columns is not None:
            columns = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
        (separator, rows), sample = delimited.rows(path, live, decimal), []
        self._spaced: set[int] = set()  # lines that follow a blank one
        rows = self._without_blanks(rows)
        for line, row in rows:
            if row:
                sample.append((line, self._plain(row)))
            numbers = (is_number(cell) for _, earlier in sample for cell in earlier)
            if len(sample) == delimited.SAMPLE_LINES or (not row and any(numbers)):
                break
        self.names, start = find_header(
            path, [cells for _, cells in sample], separator, columns, header
        )
        self._strict = alone and len(self.names) == 1
        self._titled = start > 0
        if self._strict and start and header is None:
            log.info(f"{path}: taking {self.names[0]!r} for a header; --header no would not.")
        later = ((line, self._plain(row)) for line, row in rows) if decimal else rows
        self._rows = itertools.chain(sample[start:], [(0, [])] * live, later)
        data = [self._padded(*row) for row in sample[start:] if is_round(row[1], self.names)]
        cells = list(zip(*data, strict=True))
        # 21,5 is one number or two.
        pairs = (
            not decimal
            and separator == ","
            and all(
                len(row) == 2 and row[0].lstrip("+-").isdecimal() and row[1].isdecimal()
                for row in data
            )
        )
        if pairs and 1 in counts and start and self.names[0] == "column 1":
            raise SemacError(
                f"{path}: {','.join(data[0])} could be one number or two. Name the decimal mark: "
                "--decimal , or --decimal ."
            )
        numeric = [i for i, column in enumerate(cells) if any(map(is_number, column))]
        clocks = [i for i, name in enumerate(self.names) if is_clock(name)]
        if columns is not None:
            self.chosen = named(path, self.names, columns, counts[0])
        else:
            hint = " If its commas are decimal marks, add --decimal ," * pairs
            self.chosen = guessed(
                path, self.names, [i for i in numeric if i not in clocks], cells, counts, hint
            )
        # Time, index and text columns go to the output beside the estimates.
        self.carried = [
            i
            for i, column in enumerate(cells)
            if i not in self.chosen
            and any(column)
            and (i in clocks or i not in numeric or (i == 0 and is_index(column)))
        ]
        plain = [c for i in self.chosen for c in cells[i] if is_number(c)]
        marks = {m for m in ".," for c in plain if m in c and not _THOUSANDS.fullmatch(c)}
        self._doubtful = "." if (self._decimal or "".join(marks)) == "," else ","

    def batches(self, size: int = 4096) -> Iterator[tuple[Floats, list[list[str]]]]:
        """(n, K) readings, NaN where a cell is not a number, and each row's carried cells."""
        values: list[list[float]] = []
        carried, spacings = [], list[bool]()
        for line, cells in itertools.chain(self._rows, [(0, [])]):
            if spaced := line in self._spaced:
                self._spaced.remove(line)
            if cells and is_round(cells, self.names):
                if self._strict:
                    self._check_spacing(line, spaced, spacings)
                cells = self._padded(line, cells)
                values.append(self._values(line, [cells[i] for i in self.chosen]))
                carried.append([cells[i] for i in self.carried])
            if values and (
                not cells or len(values) * len(self.names) > 2**20 or len(values) == size
            ):
                yield np.array(values), carried
                values, carried = [], []

    def _without_blanks(
        self, rows: Iterator[tuple[int, list[str]]]
    ) -> Iterator[tuple[int, list[str]]]:
        blank = False
        for line, cells in rows:
            if cells is delimited.BLANK:
                blank = True
                continue
            if blank and cells:
                self._spaced.add(line)
                blank = False
            yield line, cells

    def _check_spacing(self, line: int, spaced: bool, earlier: list[bool]) -> None:
        """In one column, an empty cell looks like a blank line. Only double spacing is no doubt."""
        if len(earlier) < 2:
            earlier.append(spaced)
        if spaced != earlier[-1] or (earlier[0] and not self._titled):
            raise SemacError(
                f"{self.path}, near line {line}: a blank line in one column could be a missing "
                "reading, and later rounds would shift. Write NA for one, or remove the line."
            )

    def _plain(self, cells: list[str]) -> list[str]:
        """Without marks of thousands, where the user has said which those are."""
        if not self._decimal:
            return cells
        grouped = _GROUPED[self._decimal]
        return [
            re.sub(rf"[^\d+{self._decimal}-]", "", c) if grouped.fullmatch(c) else c for c in cells
        ]

    def _values(self, line: int, cells: list[str]) -> list[float]:
        if self._doubtful == "," and _SIMPLE.fullmatch("".join(cells)):
            try:
                return list(map(float, cells))  # the usual row, at twice the speed
            except ValueError:
                pass
        return [self._value(line, cell) for cell in cells]

    def _value(self, line: int, cell: str) -> float:
        if self._decimal and self._doubtful in cell:
            return math.nan
        if self._doubtful in cell and _THOUSANDS.fullmatch(cell):
            raise SemacError(
                f"{self.path}, line {line}: {cell} could be a decimal or a number of thousands. "
                "Name the decimal mark: --decimal . or --decimal ,"
            )
        return number(cell)

    def _padded(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.names)
        if any(cells[width:]):
            raise SemacError(
                f"{self.path}, line {line} has {len(cells)} cells, but the file has {width} "
                "columns. Remove the extra cells, or quote those that hold the separator."
            )
        return (cells + [""] * width)[:width]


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
