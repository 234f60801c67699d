"""Excel's .xlsx workbooks."""

import contextlib
import datetime
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .cells import BLANK, Request, Row, Source, is_number, key
from .delimited import SAMPLE_LINES, warn_of_empty_rows
from .named_arrays import opening

KIND = "an .xlsx workbook"


def read(path: PathLike, request: Request) -> Source:
    """A formula gives the value that it last showed."""
    return Source(_rows(path, request))


def _rows(path: PathLike, request: Request) -> Iterator[Row]:
    import openpyxl

    with opening(path, KIND), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no readings
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    with opening(path, KIND), contextlib.closing(book):
        empty = inside = 0
        for line, cells in _cells(_chosen(path, book.worksheets, request), request.decimal):
            if any(cells):
                inside, empty = inside + empty, 0
                yield line, cells
            else:
                empty += line > 1 + empty
                yield line, BLANK
        warn_of_empty_rows(path, inside)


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
