"""A sensor network's usual log, with one row for each reading, as rounds."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .cells import is_number, key, number, unit_hint
from .columns import named
from .notation import Notation
from .sheet import Sheet


class LongLog:
    """The rows may come in any order, so the whole log is held in memory."""

    def __init__(
        self, path: PathLike, sheet: Sheet, notation: Notation, three: Sequence[str]
    ) -> None:
        """`three` are the columns of the time, the node and the value."""
        if len(three) != 3:
            raise SemacError(
                f"--long takes three columns, as TIME,NODE,VALUE, not {','.join(three)}."
            )
        self._path, (time, node, value) = path, named(path, sheet.names, three, 3)
        if len({time, node, value}) < 3:
            raise SemacError(
                "--long names one column twice. Give those of the time, the node and the value."
            )
        self.time_name = sheet.names[time]
        notation.learn(cells[value] for cells in sheet.sample)
        self._times: dict[str, str] = {}  # as first written, by their plain form
        self._readings: dict[str, dict[str, float]] = {}  # by node, and then by time
        clashes = nameless = 0
        for line, cells in (row for row in sheet.rounds() if row[1]):
            if not (cells[time] and cells[node]):
                nameless += 1
                continue
            when, (reading,) = _plain(cells[time]), notation.values(line, [cells[value]])
            self._times.setdefault(when, cells[time])
            own = self._readings.setdefault(_plain(cells[node]), {})
            if (
                when in own
                and own[when] != reading
                and not (math.isnan(reading) and math.isnan(own[when]))
            ):
                clashes, reading = clashes + 1, math.nan
            own[when] = reading
        if not any(math.isfinite(x) for own in self._readings.values() for x in own.values()):
            hint = (
                unit_hint([[cells[value]] for cells in sheet.sample])
                or " Check --long, which is TIME,NODE,VALUE."
            )
            raise SemacError(
                f"{path} has no one reading in {sheet.names[value]} for any time and node.{hint}"
            )
        if nameless:
            log.warning(f"{path}: skipped {nameless:,} rows without a time or a node.")
        if clashes:
            log.warning(
                f"{path}: {clashes:,} rows differ from another of the same time and node, which "
                "flags their rounds."
            )

    def nodes(self, wanted: Sequence[str] | None, counts: tuple[int, ...]) -> list[str]:
        """Those `wanted`, or else all, in the order of their names."""
        names = sorted(self._readings, key=_natural)
        listed = ", ".join(names[:40])
        if wanted is None:
            if len(names) not in counts:
                raise SemacError(
                    f"{self._path} has {len(names)} nodes ({listed}), but the table is for "
                    f"{counts[0]}. Name {counts[0]} with --columns."
                )
            log.info(f"{self._path}: the nodes are {listed}, in that order.")
            return names
        if len(wanted) != counts[0]:
            raise SemacError(
                f"--columns names {len(wanted)} nodes, but the table is for {counts[0]}. Name "
                f"{counts[0]}."
            )
        by_key = {key(name): name for name in names} | {name: name for name in names}
        found = [by_key.get(_plain(name.strip())) or by_key.get(key(name)) for name in wanted]
        if None in found:
            raise SemacError(
                f"{self._path} has no node {wanted[found.index(None)]!r}. Choose from: {listed}."
            )
        return [name for name in found if name]

    def batches(self, nodes: list[str], size: int) -> Iterator[tuple[Floats, list[list[str]]]]:
        """As Readings gives them. Numbers and ISO dates are put in order; other times stay so."""
        times = list(self._times)
        if all(map(is_number, times)):
            times.sort(key=number)
        elif all(re.match(r"\d{4}-\d\d-\d\d", time) for time in times):
            times.sort()
        columns = [self._readings[node] for node in nodes]
        if len(nodes) > 1 and sum(map(len, columns)) < 1.5 * len(times) and len(times) > 3:
            log.warning(f"{self._path}: the nodes share few times. Round their times to one clock.")
        for first in range(0, len(times), size):
            batch = times[first : first + size]
            values = [[column.get(time, math.nan) for column in columns] for time in batch]
            yield np.array(values), [[self._times[time]] for time in batch]


def _plain(cell: str) -> str:
    """So that 2 and 2.0 are one time, or one node."""
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell)


def _natural(name: str) -> list[tuple[int, str]]:
    """So that mote2 comes before mote10."""
    parts = re.split(r"(\d{1,18})", name.casefold())
    return [(int(part), "") if i % 2 else (0, part) for i, part in enumerate(parts)] + [(-1, name)]
