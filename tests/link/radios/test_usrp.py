"""Setting a USRP up, and reading its tags and messages. No device is constructed or looked for."""

import sys
from fractions import Fraction

import pmt
import pytest
import usrp_stand_in as stand_in

import gnuradio
from gnuradio.semac import usrp_tuning
from gnuradio.semac.link.radios import burst_tags, usrp
from semac import SemacError
from semac.radio.settings import Usrp


@pytest.fixture
def opened(monkeypatch):
    uhd = stand_in.module()
    monkeypatch.setitem(sys.modules, "gnuradio.uhd", uhd)
    monkeypatch.setattr(gnuradio, "uhd", uhd)

    def open_block(family, transmit=True, rate=1e6, frequency=2.45e9, gain=31):
        return usrp.open_block(transmit, Usrp(f"{family}=0", frequency, gain), rate)

    return open_block


@pytest.mark.parametrize("transmit", [True, False])
@pytest.mark.parametrize(
    ("family", "rate", "turns"),
    [
        ("b2xx", 2e5, 1),
        ("b2xx", 1e6, 1),
        ("b2xx", 12e6, 1),
        ("b2xx", 20e6, 0),
        ("ubx", 2e5, 1),
        ("ubx", 10e6, 1),
        ("ubx", 12.5e6, 0),
    ],
)
def test_the_dsp_makes_whole_turns_and_the_signal_fits(opened, transmit, family, rate, turns):
    radio = opened(family, transmit, rate)
    assert abs(radio.dsp) == pytest.approx(turns * radio.rate, abs=0.03)
    assert radio.lo - 2.45e9 == pytest.approx(turns * rate, abs=3100)
    assert radio.get_center_freq(0) == pytest.approx(2.45e9, abs=3100)


def test_at_the_top_of_the_range_nothing_is_shifted(opened):
    radio = opened("b2xx", frequency=6e9)
    assert radio.dsp == 0 and radio.lo == pytest.approx(6e9, abs=10)
    with pytest.raises(SemacError, match="no nearer to 6100000000 Hz"):
        opened("b2xx", frequency=6.1e9)


def test_the_helper_makes_a_real_tune_request():
    sink, source = (usrp_tuning(2.45e9, 1e6, transmit) for transmit in (True, False))
    assert isinstance(sink, stand_in.real_uhd.tune_request)
    assert sink.rf_freq_policy == sink.dsp_freq_policy == stand_in.MANUAL
    assert (sink.rf_freq, sink.dsp_freq, source.dsp_freq) == (2.451e9, -1e6, 1e6)
    assert usrp_tuning(2.45e9, 1e6, True, bandwidth=2e6).rf_freq == 2.45e9
    with pytest.raises(SemacError, match="rate must be"):
        usrp_tuning(2.45e9, 0, True)


def test_a_rate_must_be_near_but_need_not_be_exact(opened):
    assert opened("b2xx", rate=2e5).rate / 2e5 - 1 == pytest.approx(-3.1e-9, rel=0.01)
    with pytest.raises(SemacError, match=r"Use --rate 3030303\.03"):
        opened("ubx", rate=3e6)


@pytest.mark.parametrize(
    ("family", "transmit", "gain", "warning"),
    [
        ("b2xx", True, 20, "may not hear"),
        ("b2xx", True, 70, ""),
        ("b2xx", False, 20, ""),
        ("ubx", True, 0, ""),
        ("ubx", True, 70, "is clipped"),
    ],
)
def test_a_gain_that_does_not_suit_the_radio(opened, caplog, family, transmit, gain, warning):
    opened(family, transmit, gain=gain)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_a_tag_after_a_day_runs_on_with_the_samples():
    granted, first = 2e5 * (1 - 3.1e-9), stand_in.EPOCH * 200_000
    clock = burst_tags.ReceiveClock(2e5)
    clock.set_rate(pmt.from_double(granted))
    assert clock.count(burst_tags.time_tag(first, 2e5)) == first  # as the nodes count it
    samples = 86_400 * 200_000
    later = burst_tags.time_tag(stand_in.EPOCH + samples / Fraction(granted), 1)
    assert clock.count(later) == first + samples
    assert burst_tags.sample_count(later, 2e5) == first + samples + 54


def test_a_rate_tag_that_is_far_off_only_warns(caplog):
    clock = burst_tags.ReceiveClock(1e6)
    for count in 5, 3_000_005:
        clock.set_rate(pmt.from_double(4e6))
        assert clock.count(burst_tags.time_tag(count, 1e6)) == count
    assert caplog.text.count("runs at 4000000.0") == 1


def test_async_messages():
    message = stand_in.async_message("underflow", 2.25)
    assert burst_tags.is_fault(message)
    assert burst_tags.event_time(message, 1e6) == stand_in.EPOCH * 10**6 + 2_250_000
    timeless = pmt.dict_delete(pmt.cdr(message), pmt.intern("time_spec"))
    assert burst_tags.event_time(pmt.cons(pmt.car(message), timeless), 1e6) is None
    for other in stand_in.async_message("burst_ack", 0), pmt.PMT_NIL, pmt.intern("underflow"):
        assert not burst_tags.is_fault(other)
