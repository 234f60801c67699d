"""Rule 4: the times of a long log as seconds, so that readings that are near form a round."""

import datetime
import functools
import re
from typing import NamedTuple

from .cells import is_number, number
from .clocks import DATES

HOUR, DAY = 3600, 86_400
# The hours by which zones that change in summer are ahead of UTC.
ZONES = {
    "": 0, "Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1,
    "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip

# The clock and the zone are read here: dateutil drops CEST, and inverts GMT+01:00.
_CLOCK = re.compile(
    r"(?P<date>.*?)[T_ ,:]*(?<!\d)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M\b)? ?(?:(?:GMT|UTC)?(?P<sign>[+-])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?"
    r" ?(?P<zone>[A-Z]{0,4})(?: \(.*\))?(?P<year> \d{4})?",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"(\d{4})[-/. ]?(\d\d?)[-/. ]?(\d\d?)")
_DIGITS = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[T_ ]?([0-2]\d)([0-5]\d)?([0-5]\d)?Z?)?")


class Instant(NamedTuple):
    """01/02/2024 stays as it is written, since its day and its month could be either way round."""

    date: str  # empty if the seconds hold it, or if there is none
    seconds: float
    zone: str = ""  # its name, unless the seconds allow for it


def instant(time: str, unit: str | None = None) -> Instant | None:
    """A bare number is in that `unit`; by default, in seconds or that of a Unix time."""
    digits = _DIGITS.fullmatch(time)
    if digits and (unit == "date" or not (unit or (len(time) == 10 and time.isdecimal()))):
        time = f"{digits[1]} {digits[2] or '00'}:{digits[3] or '00'}:{digits[4] or '00'}"
    if is_number(time):
        return None if unit == "date" else Instant("", _seconds(time, unit))
    if not (clock := _CLOCK.fullmatch(time[:80]) or _CLOCK.fullmatch(_respelt(time[:80]))):
        return None if (days := _days(time[:80])) is None else Instant("", DAY * days)
    hours, half = int(clock["h"]), (clock["half"] or "").upper()
    hours = hours % 12 + 12 * (half == "PM") if half else hours
    seconds = HOUR * hours + 60 * int(clock["m"]) + number(clock["s"] or "0")
    ahead = HOUR * int(clock["zone_h"] or 0) + 60 * int(clock["zone_m"] or 0)
    seconds += ahead if clock["sign"] == "-" else -ahead
    date, zone = clock["date"] + (clock["year"] or ""), clock["zone"].upper() * (not clock["sign"])
    if (days := _days(date)) is None:
        return None if _ISO_DATE.fullmatch(date) else Instant(date, seconds, zone)
    return Instant("", DAY * days + seconds, zone)


def other_unit(times: list[str]) -> str | None:
    """The --time-unit that bare numbers look like, if they might not be seconds."""
    if all(len(time) == 10 and time.isdecimal() and instant(time, "date") for time in times):
        return "date"
    return "days" if all(36_526 < number(time) < 73_051 for time in times) else None  # 2000 to 2100


def _respelt(time: str) -> str:
    """With colons in 2024-05-01_09-00-00, and AM for a.m. or after a narrow space."""
    time = re.sub(r"\s?([ap])\.?m\.?$", r" \1m", time, flags=re.IGNORECASE)
    return re.sub(r"(?<=\d[T_ ])(\d\d)[-.](\d\d)[-.](\d\d)", r"\1:\2:\3", time)


def _seconds(time: str, unit: str | None) -> float:
    value = number(time)
    if unit == "days":  # six decimals miss a whole second by up to 0.04 s
        return round(DAY * value, 3 if re.search(r"[.,]\d{8}", time) else 0)
    if unit:
        return value / (1000 if unit == "ms" else 1)
    unix = (1e3**i for i, (low, high) in enumerate(DATES[:4]) if low < value < high)
    return value / next(unix, 1)


@functools.lru_cache(4096)
def _days(date: str) -> int | None:
    """Since 1970, if it is an ISO date, or has a year and the name of its month."""
    try:
        if iso := _ISO_DATE.fullmatch(date):
            day = datetime.date(*map(int, iso.groups()))
        elif re.search(r"\b\d{4}\b", date) and re.search(r"[a-z]{3}", date, re.IGNORECASE):
            from dateutil import parser  # type: ignore[import-untyped]

            # Two defaults give two days, and so a ValueError, if the text lacks a part.
            defaults = datetime.datetime(2001, 1, 1), datetime.datetime(2003, 3, 3)
            (day,) = {parser.parse(date, default=own).date() for own in defaults}
        else:
            return None
    except (ValueError, OverflowError):
        return None
    return (day - datetime.date(1970, 1, 1)).days
