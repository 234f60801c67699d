"""A file's columns, as the user may name them."""

import collections
from collections.abc import Sequence

from ..base.errors import SemacError
from ..base.files import PathLike
from .cells import key


class Names(list[str]):
    """Those in the header's main row."""

    def __init__(self, path: PathLike, names: list[str], others: list[list[str]]) -> None:
        """`others` has each column's further names."""
        super().__init__(names)
        self._path, self._others, self._uses = path, others, collections.Counter(names)
        self._other_uses = collections.Counter(name for own in others for name in own)

    def label(self, i: int) -> str:
        """For messages: the shortest name that only this column has."""
        if self[i] and self._uses[self[i]] == 1:
            return self[i]
        own = (name for name in self._others[i] if name and self._other_uses[name] == 1)
        return next(own, f"column {i + 1}")

    def place(self, column: str) -> list[int]:
        """Those that a name, or a number from 1, could mean."""
        found = [i for i, name in enumerate(self) if name == column.strip()]
        found = found or [i for i, name in enumerate(self) if key(name) == key(column)]
        if not found and column.strip().isdecimal() and 1 <= int(column) <= len(self):
            return [int(column) - 1]
        return found or [i for i, own in enumerate(self._others) if key(column) in map(key, own)]

    def places(self, columns: Sequence[str]) -> list[int]:
        """One for each."""
        # Where columns are named by numbers, a list must not mix names and positions.
        if (
            all(c.strip().isdecimal() for c in columns)
            and not {*map(key, columns)} <= {*self}
            and all(1 <= int(c) <= len(self) for c in columns)
        ):
            return [int(c) - 1 for c in columns]
        found = [self.place(column) for column in columns]
        for column, own in zip(columns, found, strict=True):
            if len(own) != 1:
                labels = ", ".join(map(self.label, range(min(len(self), 40))))
                raise SemacError(
                    f"{self._path} has {'more than one' if own else 'no'} column {column!r}. "
                    f"Choose by name, or by number from 1, from: {labels}."
                )
        return [own[0] for own in found]
