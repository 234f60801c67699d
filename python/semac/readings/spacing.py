"""Blank lines. In a file of one column, a blank line may also be a missing reading."""

from collections.abc import Iterator

from ..base.errors import SemacError
from ..base.files import PathLike
from .cells import BLANK, Row


class Spacing:
    """Takes blank lines out of a file's rows, and remembers where they were."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._spaced: set[int] = set()  # lines that follow a blank one
        self._first: list[bool] = []  # whether the first two rounds did

    def without_blanks(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The other rows."""
        blank = False
        for line, cells in rows:
            if cells is BLANK:
                blank = True
                continue
            if blank and cells:
                self._spaced.add(line)
                blank = False
            yield line, cells

    def follows_blank(self, line: int) -> bool:
        """For a row that has not been forgotten."""
        return line in self._spaced

    def check(self, line: int, titled: bool) -> None:
        """Refuse a round after a blank line, unless the whole file is double spaced."""
        spaced = line in self._spaced
        if len(self._first) < 2:
            self._first.append(spaced)
        if spaced != self._first[-1] or (self._first[0] and not titled):
            raise SemacError(
                f"{self._path}, near line {line}: a blank line in one column could be a missing "
                "reading, and later rounds would shift. Write NA for one, or remove the line."
            )

    def forget(self, line: int) -> None:
        """Keeps the memory flat."""
        self._spaced.discard(line)
