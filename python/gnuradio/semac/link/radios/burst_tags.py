"""UHD's stream tags, and times as sample counts."""

from fractions import Fraction
from typing import Any

import pmt

TX_TIME, RX_TIME, LENGTH = map(pmt.intern, ("tx_time", "rx_time", "packet_len"))


def time_tag(count: int, rate: float) -> Any:
    """(whole seconds, fraction). A double alone could not tell samples apart at today's date."""
    whole, fraction = divmod(count / Fraction(rate), 1)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(fraction)))


def sample_count(value: Any, rate: float) -> int:
    """The inverse of time_tag()."""
    whole, fraction = pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))
    return round((whole + Fraction(fraction)) * Fraction(rate))
