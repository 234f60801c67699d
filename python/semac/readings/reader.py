"""Sensor readings from a file: a row for each round, and a column for each node."""

import itertools
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from ..base import limits
from ..base.arrays import Floats
from ..base.errors import SemacError, check_whole
from ..base.files import PathLike, check_path
from ..base.progress import log
from .columns import assign_roles
from .delimited import SAMPLE_LINES, Row, is_number
from .formats import open_rows
from .header import find_header, is_round
from .notation import Notation
from .spacing import Spacing

_PAUSE: Row = (0, [])  # ends a batch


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
        self.path, self._notation = check_path(path), Notation(path, decimal)
        self._spacing = Spacing(path)
        counts = (
            nodes if isinstance(nodes, tuple) else (check_whole("nodes", nodes, 1, limits.NODES),)
        )
        if columns is not None:
            columns = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
        separator, rows = open_rows(path, live, decimal)
        rows = self._spacing.without_blanks(rows)
        if decimal:
            rows = ((line, self._notation.ungrouped(cells)) for line, cells in rows)

        sample = _sample(rows)
        self.names, start = find_header(
            path, [cells for _, cells in sample], separator, columns, header
        )
        self._titled, self._strict = start > 0, alone and len(self.names) == 1
        if self._strict and self._titled and header is None:
            log.info(f"{path}: taking {self.names[0]!r} for a header; --header no would not.")
        self._rows = itertools.chain(sample[start:], [_PAUSE] * live, rows)

        data = [self._padded(*row) for row in sample[start:] if is_round(row[1], self.names)]
        pairs = not decimal and separator == "," and all(map(_could_be_one_number, data))
        if pairs and 1 in counts and self._titled and self.names[0] == "column 1":
            raise SemacError(
                f"{path}: {','.join(data[0])} could be one number or two. Name the decimal mark: "
                "--decimal , or --decimal ."
            )
        hint = " If its commas are decimal marks, add --decimal ," * pairs
        self.chosen, self.carried = assign_roles(path, self.names, data, columns, counts, hint)
        self._notation.learn(row[i] for row in data for i in self.chosen)

    def batches(self, size: int = 4096) -> Iterator[tuple[Floats, list[list[str]]]]:
        """(n, K) readings, NaN where a cell is not a number, and each row's carried cells."""
        values: list[list[float]] = []
        carried: list[list[str]] = []
        for line, cells in itertools.chain(self._rows, [_PAUSE]):
            if cells and is_round(cells, self.names):
                if self._strict:
                    self._spacing.check(line, self._titled)
                cells = self._padded(line, cells)
                values.append(self._notation.values(line, [cells[i] for i in self.chosen]))
                carried.append([cells[i] for i in self.carried])
            self._spacing.forget(line)
            full = len(values) == size or len(values) * len(self.names) > 2**20
            if values and (full or not cells):
                yield np.array(values), carried
                values, carried = [], []

    def _padded(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.names)
        if any(cells[width:]):
            raise SemacError(
                f"{self.path}, line {line} has {len(cells)} cells, but the file has {width} "
                "columns. Remove the extra cells, or quote those that hold the separator."
            )
        return (cells + [""] * width)[:width]


def _sample(rows: Iterator[Row]) -> list[Row]:
    """The first rows. A live source is not waited for once it has given a number."""
    sample: list[Row] = []
    for line, cells in rows:
        if cells:
            sample.append((line, cells))
        numbers = (is_number(cell) for _, earlier in sample for cell in earlier)
        if len(sample) == SAMPLE_LINES or (not cells and any(numbers)):
            break
    return sample


def _could_be_one_number(cells: list[str]) -> bool:
    """As 21,5 could."""
    return len(cells) == 2 and cells[0].lstrip("+-").isdecimal() and cells[1].isdecimal()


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
