"""A sensor network's usual log, with one row for each reading, as rounds."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from .account import Account, some
from .cells import as_written, is_number, key, number, plain, unit_hint
from .columns import check_count
from .dialect import Dialect
from .mixups import Mixups
from .notation import Notation
from .sheet import Sheet
from .spans import DAY, instant, is_small

EVERY_HINT = "If the nodes' clocks differ, give a span that forms a round, as in --every 60."


class LongLog:
    """The rows may come in any order, so the whole log is held in memory."""

    def __init__(
        self, path: PathLike, sheet: Sheet, notation: Notation, dialect: Dialect, account: Account
    ) -> None:
        self._path, self._every = path, dialect.every
        *self.times, node, value = used = _columns(sheet, dialect.long or [])
        self._value_name, self._doubtful = sheet.names.label(value), dialect.doubtful
        self._hint = unit_hint([[cells[value]] for cells in sheet.sample])
        self._mixups = Mixups(path, sheet.names, used, sheet.sample, bool(self._every))
        notation.learn(cells[value] for cells in sheet.sample)
        self._rounds: dict[Hashable, tuple[float, list[str]]] = {}  # each one's first time
        # By node, and then by round: the time, and the reading.
        self._readings: dict[str, dict[Hashable, tuple[float, float]]] = {}
        self._clashes: set[tuple[str, Hashable]] = set()
        entries, fills = list[tuple[int, list[str], list[str]]](), dialect.doubtful == "keep"
        labels, rows, unnamed = [""] * (len(used) - 1), 0, list[int]()
        for line, cells in (row for row in sheet.rounds() if row[1]):
            own, rows = [as_written(cells[i]) for i in used[:-1]], rows + 1
            labels = [cell or above * fills for cell, above in zip(own, labels, strict=True)]
            if all(labels) and self._every:  # the spans depend on all times
                entries.append((line, labels, cells))
            elif all(labels):
                self._add(labels, notation.values(line, [cells[value]])[0], cells)
            else:
                account.skip(line, "no reading, as it lacks a time or a node", cells)
                unnamed += [line] * (any(own) and is_number(cells[value]))
        if entries:
            instants = [self._instant(line, own[:-1]) for line, own, _ in entries]
            spans = self._spans([seconds for _, seconds in instants])
            for (line, own, cells), (date, seconds), span in zip(
                entries, instants, spans, strict=True
            ):
                reading = notation.values(line, [cells[value]])[0]
                self._add(own, reading, cells, (date, span), seconds)
        if 4 * len(unnamed) >= max(rows, 8) and not dialect.doubtful:
            raise SemacError(
                f"{path}: {len(unnamed):,} rows, from line {unnamed[0]}, lack a time or a node. If "
                "that of the row above holds, add --doubtful keep; otherwise --doubtful skip."
            )
        account.findings.append(
            f"{sheet.names.label(node)} names a row's node, and {self._value_name} has its reading"
            + (f"; a node's last in each {self._every:g} s counts" if self._every else "")
            + ", as the times are taken for seconds"
            * (bool(entries) and is_small(entries[0][1][0]))
        )

    def _add(
        self,
        labels: list[str],
        reading: float,
        cells: list[str],
        span: Hashable = None,
        seconds: float = 0.0,
    ) -> None:
        """Without a `span`, the round is that of the row's exact time."""
        time, node = labels[:-1], plain(labels[-1])
        exact = tuple(map(plain, time))
        round_ = span or exact
        self._mixups.note(round_, exact, node, cells)
        if seconds < self._rounds.setdefault(round_, (seconds, time))[0]:
            self._rounds[round_] = seconds, time
        own = self._readings.setdefault(node, {})
        then, earlier = own.setdefault(round_, (seconds, reading))
        if then == seconds:
            if earlier != reading and not (math.isnan(reading) and math.isnan(earlier)):
                self._clashes.add((node, round_))
        elif math.isnan(earlier) or (seconds > then and not math.isnan(reading)):
            own[round_] = seconds, reading
            self._clashes.discard((node, round_))

    def _spans(self, seconds: list[float]) -> list[int]:
        """Spans start at whole multiples, unless the readings crowd on both sides of those."""
        assert self._every
        places = (np.array(seconds) / self._every + 1e-9 + 0.5) % 1 - 0.5
        shift = 0.5 * bool(
            np.mean(abs(places) < 0.15) > 0.9 and (places < 0).any() and (places >= 0).any()
        )
        return [math.floor(own / self._every + shift + 1e-9) for own in seconds]

    def _instant(self, line: int, cells: list[str]) -> tuple[str, float]:
        assert self._every
        found = instant(time := " ".join(cells))
        if not found or not math.isfinite(found[1]) or (found[0] and self._every > DAY):
            raise SemacError(
                f"{self._path}, line {line}: --every cannot place the time {time!r}. Write times "
                "in seconds, or like 2024-05-01 09:00:00."
            )
        return found

    def nodes(self, wanted: Sequence[str] | None, counts: tuple[int, ...]) -> list[str]:
        """Those `wanted`, or else all, in the order of their names."""
        names = sorted(self._readings, key=_natural)
        nodes = names if wanted is None else self._named(names, wanted, counts[0])
        if self._doubtful != "keep":
            self._mixups.check({*nodes}, named=wanted is not None)
        for node, round_ in self._clashes:
            self._readings[node][round_] = 0, math.nan
        if not any(math.isfinite(x) for own in self._readings.values() for _, x in own.values()):
            raise SemacError(
                f"{self._path} has no one reading in {self._value_name} for any time and node."
                + (self._hint or " Check --long, which is TIME,NODE,VALUE.")
            )
        if len(nodes) not in counts:
            raise SemacError(
                f"{self._path} has {len(names)} nodes ({some(names, 40)}), but the table is for "
                f"{counts[0]}. Name {counts[0]} with --columns."
            )
        if clashes := sum(node in nodes for node, _ in self._clashes):
            log.warning(
                f"{self._path}: {clashes:,} readings differ from another of the same time and "
                "node, which flags their rounds."
            )
        return nodes

    def _named(self, names: list[str], wanted: Sequence[str], count: int) -> list[str]:
        check_count(wanted, count, "nodes")
        by_key = {key(name): name for name in names} | {name: name for name in names}
        found = [by_key.get(plain(name.strip())) or by_key.get(key(name)) for name in wanted]
        if None in found:
            raise SemacError(
                f"{self._path} has no node {wanted[found.index(None)]!r}. Choose from: "
                f"{some(names, 40)}."
            )
        return [name for name in found if name]

    def batches(self, nodes: list[str], size: int) -> Iterator[tuple[Floats, list[list[str]]]]:
        """The readings, and the cells of each round's time."""
        rounds, columns = self._in_order(), [self._readings[node] for node in nodes]
        if len(nodes) > 1 and sum(map(len, columns)) < 1.5 * len(rounds) and len(rounds) > 1:
            log.warning(
                f"{self._path}: the nodes share few times. {EVERY_HINT * (not self._every)}"
            )
        for first in range(0, len(rounds), size):
            batch = rounds[first : first + size]
            values = [[column.get(own, (0, math.nan))[1] for column in columns] for own in batch]
            yield np.array(values), [self._rounds[own][1] for own in batch]

    def _in_order(self) -> list[Hashable]:
        """Numbers and ISO dates are put in order; other dates stay as they first came."""
        times = {own: time for own, (_, time) in self._rounds.items()}
        if all(is_number(cell) for time in times.values() for cell in time):
            return sorted(times, key=lambda own: [*map(number, times[own])])
        if not self._every and not all(re.match(r"\d{4}-\d\d-\d\d", t[0]) for t in times.values()):
            return [*times]
        found = {own: instant(" ".join(time)) for own, time in times.items()}
        if None in found.values():
            return sorted(times, key=times.__getitem__)
        dates = {date: i for i, date in enumerate(dict.fromkeys(x[0] for x in found.values() if x))}
        return sorted(times, key=lambda own: (dates[(x := found[own] or ("", 0))[0]], x[1]))


def _columns(sheet: Sheet, three: list[str]) -> list[int]:
    """Those of the time, and then of the node and the value."""
    if len(three) != 3:
        raise SemacError(f"--long takes three columns, as TIME,NODE,VALUE, not {','.join(three)}.")
    time = [three[0]] if sheet.names.place(three[0]) else three[0].split("+")
    used = sheet.names.places([*time, *three[1:]])
    if len({*used}) < len(used):
        raise SemacError(
            "--long names one column twice. Give those of the time, the node and the value."
        )
    return used


def _natural(name: str) -> list[tuple[int, str]]:
    """So that mote2 comes before mote10."""
    parts = re.split(r"(\d{1,18})", name.casefold())
    return [(int(part), "") if i % 2 else (0, part) for i, part in enumerate(parts)] + [(-1, name)]
