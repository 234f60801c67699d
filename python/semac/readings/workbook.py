"""Excel's .xlsx workbooks."""

import collections
import contextlib
import datetime
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .account import EMPTY
from .cells import Marked, Request, Row, Source, is_number, key
from .delimited import SAMPLE_LINES
from .named_arrays import opening
from .sheet_xml import Layout, layout_of

KIND = "an .xlsx workbook"
UNCALCULATED = "Its formulas were never calculated. Open it in a spreadsheet, and save it first."


def read(path: PathLike, request: Request) -> Source:
    """A formula gives the value that it last showed."""
    return Source(_rows(path, request))


def _rows(path: PathLike, request: Request) -> Iterator[Row]:
    import openpyxl

    with opening(path, KIND), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no readings
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    with opening(path, KIND), contextlib.closing(book):
        sheet, begun, empty = _chosen(path, book.worksheets, request), False, list[int]()
        layout = layout_of(path, sheet)
        request.account.hint = f" {UNCALCULATED}" * bool(layout.uncalculated)
        for line, cells in _marked(_cells(sheet, request.decimal), layout):
            if any(cells):
                for inside in empty if begun else ():
                    request.account.skip(inside, EMPTY)
                begun, empty = True, []
                yield line, cells
            else:
                empty.append(line)


def _marked(rows: Iterator[Row], layout: Layout) -> Iterator[Row]:
    """The cells under a merged one stay empty, and know its text."""
    marked, under = collections.defaultdict(list), dict[int, tuple[int, str]]()
    for row, column in (*layout.merged, *layout.uncalculated):
        marked[row].append(column)
    for line, cells in rows:
        under = {column: own for column, own in under.items() if own[0] >= line}
        columns = marked.pop(line, [])
        cells += [""] * (max([*under, *columns], default=0) - len(cells))
        for column, (_, text) in under.items():
            cells[column - 1] = Marked("", text)
        for column in columns:
            if (line, column) in layout.uncalculated:
                cells[column - 1] = Marked(cells[column - 1], cells[column - 1], UNCALCULATED)
            if (line, column) in layout.merged:
                under[column] = layout.merged[line, column], cells[column - 1]
        yield line, cells


def _chosen(path: PathLike, sheets: list[Any], request: Request) -> Any:
    """The sheet named, or the first of those with about the most numbers."""
    titles = ", ".join(sheet.title for sheet in sheets)
    if request.part is not None:
        for sheet in (sheet for sheet in sheets if key(sheet.title) == key(request.part)):
            return sheet
        raise SemacError(f"{path} has no sheet {request.part!r}. Choose from: {titles}.")
    if len(sheets) == 1:
        return sheets[0]
    counts = [
        (sheet.sheet_state == "visible")
        * sum(
            is_number(cell)
            for _, cells in itertools.islice(_cells(sheet, None), SAMPLE_LINES)
            for cell in cells
        )
        for sheet in sheets
    ]
    sheet = next(
        sheet for sheet, count in zip(sheets, counts, strict=True) if count >= max(counts) / 2
    )
    if sum(map(bool, counts)) > 1:
        log.warning(
            f"{path}: reading the sheet {sheet.title}, of {titles}. For another, give {path}:NAME."
        )
    return sheet


def _cells(sheet: Any, decimal: str | None) -> Iterator[Row]:
    def text(value: Any) -> str:
        if isinstance(value, datetime.date | datetime.time):
            return value.isoformat()
        if isinstance(value, float):
            return repr(value).replace(".", decimal or ".")
        return "" if value is None else str(value).strip()

    sheet.reset_dimensions()  # some programs state them wrongly
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [text(value) for value in values]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        yield line, cells
