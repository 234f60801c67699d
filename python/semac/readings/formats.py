"""The kinds of file that hold readings."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ..base.files import PathLike
from . import delimited
from .delimited import Row

# By suffix. Each takes the arguments of delimited.rows(), and gives what that gives.
FORMATS: dict[str, Callable[[PathLike, bool, str | None], tuple[str, Iterator[Row]]]] = {
    ".csv": delimited.rows,
}


def open_rows(path: PathLike, live: bool, decimal: str | None) -> tuple[str, Iterator[Row]]:
    """A file of an unknown suffix is taken for delimited text."""
    return FORMATS.get(Path(path).suffix.lower(), delimited.rows)(path, live, decimal)
