"""Rule 4: a sensor network's usual log, with one row for each reading, as rounds."""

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
from .instants import DAY, HOUR, ZONES, Instant, instant, other_unit
from .mixups import Entry, Mixups
from .notation import Notation
from .sheet import Sheet

EVERY_HINT = "If the nodes' clocks differ, give a span that forms a round, as in --every 60."
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
Place = tuple[str, Hashable]  # a node, and a round
MOST_COMPARED = 50_000  # rows whose other cells are kept for Mixups, beside all of one node's


class LongLog:
    """The rows may come in any order, so the whole log is held in memory."""

    def __init__(
        self, path: PathLike, sheet: Sheet, notation: Notation, dialect: Dialect, account: Account
    ) -> None:
        self._path, self._names, self._dialect = path, sheet.names, dialect
        *self.times, node, value = self._used = _columns(sheet, dialect.long or [])
        self._hint = unit_hint([[cells[value]] for cells in sheet.sample])
        notation.learn(cells[value] for cells in sheet.sample)
        self._entries = [*self._read(sheet, notation, account)]
        found = f"{sheet.names.label(node)} names a row's node"
        account.findings.append(f"{found}, and {sheet.names.label(value)} has its reading")
        if dialect.every and self._entries:
            account.findings.append(f"a node's last in each {dialect.every:g} s counts")
            self._place_in_spans(dialect.every, account)
        self._entries = _in_one_spelling(self._entries)

    def _read(self, sheet: Sheet, notation: Notation, account: Account) -> Iterator[Entry]:
        """Each is in the round of its exact time."""
        *labelling, value = self._used
        labels, fills = [""] * len(labelling), self._dialect.doubtful == "keep"
        shared: dict[Hashable, tuple[str, ...]] = {}  # many rows have one time
        first_node = ""
        unlabelled, written, repeats = list[int](), [set[str]() for _ in labelling], set[int]()
        for count, (line, cells) in enumerate(row for row in sheet.rounds() if row[1]):
            own = [as_written(cells[i]) for i in labelling]
            labels = [cell or above * fills for cell, above in zip(own, labels, strict=True)]
            for i, cell in enumerate(own):
                if cell in written[i]:
                    repeats.add(i)
                elif cell and i not in repeats:
                    written[i].add(cell)
            if line in sheet.cut:
                continue
            if not all(labels):
                account.skip(line, "no reading, as it lacks a time or a node", cells)
                unlabelled += [line] * (any(own) and is_number(cells[value]))
                continue
            time, exact = tuple(labels[:-1]), tuple(map(plain, labels[:-1]))
            node = plain(labels[-1])
            first_node = first_node or node
            yield Entry(
                node,
                shared.setdefault(time, time),
                notation.values(line, [cells[value]])[0],
                tuple(map(as_written, cells))
                if count < MOST_COMPARED or node == first_node
                else (),
                shared.setdefault(exact, exact),
            )
        # A spreadsheet's user may write each node or each time only once, above its other rows.
        if len(unlabelled) > 1 and len(repeats) < len(labelling) and not self._dialect.doubtful:
            raise SemacError(
                f"{self._path}: {len(unlabelled):,} rows, from line {unlabelled[0]}, lack a time "
                "or a node. If that of the row above holds, add --doubtful keep; otherwise "
                "--doubtful skip."
            )

    def _place_in_spans(self, every: float, account: Account) -> None:
        """Spans start at whole multiples, unless the readings crowd on both sides of those."""
        instants = {time: self._instant(time) for time in {own.time: None for own in self._entries}}
        texts = [" ".join(time) for time in instants]
        if not self._dialect.time_unit and (unit := other_unit(texts)):
            log.warning(
                f"{self._path}: taking times such as {texts[0]} for seconds. If they are dates, "
                f"add --time-unit {unit}."
            )
        elif not self._dialect.time_unit and abs(number(texts[0])) < 1e7:
            account.findings.append("taking its times for seconds")
        if every <= HOUR:  # longer spans go by the local clock
            instants = dict(zip(instants, _in_one_zone([*instants.values()]), strict=True))
        spans = np.array([instants[own.time].seconds for own in self._entries]) / every + 1e-9
        places = (spans + 0.5) % 1 - 0.5
        crowd = np.mean(abs(places) < 0.15) > 0.9 and (places < 0).any() and (places >= 0).any()
        for i, span in enumerate(np.floor(spans + 0.5 * crowd).tolist()):
            date, seconds, _ = instants[self._entries[i].time]
            self._entries[i] = self._entries[i]._replace(round=(date, span), seconds=seconds)

    def _instant(self, cells: tuple[str, ...]) -> Instant:
        found = instant(time := " ".join(cells), self._dialect.time_unit)
        spans_dates = found and found.date and (self._dialect.every or 0) > DAY
        if not found or not math.isfinite(found.seconds) or spans_dates:
            raise SemacError(
                f"{self._path}: --every cannot place the time {time!r}. Write times in seconds, or "
                "like 2024-05-01 09:00:00; or check --time-unit."
            )
        return found

    def nodes(self, wanted: Sequence[str] | None, counts: tuple[int, ...]) -> list[str]:
        """Those `wanted`, or else all, in the order of their names."""
        names = sorted({own.node for own in self._entries}, key=_natural)
        nodes = names if wanted is None else self._named(names, wanted, counts[0])
        if self._dialect.doubtful != "keep":
            self._look_for_mixups({*nodes}, named=wanted is not None)
        self._readings, clashes = _last_readings(self._entries)
        if not any(map(math.isfinite, self._readings.values())):
            raise SemacError(
                f"{self._path} has no one reading in {self._names.label(self._used[-1])} for any "
                "time and node." + (self._hint or " Check --long, which is TIME,NODE,VALUE.")
            )
        if len(nodes) not in counts:
            raise SemacError(
                f"{self._path} has {len(names)} nodes ({some(names, 40)}), but the table is for "
                f"{counts[0]}. Name {counts[0]} with --columns."
            )
        if count := sum(node in nodes for node, _ in clashes):
            log.warning(
                f"{self._path}: {count:,} readings differ from another of the same time and "
                "node, which flags their rounds."
            )
        return nodes

    def _look_for_mixups(self, nodes: set[str], named: bool) -> None:
        if not (entries := [own for own in self._entries if own.cells and own.node in nodes]):
            return
        mixups, every = Mixups(self._path, self._names, self._used, entries), self._dialect.every
        mixups.check_dates()
        mixups.check_quantities(exact=not every)
        if every and re.match(r"\d\d?:\d", " ".join(entries[0].time)) and len(self.times) == 1:
            mixups.check_days(every)
        if not named:
            mixups.check_units()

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
        rounds, chosen = self._in_order(), {*nodes}
        readings = sum(node in chosen for node, _ in self._readings)
        if len(nodes) > 1 and len(rounds) > 1 and readings < 1.5 * len(rounds):
            hint = EVERY_HINT * (not self._dialect.every)
            log.warning(f"{self._path}: the nodes share few times. {hint}")
        for first in range(0, len(rounds), size):
            batch = rounds[first : first + size]
            values = [
                [self._readings.get((k, own.round), math.nan) for k in nodes] for own in batch
            ]
            yield np.array(values), [[*own.time] for own in batch]

    def _in_order(self) -> list[Entry]:
        """Each round's earliest. Numbers and ISO dates are sorted; others stay as they came."""
        earliest: dict[Hashable, Entry] = {}
        for own in self._entries:
            if own.seconds < earliest.setdefault(own.round, own).seconds:
                earliest[own.round] = own
        rounds = [*earliest.values()]
        if all(is_number(cell) for own in rounds for cell in own.time):
            return sorted(rounds, key=lambda own: [*map(number, own.time)])
        if not (self._dialect.every or all(_ISO.match(own.time[0]) for own in rounds)):
            return rounds
        found = [instant(" ".join(own.time)) for own in rounds]
        if None in found:
            return sorted(rounds, key=lambda own: own.time)
        instants = _in_one_zone([own for own in found if own])
        dates = {date: i for i, date in enumerate(dict.fromkeys(own.date for own in instants))}
        places = [(dates[own.date], own.seconds) for own in instants]
        return [rounds[i] for i in sorted(range(len(rounds)), key=places.__getitem__)]


