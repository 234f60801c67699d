"""UHD's stream tags and messages, and times as sample counts.

Every side turns a date into a count at the nominal rate, never at the one that its radio granted.
The two may differ by 1e-8, which since 1970 has added up to many seconds.
"""

from fractions import Fraction
from typing import Any

import pmt

from semac.base.progress import log

TX_TIME, RX_TIME, RX_RATE, LENGTH = map(pmt.intern, ("tx_time", "rx_time", "rx_rate", "packet_len"))
RATE = pmt.intern("semac_rate")  # by which a burst's time was counted; radios ignore it
FAULTS = ("time_error", "underflow", "underflow_in_packet", "seq_error", "seq_error_in_burst")
RATE_TOLERANCE = 1e-7  # a B2xx's clock synthesiser misses by up to 1.5e-8


def same_rate(granted: float, nominal: float) -> bool:
    """Whether a radio's rate is so near that the link can track the rest, as a clock's drift."""
    return abs(granted / nominal - 1) <= RATE_TOLERANCE


def time_tag(count: int, rate: float) -> Any:
    """(whole seconds, fraction). A double alone could not tell samples apart at today's date."""
    whole, fraction = divmod(count / Fraction(rate), 1)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(fraction)))


def sample_count(value: Any, rate: float) -> int:
    """The inverse of time_tag()."""
    return round(_seconds(value) * Fraction(rate))


def _seconds(value: Any) -> Fraction:
    whole, fraction = pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))
    return whole + Fraction(fraction)


class ReceiveClock:
    """Turns a source's rx_time tags into counts that run on with its samples.

    Between tags the CP counts samples, which come at the granted rate. So the time since the first
    tag is counted at that rate too. Otherwise the tag after an overflow would take back, in one
    jump, all the drift that the link has tracked since the start.
    """

    def __init__(self, rate: float) -> None:
        self._nominal = self._granted = self._claimed = rate
        self._first: tuple[Fraction, int] | None = None  # its seconds, and its count

    def set_rate(self, value: Any) -> None:
        """Take in an rx_rate tag. One far off is not believed: a resampler may lie between."""
        rate = pmt.to_double(value)
        if same_rate(rate, self._nominal):
            self._granted = rate
        elif rate != self._claimed:
            log.warning(
                f"The radio says that it runs at {rate!r} samples a second, and the CP expects "
                f"{self._nominal!r}. Give all sides a rate that their radios have."
            )
        self._claimed = rate

    def count(self, value: Any) -> int:
        """The time of the sample that bears this rx_time tag."""
        self._first = self._first or (_seconds(value), sample_count(value, self._nominal))
        seconds, count = self._first
        return count + round((_seconds(value) - seconds) * Fraction(self._granted))


def is_fault(message: Any) -> bool:
    """Whether a message of the port async_msgs says that samples were not sent."""
    if not (pmt.is_pair(message) and pmt.is_dict(pmt.cdr(message))):
        return False
    events = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
    return any(pmt.list_has(events, pmt.intern(fault)) for fault in FAULTS)


def event_time(message: Any, rate: float) -> int | None:
    """When that took place, if the message says. Its time is a pair, where a tag's is a tuple."""
    value = pmt.dict_ref(pmt.cdr(message), pmt.intern("time_spec"), pmt.PMT_NIL)
    if not (pmt.is_pair(value) and pmt.is_number(pmt.car(value)) and pmt.is_real(pmt.cdr(value))):
        return None
    whole, fraction = int(pmt.to_python(pmt.car(value))), pmt.to_double(pmt.cdr(value))
    return round((whole + Fraction(fraction)) * Fraction(rate))
