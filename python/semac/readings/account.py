"""What the reader tells the user: how it understood a file, and which rows it skipped."""

import collections
from collections.abc import Sequence

from ..base.files import PathLike
from ..base.progress import log

# Reasons to skip a row that are worth no warning of their own.
ABOVE, COMMENT, EMPTY, UNWANTED = "above the data", "a comment or a header", "empty", "by --where"
MOST_NAMED = 3  # of the lines skipped for one reason


class Account:
    """One for each file."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._warned = path, 0
        self._counts = collections.Counter[str]()
        self._lines = collections.defaultdict[str, list[int]](list)
        self.findings: list[str] = []
        self.hint = ""  # for any error

    def skip(self, line: int, why: str, cells: Sequence[str] | None = None) -> None:
        """Given its `cells`, warn: the row might have been meant for a round."""
        self._counts[why] += 1
        if len(self._lines[why]) < MOST_NAMED:
            self._lines[why].append(line)
        if cells is not None:
            self._warned += 1
            if self._warned <= MOST_NAMED:
                first = next((cell for cell in cells if cell), "")[:30]
                log.warning(
                    f"{self._path}, line {line}: skipped the row {first!r}, taking it for {why}."
                )

    def doubt(self, line: int, taken: str, otherwise: str) -> None:
        """Rule 5: say how a row was `taken`, and what to add if that is wrong."""
        log.warning(f"{self._path}, line {line}: {taken}. If {otherwise}.")

    def tell(self) -> None:
        """All of it, in one line."""
        skipped = []
        for why, count in sorted(self._counts.items(), key=lambda item: self._lines[item[0]]):
            lines, more = ", ".join(map(str, self._lines[why])), count - len(self._lines[why])
            skipped.append(f"line{'s' * (count > 1)} {lines}{f' and {more:,} more' * bool(more)}")
            skipped[-1] += f" ({why})"
        parts = [*self.findings, f"skipped {', '.join(skipped) or 'no row'}"]
        log.info(f"{self._path}: {'; '.join(parts)}.")

    def warn_of_totals(self) -> None:
        """At the file's end."""
        if empty := self._counts[EMPTY]:
            log.warning(
                f"{self._path}: skipped {empty:,} rows whose cells are all empty; NA would flag "
                "them."
            )
        if self._warned > MOST_NAMED:
            log.warning(f"{self._path}: skipped {self._warned:,} rows in all that are no rounds.")


def some(names: Sequence[str], most: int = 12) -> str:
    """A list for a message."""
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most - 2])}, ..., {names[-1]} ({len(names):,} in all)"
