"""The times of a long log as seconds, so that readings that are near in time can form a round."""

import datetime
import re

from .cells import is_number, number
from .clocks import DATES

_CLOCK = re.compile(
    r"(?P<date>.*?)[T_ ,]*(?<!\d)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:(?P<sign>[+-])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)? ?[A-Z]{0,4}",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"(\d{4})[-/. ]?(\d\d?)[-/. ]?(\d\d?)")
_DIGITS = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)?)?")
DAY = 86_400


def is_small(time: str) -> bool:
    """Whether it is a number that does not show its unit, as a Unix time or 20240501 does."""
    return abs(number(time)) < DATES[0][0] and not _DIGITS.fullmatch(time)


def instant(time: str) -> tuple[str, float] | None:
    """A date, and the seconds from its start. The date is empty if the seconds hold it too.

    01/02/2024 stays as it is written, since its day and its month could be either way round.
    """
    if digits := _DIGITS.fullmatch(time):
        time = f"{digits[1]} {digits[2] or '00'}:{digits[3] or '00'}:{digits[4] or '00'}"
    if is_number(time):
        units = [1e3**i for i, (low, high) in enumerate(DATES[:4]) if low < number(time) < high]
        return "", number(time) / (units[0] if units else 1)
    date, seconds = time, 0.0
    if clock := _CLOCK.fullmatch(time[:80]):
        hours, half = int(clock["h"]), (clock["half"] or "").upper()
        hours = hours % 12 + 12 * (half == "PM") if half else hours
        date, seconds = (
            clock["date"],
            3600 * hours + 60 * int(clock["m"]) + number(clock["s"] or "0"),
        )
        zone = 3600 * int(clock["zone_h"] or 0) + 60 * int(clock["zone_m"] or 0)
        seconds += zone if clock["sign"] == "-" else -zone
    if not (iso := _ISO_DATE.fullmatch(date)):
        return (date, seconds) if clock else None
    try:
        days = (datetime.date(*map(int, iso.groups())) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None
    return "", DAY * days + seconds
