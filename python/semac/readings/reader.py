"""Sensor readings from a file: a row for each round, and a column for each node."""

import contextlib
import csv
import functools
import itertools
import types
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np

from ..base import limits
from ..base.arrays import Floats
from ..base.errors import SemacError, check_whole
from ..base.files import PathLike, as_text, check_path
from ..base.progress import log
from .account import Account, some
from .cells import Marked, Request, as_written, is_absent, is_number, number, unit_hint
from .columns import Roles, assign_roles
from .dialect import Dialect, Where, listed
from .long_log import LongLog
from .notation import Missing, Notation, missing_marks
from .plain import PlainRun
from .sheet import PAUSE, Sheet
from .totals import Batch, Totals
from .workbook import UNCALCULATED


class Readings:
    """Reads in a stream. `columns` holds names, or numbers from 1, in the order of the nodes."""

    def __init__(
        self,
        path: PathLike,
        nodes: int | tuple[int, ...],
        columns: Sequence[str] | None = None,
        dialect: Dialect | None = None,
        *,
        live: bool = False,
        alone: bool = False,
    ) -> None:
        """`nodes` may list several numbers of columns that would do.

        A node that reads `alone` must count its rows as the other nodes count theirs.
        """
        self._path, self._dialect, self._alone = check_path(path), dialect or Dialect(), alone
        self._notation = Notation(path, self._dialect.decimal, self._dialect.missing)
        counts = (
            nodes if isinstance(nodes, tuple) else (check_whole("nodes", nodes, 1, limits.NODES),)
        )
        self._account, self._live = Account(path), live and not self._dialect.long
        if live and self._dialect.long:
            log.warning(
                f"{path}: with --long, no round is sent until the input ends, as its rows may come "
                "in any order. For a live sensor, give one reading in each line, without --long."
            )
        try:
            self._understand(counts, listed(columns))
        except SemacError as error:
            hint = self._account.hint * (self._account.hint.strip() not in str(error))
            raise SemacError(f"{error}{hint}") from None

    def _understand(self, counts: tuple[int, ...], columns: list[str] | None) -> None:
        path, dialect, account = self._path, self._dialect, self._account
        request = Request(None, counts, self._live, dialect.decimal, dialect.transpose, account)
        self._sheet = sheet = Sheet(
            path, request, self._notation, dialect, dialect.long or columns, self._alone
        )
        self._log = None
        if dialect.long is not None:
            self._log = LongLog(path, sheet, self._notation, dialect, account)
            nodes = self._nodes = self._log.nodes(columns, counts)
            times = self._carried = self._log.times
        else:
            self._chosen, self._carried, times = self._roles(counts, columns)
            nodes = [sheet.names.label(i) for i in self._chosen]
            self._check_columns(named=columns is not None)
            self._find_stamps(times)
            self._check_first_row()
        self.carried_names = [sheet.names[i] for i in self._carried]
        time = " and ".join(map(sheet.names.label, times)) or "no column"
        account.findings[:0] = [f"the nodes are {some(nodes)}", f"taking {time} for a time"]

    def _roles(self, counts: tuple[int, ...], columns: list[str] | None) -> Roles:
        path, sheet, sample = self._path, self._sheet, self._sheet.sample
        pairs = not self._dialect.decimal and sheet.separator == ","
        pairs = pairs and all(map(_could_be_one_number, sample))
        if pairs and 1 in counts and sheet.titled and sheet.names[0] == "column 1":
            raise SemacError(
                f"{path}: {','.join(sample[0])} could be one number or two. Name the decimal "
                "mark: --decimal , or --decimal ."
            )
        hint = " If its commas are decimal marks, add --decimal ," * pairs
        if len(sheet.names) > len(sample) and {len(sample), len(sample) - 1} & {*counts}:
            hint += " If each row is a node, add --transpose." * (not self._dialect.transpose)
        roles = functools.partial(
            assign_roles, path, sheet.names, columns, counts, hint, sheet.where
        )
        with_units = [*sheet.units, *sheet.units.mixed]
        if columns is None and len(with_units) >= 2 and len(with_units) in counts:
            others = [
                i for i, cell in enumerate(sample[-1]) if i not in with_units and is_number(cell)
            ]
            if len(others) >= len(with_units):
                raise SemacError(
                    f"{path} has {len(with_units)} columns with units, and {len(others)} of plain "
                    "numbers. Name the nodes' with --columns."
                )
        if with_units:  # they are nodes only where the others do not serve
            with contextlib.suppress(SemacError):
                return roles([[cell and as_written(cell) for cell in row] for row in sample])
        for i, units in sheet.units.mixed.items() if columns is None else ():
            raise SemacError(
                f"{path}: {sheet.names.label(i)} has the units {some(units)}. Give it one unit "
                "throughout, or name the nodes with --columns."
            )
        return roles(sample)

    def _check_columns(self, named: bool) -> None:
        path, sheet, sample = self._path, self._sheet, self._sheet.sample
        for i in self._chosen:
            cells = [[row[i]] for row in sample]
            if (hint := unit_hint(cells)) and not any(is_number(cell) for (cell,) in cells):
                raise SemacError(f"{path} has no numbers in {sheet.names.label(i)}.{hint}")
        for i, cell in enumerate(sample[0]) if not named else ():
            if isinstance(cell, Marked) and cell.fault == UNCALCULATED and i not in self._chosen:
                if i < max(self._chosen):  # another column may have taken its place
                    raise SemacError(f"{path}: {UNCALCULATED} Or name the nodes with --columns.")
                log.warning(f"{path}: {sheet.names.label(i)} is left out. {UNCALCULATED}")
        units = [*dict.fromkeys(sheet.units.get(i, "no unit") for i in self._chosen)]
        self._account.findings += [f"in {some(units)}"] * (units != ["no unit"])
        if len(units) > 1 and not named:
            raise SemacError(
                f"{path} has columns in {some(units)}. Name the nodes' with --columns, which takes "
                "the numbers as they stand."
            )
        if len(units) > 1:
            log.warning(f"{path}: the nodes' units differ, and {some(units)} are not converted.")
        self._notation.learn(row[i] for row in sample for i in self._chosen)

    def _find_stamps(self, times: list[int]) -> None:
        """The columns that say which round a row is: its times, or else a label in front."""
        self._stamps = times or [i for i in self._carried[:1] if i < min(self._chosen)]
        sample = self._sheet.sample
        if not self._stamps or 2 * sum(map(self._is_untimed, sample)) > len(sample) + 1:
            self._stamps = []

    def _is_untimed(self, cells: list[str]) -> bool:
        return bool(self._stamps) and all(cells[i] in ("", "-") for i in self._stamps)

    def _check_first_row(self) -> None:
        """A header may be all numbers: the sensors' own, or their depths."""
        sheet, dialect = self._sheet, self._dialect
        (line, cells, _), *rest = sheet.first
        x = np.array([[number(row[i]) for i in self._chosen] for row in sheet.sample])
        if dialect.doubtful == "keep" or len(x) < 3 or np.isnan(x[0]).any() or sheet.cut:
            return
        if self._stamps:
            untimed = [all(is_absent(row[i]) for i in self._stamps) for row in sheet.sample]
            if not untimed[0] or any(untimed[1:3]):
                return
            if dialect.doubtful == "skip":
                self._account.skip(line, "more of the header", cells)
                sheet.first = rest
            else:
                taken = "taking this row for a round, though it has no time"
                self._account.doubt(line, taken, "it names the columns, add --doubtful skip")
        elif (
            sheet.is_text
            and sheet.names[0] == "column 1"
            and dialect.header is None
            and _stands_out(x)
        ):
            taken = "taking this row for a round, though it is far from the others"
            self._account.doubt(line, taken, "it names the columns, add --header yes")

    def batches(self, size: int = 4096) -> Iterator[tuple[Floats, list[str]]]:
        """(n, K) readings, NaN where there is none, and the start of each one's row of results."""
        if self._alone:  # its file may never end
            self._account.tell()
        if self._log:
            for readings, times in self._log.batches(self._nodes, size):
                yield readings, _row_starts(times)
        else:
            for batch in self._without_totals(self._rows(size)):
                yield batch.values, batch.starts
        self._account.warn_of_totals()
        if not self._alone:
            self._account.tell()

    def _without_totals(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        doubtful = self._dialect.doubtful
        if self._live or doubtful == "keep" or not self._sheet.is_text:
            return batches
        return Totals(self._account, bool(self._stamps), doubtful == "skip").without(batches)

    def _rows(self, size: int) -> Iterator[Batch]:
        if self._notation.plain:
            self._sheet.read_plain_rows_fast(self._chosen, self._carried)
        rows: list[tuple[list[float], list[str], int, bool]] = []
        size = min(size, 1 + 2**20 // len(self._sheet.names))
        blank = "," * len(self._carried) if self._stamps and self._stamps[0] else None
        for line, cells in itertools.chain(self._sheet.rounds(), [PAUSE]):
            alone = cells and not isinstance(cells, PlainRun)
            if alone:
                cut = line in self._sheet.cut
                own = self._notation.values(line, ["" if cut else cells[i] for i in self._chosen])
                shown = [cells[i] and as_written(cells[i]) for i in self._carried]
                rows.append((own, shown, line, self._is_untimed(cells)))
            if rows and (len(rows) == size or not alone):
                values, carried, lines, untimed = zip(*rows, strict=True)
                yield Batch(np.array(values), _row_starts(carried), lines, [*untimed])
                rows = []
            if isinstance(cells, PlainRun):  # whose rows all have their first cell
                count = len(starts := cells.starts)
                bare = [start == blank for start in starts] if blank else [False] * count
                readings = self._notation.without_marks(cells.values)
                yield Batch(readings, starts, range(line, line + count), bare)


def _row_starts(rows: Iterable[list[str]]) -> list[str]:
    """Each row's cells as CSV that a spreadsheet will not run, with a comma after each."""
    starts: list[str] = []
    writer = csv.writer(types.SimpleNamespace(write=starts.append), lineterminator="\n")
    writer.writerows([*map(as_text, cells), "-"] for cells in rows)
    return [start[:-2] for start in starts]


def _stands_out(x: Floats) -> bool:
    """Whether the first row is in order, as numbers of sensors are, and unlike the other rows."""
    first, rest = x[0], x[1:][np.isfinite(x[1:]).all(axis=1)]
    if len(first) < 2 or len(rest) < 2 or ((rest == rest.round()).all() and abs(rest).min() < 10):
        return False  # small whole numbers jump about
    with np.errstate(all="ignore"):
        margin = 1.5 * np.ptp(rest, axis=0) + 0.15 * abs(rest).max(axis=0)
        far = (first < rest.min(axis=0) - margin) | (first > rest.max(axis=0) + margin)
        ordered = (np.diff(first) > 0).all() or (np.diff(first) < 0).all()
    return bool(ordered and 2 * far.sum() >= len(first))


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
    where: Where = None,
    every: float | None = None,
    transpose: bool = False,
    doubtful: str | None = None,
    time_unit: str | None = None,
) -> Floats:
    """Read a whole file of readings, as `semac run` does.

    Args:
        path: A text file, a workbook, or a file of NumPy's or MATLAB's. Name a sheet or an array
            after a colon, as in "log.xlsx:Hall".
        nodes: K, the number of nodes.
        columns: The nodes' columns, by name or by number from 1; with `long`, the nodes' names.
            By default they are all columns of numbers that are no times or counters.
        header: Whether the first row names the columns. By default that is detected.
        decimal: The decimal mark, "." or ",". The other then marks thousands.
        missing: Cells that mean "no reading", such as -999.
        long: For a log with one row for each reading, the columns of the time, the node and the
            value.
        where: Keeps only the rows that match, as in {"room": "hall"}.
        every: With `long`, the readings within each span of so many seconds form one round.
        transpose: Whether the file has a row for each node.
        doubtful: "keep" or "skip", for rows that may or may not be rounds.
        time_unit: With `every`, what a bare number in the column of times is: "s", "ms", "days"
            as spreadsheets count them, or "date" as in 2024050109.

    Returns:
        (n, K) floats: a row for each round, with NaN where a node has no reading.

    Example:
        >>> import pathlib, semac
        >>> _ = pathlib.Path("log.csv").write_text("time;a;b\\n08:00;1,5;2\\n08:05;;3\\n")
        >>> semac.read_readings("log.csv", 2).tolist()
        [[1.5, 2.0], [nan, 3.0]]
    """
    dialect = Dialect(header, decimal, missing, long, where, every, transpose, doubtful, time_unit)
    source = Readings(path, nodes, columns, dialect)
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
