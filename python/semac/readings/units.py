"""Columns whose cells carry their unit, as in 21.5 °C."""

import itertools

from .cells import Marked, Row, is_absent, is_number, is_time, number, with_unit

LEAST_SHARE = 0.8  # of a column's cells; the others may be faults


class Units(dict[int, str]):
    """Each such column's one unit."""

    def __init__(self, head: list[Row]) -> None:
        """From a file's first rows. Those at the top may be names, such as 10cm."""
        super().__init__()
        self.mixed: dict[int, list[str]] = {}  # the units of each column that has several
        rows = [cells for _, cells in head]
        if not any(with_unit(cell) for cells in rows[-20:] for cell in cells):
            return
        data = [
            cells
            for place, cells in enumerate(rows)
            if any(is_number(cell) or is_time(cell) for cell in cells)
            or (place >= len(rows) // 2 and any(map(with_unit, cells)))
        ]
        for i, column in enumerate(itertools.zip_longest(*data, fillvalue="")):
            held = [cell for cell in column if not is_absent(cell) and number(cell) != 0]
            units = [found[1] for found in map(with_unit, held) if found]
            if not units or len(units) < LEAST_SHARE * len(held[len(held) // 3 :]):
                continue
            if len({*units}) == 1:
                self[i] = units[0]
            else:
                self.mixed[i] = sorted({*units})

    def stripped(self, cells: list[str]) -> list[str]:
        """A row, with plain numbers in those columns."""
        return [self._plain(cell, self[i]) if i in self else cell for i, cell in enumerate(cells)]

    @staticmethod
    def _plain(cell: str, unit: str) -> str:
        found = with_unit(cell)
        if found and found[1] == unit:
            return Marked(found[0], cell)
        if found or (is_number(cell) and number(cell)):
            fault = f"{cell} stands in a column of {unit}. Give that column one unit throughout."
            return Marked(cell, cell, fault)
        return cell
