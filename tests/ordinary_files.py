"""Simulated files of readings, as loggers and people write them, whose right reading is known."""

import datetime
import random
from typing import NamedTuple

import numpy as np

START = datetime.datetime(2024, 5, 12, 9)
CLOCKS = [
    "%H:%M",
    "%H:%M:%S",
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%dT%H:%M:%S+02:00",
    "%Y-%m-%d %H:%M:%S CEST",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d %b %Y %H:%M:%S",
    "%a %b %d %H:%M:%S %Y",
    "unix",
    "seconds",
]
NAMES = [
    ["a", "b", "c", "d", "e", "f"],
    ["north", "east", "south", "west", "roof", "cellar"],
    [f"ch{k}" for k in range(1, 7)],
    [f"Sensor {k} (°C)" for k in range(1, 7)],
]
TITLES = [
    ["Roof log"],
    ["# exported by logger 7"],
    ["Model: X-2", "Firmware: 1.3", ""],
    ["Serial{s}4711", "Interval{s}60"],
    ["Gain{s}1{s}1", "Offset{s}0{s}0", ""],
    ["Setting{s}Value", "rate{s}5", "gain{s}2", "range{s}10", ""],
    ["Rate{s}Gain", "5{s}2", ""],
]
NOTES = ["# battery changed", "Logger restarted", "Logger restarted{s} card ok", ""]


class File(NamedTuple):
    text: str
    options: dict  # of read_readings
    right: np.ndarray  # (rounds, K)
    traits: list  # what is unusual in it
    settling: dict  # further options, if it looks exactly like a file that needs another reading


def readings(rng, rounds, nodes):
    numbers = np.random.default_rng(rng.getrandbits(32))
    kind = rng.choice(["indoors", "steady", "counts", "rain", "cooling", "signed"])
    noise = numbers.normal(size=(rounds, nodes))
    if kind == "counts":
        return numbers.integers(0, 9, noise.shape).astype(float)
    if kind == "rain":
        return (noise > 0.8) * numbers.integers(1, 3, noise.shape).astype(float)
    if kind == "cooling":
        return (20 + np.outer(0.2 ** np.arange(rounds), 70 + 3 * np.arange(nodes))).round(1)
    scale = {"indoors": 2, "steady": 0.08, "signed": 30}[kind]
    return (21 * (kind != "signed") + scale * noise).round(1)


def stamp(clock, seconds):
    if clock in ("unix", "seconds"):
        return str(seconds + 1_715_504_400 * (clock == "unix"))
    return (START + datetime.timedelta(seconds=seconds)).strftime(clock)


