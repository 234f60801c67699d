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


def event_time(event: Any, rate: float) -> int | None:
    """When an event of the port async_msgs took place, if it says."""
    value = pmt.dict_ref(event, pmt.intern("time_spec"), pmt.PMT_NIL)
    if not (pmt.is_pair(value) and pmt.is_number(pmt.car(value)) and pmt.is_real(pmt.cdr(value))):
        return None
    whole, fraction = int(pmt.to_python(pmt.car(value))), pmt.to_double(pmt.cdr(value))
    return round((whole + Fraction(fraction)) * Fraction(rate))
