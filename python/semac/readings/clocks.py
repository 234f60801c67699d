"""Telling a time or a counter from a sensor, by its name and its values together."""

import enum
import re
from collections.abc import Sequence

import numpy as np

from .cells import is_time, key, number

_UNIT = r"( ?[\[(/_] ?[mµun]?(s|sec|secs|seconds|min|h|hr)[\])]?)?"
_TIME_NAME = re.compile(
    r"(.*[\W_])?(date|time|timestamp|datetime|unixtime|uptime|seconds|minutes|hours|days|millis|micros"
    r"|elapsed|epoch|utc|zeit|datum|zeitstempel|uhrzeit)([\W_].*)?"
    rf"|(ts|sec|secs|ms|unix|ticks?|created_at|x_value|x.axis|(t(?=.))){_UNIT}"
)
_CALENDAR_NAME = re.compile(
    r"(.*[\W_])?(year|month|day|hour|minute|second|doy)([\W_].*)?|yy(yy)?(mm(dd)?)?|hh(mm)?(ss)?"
)
_LABEL_NAME = re.compile(r"|#|idx|index|unnamed: 0|(.*[\W_])?id|record|rec(no|nbr|num)|rn")
_COUNTER_NAME = re.compile(
    r"n|n[or]\.?|(row|round|reading|sample|seq|sequence|step|scan|entry|line|frame|packet|record|count|counter)"
    r"([\W_]*(#|n[or]\.?|num|number|count|index))?"
)
# Unix times of this century from seconds to nanoseconds, and dates such as 20240301.
DATES = (
    (1e9, 4e9),
    (1e12, 4e12),
    (1e15, 4e15),
    (1e18, 4e18),
    (19700000, 20500000),
    (1.97e13, 2.05e13),
)


class Verdict(enum.Enum):
    """What a column of numbers is."""

    SENSOR = enum.auto()
    NAMED_SENSOR = enum.auto()  # named like a clock, but its values are not one's
    DOUBTFUL = enum.auto()  # it could be either, so the table's K decides
    COUNTER = enum.auto()
    TIME = enum.auto()


def is_clock_name(name: str) -> bool:
    """Whether a column is named like a time or a counter."""
    patterns = _TIME_NAME, _CALENDAR_NAME, _LABEL_NAME, _COUNTER_NAME
    return key(name) == "t" or any(pattern.fullmatch(_spelt(name)) for pattern in patterns)


def is_time_name(name: str) -> bool:
    """Whether a column is named like a time, and not only like a counter."""
    return bool(_TIME_NAME.fullmatch(_spelt(name)))


def is_time_column(name: str, cells: Sequence[str]) -> bool:
    """By its cells if they are dates or times, and otherwise by its name."""
    return 2 * sum(map(is_time, cells)) > len(cells) or is_time_name(name)


def judge(name: str, cells: Sequence[str], first: bool, timed: bool) -> Verdict:
    """`first` is for the first column of numbers. `timed` says that another is a time."""
    values = np.array([number(cell) for cell in cells])
    values, written, name = values[np.isfinite(values)], name.strip(), _spelt(name)
    steps, whole = np.diff(values), bool((values == values.round()).all())
    # A log may run backwards, and may start again after a reset.
    ordered = _mostly(steps >= 0) or (len(steps) > 1 and _mostly(steps <= 0))
    counts = whole and _mostly(steps == 1)
    even = rises_evenly(cells)
    dated = any(((low < values) & (values < high)).all() for low, high in DATES)

    if _TIME_NAME.fullmatch(name):
        return Verdict.TIME if ordered or dated else Verdict.DOUBTFUL
    if _CALENDAR_NAME.fullmatch(name):
        return Verdict.TIME if whole or ordered else Verdict.NAMED_SENSOR
    if _LABEL_NAME.fullmatch(name) and (name or first):
        return Verdict.COUNTER if whole or ordered else Verdict.NAMED_SENSOR
    if _COUNTER_NAME.fullmatch(name):
        if len(steps) > 1 and (counts or (even and whole and name != "n")):
            return Verdict.COUNTER
        # N is also a point of the compass.
        return Verdict.DOUBTFUL if counts or even or name != "n" else Verdict.NAMED_SENSOR
    if name == "t" and timed and (even or (written == "t" and ordered)):
        return Verdict.DOUBTFUL
    if name == "t" and not timed:  # or a temperature
        if even or (len(steps) > 16 and (steps > 0).all()):
            return Verdict.TIME
        return Verdict.DOUBTFUL if _mostly(steps >= 0) else Verdict.NAMED_SENSOR
    if dated and len(values) and ordered:
        return Verdict.TIME if len(steps) > 1 and steps.any() else Verdict.DOUBTFUL
    if len(steps) >= 16 and even and first:
        return Verdict.COUNTER
    return Verdict.DOUBTFUL if (even and first) or (counts and len(steps) > 3) else Verdict.SENSOR


def rises_evenly(cells: Sequence[str]) -> bool:
    """As an index or a clock does."""
    steps = np.diff([number(cell) for cell in cells])
    return len(steps) > 1 and bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01))


def _spelt(name: str) -> str:
    """With a gap between the words of a name such as sampleTime."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:80]))


def _mostly(holds: np.ndarray) -> bool:
    return bool(np.sum(~holds) <= len(holds) // 8)
