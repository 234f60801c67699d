"""How a file writes its numbers: which mark is decimal, and which groups thousands."""

import math
import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SemacError, check_choice
from ..base.files import PathLike
from .cells import Marked, is_number, number

_SIMPLE = re.compile(r"[0-9.eE+-]*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' \xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}


Missing: TypeAlias = float | str | Iterable[float | str] | None


def missing_marks(missing: Missing) -> list[str]:
    """The cells that mean "no reading", from one, a list, or a text with commas."""
    given: Any = missing.split(",") if isinstance(missing, str) else missing
    several = isinstance(given, Iterable) and getattr(given, "ndim", None) != 0
    return [str(mark).strip() for mark in (given if several else [given]) if mark is not None]


class Notation:
    """A number that could be read in two ways is refused, unless the `decimal` mark is given."""

    def __init__(self, path: PathLike, decimal: str | None, missing: Missing = None) -> None:
        self._path = path
        self._decimal = decimal and check_choice("decimal mark", decimal, (".", ","))
        self._marks = marks = missing_marks(missing)
        self._absent = {number(mark) for mark in marks if is_number(mark)}
        self._doubtful = ","  # the mark that may be one of thousands

    def learn(self, cells: Iterable[str]) -> None:
        """Find the decimal mark in a sample of the readings, if they show it."""
        plain = [cell for cell in cells if is_number(cell) and not _THOUSANDS.fullmatch(cell)]
        marks = "".join(mark for mark in ".," if any(mark in cell for cell in plain))
        self._doubtful = "." if (self._decimal or marks) == "," else ","

    def ungrouped(self, cells: list[str]) -> list[str]:
        """Without marks of thousands, where the user has said which those are."""
        if not self._decimal:
            return cells
        grouped = _GROUPED[self._decimal]
        return [
            re.sub(rf"[^\d+{self._decimal}-]", "", c) if grouped.fullmatch(c) else c for c in cells
        ]

    def values(self, line: int, cells: list[str]) -> list[float]:
        """NaN where a cell is not a number, or means that there was no reading."""
        if Marked in map(type, cells):
            cells = [self._checked(line, cell) for cell in cells]
        values = self._numbers(line, cells)
        return [math.nan if v in self._absent else v for v in values] if self._absent else values

    @property
    def plain(self) -> bool:
        """Whether a point is a decimal mark."""
        return self._doubtful == ","

    def without_marks(self, values: Floats) -> Floats:
        """NaN where a number means that there was no reading."""
        return (
            np.where(np.isin(values, [*self._absent]), np.nan, values) if self._absent else values
        )

    def _checked(self, line: int, cell: str) -> str:
        if not isinstance(cell, Marked):
            return cell
        if cell.written in self._marks or number(cell) in self._absent:
            return ""
        if cell.fault:
            raise SemacError(f"{self._path}, line {line}: {cell.fault}")
        return cell

    def _numbers(self, line: int, cells: list[str]) -> list[float]:
        if self.plain and _SIMPLE.fullmatch("".join(cells)):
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
                f"{self._path}, line {line}: {cell} could be a decimal or a number of thousands. "
                "Name the decimal mark: --decimal . or --decimal ,"
            )
        return number(cell)
