"""Sensor readings from a file: a row for each round, and a column for each node."""

import itertools
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from ..base import limits
from ..base.arrays import Floats
from ..base.errors import SemacError, check_whole
from ..base.files import PathLike, check_path
from .cells import is_number, number, unit_hint
from .columns import assign_roles
from .long_log import LongLog
from .notation import Missing, Notation, missing_marks
from .plain import PlainRun
from .results import row_starts
from .sheet import PAUSE, Sheet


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
        missing: Missing = None,
        long: Sequence[str] | None = None,
    ) -> None:
        """`nodes` may list several numbers of columns that would do.

        A node that reads `alone` must count its rows as the other nodes count theirs.
        """
        self._notation = Notation(check_path(path), decimal, missing)
        counts = (
            nodes if isinstance(nodes, tuple) else (check_whole("nodes", nodes, 1, limits.NODES),)
        )
        columns, long = _listed(columns), _listed(long)
        self._sheet = sheet = Sheet(
            path,
            counts,
            self._notation,
            columns=long or columns,
            header=header,
            decimal=decimal,
            live=live and not long,
            alone=alone,
        )
        self._log = None if long is None else LongLog(path, sheet, self._notation, long)
        if self._log:
            self._nodes, self.carried_names = (
                self._log.nodes(columns, counts),
                [self._log.time_name],
            )
            return

        pairs = (
            not decimal and sheet.separator == "," and all(map(_could_be_one_number, sheet.sample))
        )
        if pairs and 1 in counts and sheet.titled and sheet.names[0] == "column 1":
            raise SemacError(
                f"{path}: {','.join(sheet.sample[0])} could be one number or two. Name the decimal "
                "mark: --decimal , or --decimal ."
            )
        hint = " If its commas are decimal marks, add --decimal ," * pairs
        if not sheet.separator and len(sheet.sample) in counts:
            hint = " If each row is a node, transpose it."
        self._chosen, self._carried = assign_roles(
            path, sheet.names, sheet.sample, columns, counts, hint
        )
        self.carried_names = [sheet.names[i] for i in self._carried]
        for i in self._chosen:
            cells = [[row[i]] for row in sheet.sample]
            if (hint := unit_hint(cells)) and not any(is_number(cell) for (cell,) in cells):
                raise SemacError(f"{path} has no numbers in {sheet.names[i]}.{hint}")
        self._notation.learn(row[i] for row in sheet.sample for i in self._chosen)

    def batches(self, size: int = 4096) -> Iterator[tuple[Floats, list[str]]]:
        """(n, K) readings, NaN where there is none, and the start of each one's row of results."""
        if self._log:
            for readings, times in self._log.batches(self._nodes, size):
                yield readings, row_starts(times)
            return
        if self._notation.plain:
            self._sheet.read_plain_rows_fast(self._chosen, self._carried)
        values: list[list[float]] = []
        carried: list[list[str]] = []
        size = min(size, 1 + 2**20 // len(self._sheet.names))
        for line, cells in itertools.chain(self._sheet.rounds(), [PAUSE]):
            alone = cells and not isinstance(cells, PlainRun)
            if alone:
                values.append(self._notation.values(line, [cells[i] for i in self._chosen]))
                carried.append([cells[i] for i in self._carried])
            if values and (len(values) == size or not alone):
                yield np.array(values), row_starts(carried)
                values, carried = [], []
            if isinstance(cells, PlainRun):
                yield self._notation.without_marks(cells.values), cells.starts


def _listed(columns: Sequence[str] | None) -> list[str] | None:
    if columns is None:
        return None
    return columns.split(",") if isinstance(columns, str) else list(map(str, columns))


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
    missing: Missing = None,
    long: Sequence[str] | None = None,
) -> Floats:
    """A whole file of readings as (n, K), with NaN where there is none.

    `missing` lists cells that mean "no reading". `long` names the columns of the time, the node and
    the value, in a file with one row for each reading; `columns` then names nodes.
    """
    source = Readings(path, nodes, columns, header, decimal, missing=missing, long=long)
    return np.concatenate([values for values, _ in source.batches()])


def raw_batches(file: BinaryIO, missing: Missing = None, width: int = 1) -> Iterator[Floats]:
    """Little-endian 32-bit floats from an unbuffered file, as they come, in whole rows."""
    rest, absent = b"", np.array([number(mark) for mark in missing_marks(missing)], np.float32)
    while chunk := file.read(2**16):
        data = rest + chunk
        values = np.frombuffer(data, "<f4", len(data) // (4 * width) * width)
        rest = data[values.nbytes :]
        yield np.where(np.isin(values, absent), np.nan, values) if len(absent) else values
    if rest:
        part = f"a row of {width} 32-bit floats" if width > 1 else "a 32-bit float"
        raise SemacError(f"The readings end inside {part}. For text, leave out --raw.")