class Writer:
    """Draws the form of one file."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.traits, self.options, self.settling = [], {}, {}
        self.separator = rng.choice([",", ",", ";", "\t", "|", " ", ", "])
        self.mark = rng.choice(".,") if self.separator in ";\t" else "."
        self.spaced = self.separator == " "
        self.clock = rng.choice([own for own in CLOCKS if not (self.spaced and " " in own)])
        self.x = readings(rng, rng.choice([2, 3, 4, 6, 12, 40, 230]), rng.randint(2, 6))
        self.names = rng.choice(NAMES[: 4 - self.spaced])[: self.x.shape[1]]

    def has(self, trait, chance):
        if drawn := self.rng.random() < chance:
            self.traits.append(trait)
        return drawn

    def cell(self, value, absent="NA"):
        return absent if np.isnan(value) else f"{value:g}".replace(".", self.mark)

    def with_gaps(self):
        if len(self.x) > 3 and self.has("gaps", 0.3):
            for _ in range(len(self.x) // 4):
                self.x[self.rng.randrange(len(self.x)), self.rng.randrange(self.x.shape[1])] = None
        blank = not (self.spaced or np.isnan(self.x).all(axis=1).any())
        return self.rng.choice(["NA", "nan", "ERR", "-"] + [""] * blank)

    def finished(self, rows, titled):
        """Each of the `rows` is a list of cells, or a line."""
        lines = [own if isinstance(own, str) else self.separator.join(own) for own in rows]
        if titled and self.has("title", 0.35):
            lines[:0] = self.rng.choice(TITLES)
        end = "\n\n" if self.has("double spaced", 0.03) else self.rng.choice(["\n", "\r\n"])
        text = end.join(line.replace("{s}", self.separator) for line in lines)
        return File(
            text + self.rng.choice([end, ""]), self.options, self.x, self.traits, self.settling
        )


def wide_file(seed):
    own = Writer(seed)
    rng, absent, x = own.rng, own.with_gaps(), own.x
    header, rows = [*own.names], [[own.cell(value, absent) for value in row] for row in x]
    headed, timed = own.has("header", 0.85), own.has("times", 0.7)
    if headed and own.has("battery", 0.25):
        header, rows = [*header, "battery"], [[*row, own.cell(3.7)] for row in rows]
        own.options["columns"] = own.names
    elif headed and not own.spaced and own.has("remarks", 0.15):
        remarks = rng.choice([["ok", "door open"], ["{'ok': 1}"], ["ok", ""]])
        header, rows = [*header, "status"], [[*row, rng.choice(remarks)] for row in rows]
    if timed:
        header = [rng.choice(["time", "Timestamp", "date_time"]), *header]
        rows = [[stamp(own.clock, 60 * i), *row] for i, row in enumerate(rows)]
    if not headed or own.has("named columns", 0.2):
        numbers = [str(k + 1 + timed) for k in range(x.shape[1])]
        own.options["columns"] = own.names if headed else numbers
    if timed and not own.spaced and len(x) > 3 and own.has("times left out", 0.12):
        for row in rows[1::2] if rng.random() < 0.5 else [rng.choice(rows[1:])]:
            row[0] = ""
        own.settling["doubtful"] = "keep"  # such a row may equal the mean, by chance
    if "battery" in own.traits and len(x) > 3 and own.has("short rows", 0.15):
        for row in rng.sample(rows, rng.randint(1, 2)):
            row.pop()
        own.settling["doubtful"] = "keep"

    if len(x) > 3 and own.has("note", 0.15):
        rows.insert(
            rng.randrange(1, len(rows)),
            rng.choice(NOTES[: 4 if headed and len(header) > 2 + 2 * own.spaced else 1]),
        )
    elif headed and len(x) > 3 and own.has("joined", 0.15):
        rows[len(x) // 2 : len(x) // 2] = [*rng.choice([[], [""], ["# second export"]]), header]
    rows += _footer(own, header, timed) if headed and not own.settling else []
    if headed and not own.spaced and own.has("units", 0.15):
        rows.insert(0, ["s"] * timed + ["°C"] * (len(header) - timed))
    if headed and timed and not own.spaced and own.has("site", 0.1):
        header = ["site", *header]
        rows = [row if isinstance(row, str) else [_site(row, header), *row] for row in rows]
    return own.finished([header] * headed + rows, headed)


def _site(row, header):
    return "site" if row == header[1:] else "hall" if row[0][:1].isalnum() and row[0] != "s" else ""


def _footer(own, header, timed):
    sums, rest = np.nansum(own.x, axis=0), [""] * (len(header) - timed - own.x.shape[1])
    if own.spaced:
        return ["End of log"] * own.has("last line", 0.05) * (len(header) != 3)
    if timed and own.has("labelled total", 0.08):
        return [["Total", *map(own.cell, sums), *rest]]
    if timed and (abs(sums) > np.nanmax(abs(own.x), axis=0)).any() and own.has("total", 0.08):
        return [["", *map(own.cell, sums), *rest]]
    if own.has("statistics", 0.08):
        extremes = zip(own.names, np.nanmin(own.x, axis=0), np.nanmax(own.x, axis=0), strict=True)
        return ["", ["sensor", "min", "max"], *([n, *map(own.cell, x)] for n, *x in extremes)]
    return []


def long_file(seed):
    own = Writer(seed)
    rng, absent, x = own.rng, own.with_gaps(), own.x
    names = sorted(own.names) if rng.random() < 0.7 else [str(k + 1) for k in range(x.shape[1])]
    late = "%H:%M" not in own.clock[-5:] and own.has("clocks differ", 0.4)
    further = {
        "rssi": lambda i, k: str(-rng.randrange(50, 90)),
        "firmware": lambda i, k: f"1.4.{k + 10 * (i > 2)}",
        "installed": lambda i, k: f"2021-03-1{k}",
        "measurement": lambda i, k: str(i),
        "channel": lambda i, k: str((i + k) % 5),
        "name": lambda i, k: f"room{k}" if i < 2 or k else "study",
        "unit": lambda i, k: "°C",
        "message": lambda i, k: f"m{rng.getrandbits(24):x}",
    }
    chosen = rng.sample([*further], rng.randint(0, 2))
    own.traits += ["long", *chosen]
    rows = []
    for (i, k), value in np.ndenumerate(x):
        times = [(60 * i + (20 + k) * late, value)]
        if late and i % 3 == 1 and not np.isnan(value):  # an earlier reading in the same minute
            times.insert(0, (60 * i + 12, value + 1))
        for seconds, reading in times if not (np.isnan(value) and k and rng.random() < 0.5) else ():
            cells = [further[name](i, k) for name in chosen]
            rows.append([stamp(own.clock, seconds), names[k], *cells, own.cell(reading, absent)])
    if own.has("by node", 0.2):
        rows.sort(key=lambda row: names.index(row[1]))
    own.options |= {"long": ["time", "node", "value"]} | ({"every": 60} if late else {})
    return own.finished([["time", "node", *chosen, "value"], *rows], titled=True)


def ordinary_file(seed):
    return (wide_file if seed % 3 else long_file)(seed)


def is_read_rightly(read, path, file, **more):
    """`read` is some release's read_readings."""
    try:
        found = read(path, file.right.shape[1], **file.options, **more)
    except Exception:  # a refusal, or an option that the release lacks
        return False
    return np.array_equal(found, file.right, equal_nan=True)
