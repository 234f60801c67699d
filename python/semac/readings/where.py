"""The rows that --where asks for."""

from .account import some
from .cells import as_written, key, plain
from .names import Names

MOST_NOTED = 40


class Conditions(dict[int, set[str]]):
    """The values that each of some columns may have."""

    def __init__(self, names: Names, where: dict[str, list[str]]) -> None:
        super().__init__()
        for column, values in where.items():
            self.setdefault(names.places([column])[0], set()).update(map(plain, map(key, values)))
        self._names, self._others = names, dict[str, None]()

    def hold_for(self, cells: list[str]) -> bool:
        """Whether a round meets them all."""
        for i, values in self.items():
            if plain(key(cell := as_written(cells[i]))) not in values:
                if len(self._others) < MOST_NOTED:
                    self._others[f"{self._names.label(i)}={cell}"] = None
                return False
        return True

    def others(self) -> str:
        """For a message: conditions that rows so far would have met."""
        return some([*self._others])
