"""What the user has said of a file, where it could be read in more than one way."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from ..base.errors import SemacError, check_choice, check_number
from .notation import Missing

Where: TypeAlias = str | Iterable[str] | Mapping[str, Any] | None
DOUBTFUL = ("keep", "skip")
TIME_UNITS = ("s", "ms", "days", "date")


class Dialect:
    """The arguments are those of `read_readings`."""

    def __init__(
        self,
        header: bool | None = None,
        decimal: str | None = None,
        missing: Missing = None,
        long: Sequence[str] | None = None,
        where: Where = None,
        every: float | None = None,
        transpose: bool = False,
        doubtful: str | None = None,
        time_unit: str | None = None,
    ) -> None:
        self.header, self.decimal, self.missing = header, decimal, missing
        self.long, self.where, self.transpose = listed(long), _conditions(where), bool(transpose)
        self.every = None if every is None else check_number("--every", every, 1e-6, 1e10)
        self.doubtful = doubtful and check_choice("choice for --doubtful", doubtful, DOUBTFUL)
        self.time_unit = time_unit and check_choice("unit for --time-unit", time_unit, TIME_UNITS)
        if self.time_unit and not self.every:
            raise SemacError("--time-unit places the times for --every. Add --every, or drop it.")
        if self.every and not self.long:
            raise SemacError("--every forms the rounds of a --long file. Add --long, or drop it.")


def listed(columns: Sequence[str] | None) -> list[str] | None:
    """From a list, or from a text with commas."""
    if columns is None:
        return None
    return columns.split(",") if isinstance(columns, str) else list(map(str, columns))


def _conditions(where: Where) -> dict[str, list[str]]:
    """The values that each column may have."""
    if isinstance(where, Mapping):
        return {
            str(column): [*map(str, own)] if isinstance(own, list | tuple | set) else [str(own)]
            for column, own in where.items()
        }
    found: dict[str, list[str]] = {}
    for text in where if isinstance(where, list | tuple) else [] if where is None else [where]:
        column, equals, value = str(text).partition("=")
        if not (column and equals):
            raise SemacError(f"Cannot read --where {text}. Write it like --where room=hall.")
        found.setdefault(column, []).append(value.removeprefix("=").strip())
    return found