def _in_one_spelling(entries: list[Entry]) -> list[Entry]:
    """Hall and hall are one node, unless a round has both."""
    names = {name: key(name) for name in dict.fromkeys(own.node for own in entries)}
    spellings = {same: name for name, same in reversed(names.items())}
    if len(spellings) == len(names):
        return entries
    merged = [own._replace(node=spellings[names[own.node]]) for own in entries]
    before, after = ({(own.node, own.round) for own in rows} for rows in (entries, merged))
    return merged if len(before) == len(after) else entries


def _in_one_zone(instants: list[Instant]) -> list[Instant]:
    """That of the first. Times in a zone that is not known are kept apart, as if by their date."""
    first = ZONES.get(instants[0].zone, 0)
    return [
        Instant(date, seconds - HOUR * (ZONES[zone] - first))
        if zone in ZONES
        else Instant(f"{date} {zone}", seconds)
        for date, seconds, zone in instants
    ]


def _last_readings(entries: list[Entry]) -> tuple[dict[Place, float], set[Place]]:
    """Each node's last in each round; NaN where two of one time differ. And those places."""
    latest, clashes = dict[Place, Entry](), set[Place]()
    for own in entries:
        earlier = latest.setdefault(place := (own.node, own.round), own)
        if earlier.seconds == own.seconds:
            both = earlier.reading, own.reading
            if both[0] != both[1] and not all(map(math.isnan, both)):
                clashes.add(place)
        elif math.isnan(earlier.reading) or (
            own.seconds > earlier.seconds and not math.isnan(own.reading)
        ):
            latest[place] = own
            clashes.discard(place)
    readings = {place: own.reading for place, own in latest.items()}
    return readings | dict.fromkeys(clashes, math.nan), clashes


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
