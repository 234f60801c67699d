"""Files that were joined end to end, whose later headers may order the columns in another way."""

from ..base.errors import SemacError
from ..base.files import PathLike
from .account import Account, some
from .cells import is_word, key
from .header import is_comment, reads_as_names


class Columns:
    """Where the first header's columns lie, under the latest."""

    def __init__(
        self, path: PathLike, names: list[str], doubtful: str | None, account: Account
    ) -> None:
        self._account = account
        self._path, self._names, self._doubtful = path, names, doubtful
        self._keys, self._width = [*map(key, names)], len(names)
        self.order = self._first_order = [*range(len(names))]  # -1 for one that is gone
        self._strange = ""  # of a header with none of the names. It is a note if no round follows

    @property
    def changed(self) -> bool:
        """Whether rows need more than their cells."""
        return self.order is not self._first_order or bool(self._strange)

    def header_in(self, cells: list[str], could_be_new: bool) -> list[str] | None:
        """A row's names, if it is a header. One that `could_be_new` needs none of the old."""
        if cells == self._names:
            return cells
        names = {*self._keys} - {""}
        if is_comment(cells):
            own = [cells[0][1:].strip(), *cells[1:]][cells[0] == "#" :]
            whole = len(names) > 1 and len(own) <= len(names) + 1 and names <= {*map(key, own)}
            return own if whole and any(map(is_word, own)) else None
        shared = {*map(key, cells)} & names
        if len(shared) >= max(len(names) - 1, 2) and any(map(is_word, shared)):
            return cells
        likely = 2 * len(shared) >= len(names) or (could_be_new and len(cells) == len(self._names))
        return (
            cells if likely and min(len(cells), len(names)) > 1 and reads_as_names(cells) else None
        )

    def follow(self, line: int, header: list[str]) -> None:
        """From here on, take each column from where this header has it."""
        own, order, renamed = [*map(key, header)], list[int](), list[str]()
        for i, name in enumerate(self._keys):
            there = own[i] if i < len(own) else name
            if own[i : i + 1] != [name] and own.count(name) == 1 == self._keys.count(name):
                order.append(own.index(name))
            elif there == name:
                order.append(i)
            elif self._keys.count(there) == 1 or self._doubtful == "skip":
                order.append(-1)
            else:
                order.append(i)
                renamed.append(f"{header[i]!r} in place of {self._names[i]!r}")
        found, self._strange = f"the header has {some(renamed, 4)}", ""
        if len(renamed) == len(order) and not self._doubtful:
            self._strange = f"line {line}: {found}"
        elif renamed and not self._doubtful:
            self._account.doubt(line, found, "that is another node, add --doubtful skip")
        same = order == self._first_order and len(own) <= len(order)
        self._width = len(order) if same else len(own)
        self.order = self._first_order if same else order

    def lacking(self, cells: list[str]) -> int:
        """How many cells a round lacks at its end."""
        return 0 if self.changed else max(self._width - len(cells), 0)

    def in_order(self, line: int, cells: list[str]) -> list[str]:
        """A round, with a cell for each of the first header's names."""
        if self._strange:
            raise SemacError(
                f"{self._path}, {self._strange}. If those are the same nodes, add --doubtful keep; "
                "if not, --doubtful skip."
            )
        if len(cells) != (width := self._width):
            if any(cells[width:]):
                raise SemacError(
                    f"{self._path}, line {line} has {len(cells)} cells, but the file has {width} "
                    "columns. Remove the extra cells, or quote those that hold the separator."
                )
            cells = (cells + [""] * width)[:width]
        if self.changed:
            cells = [cells[i] if 0 <= i < width else "" for i in self.order]
        return cells
