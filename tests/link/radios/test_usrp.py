"""Setting a USRP up through the real gr-uhd, and reading its tags and messages."""

from fractions import Fraction

import pmt
import pytest

from gnuradio import uhd
from gnuradio.semac import usrp_tuning
from gnuradio.semac.radios import burst_tags, usrp
from semac import SemacError
from semac.link.settings import Usrp

EPOCH = 1_800_000_000


@pytest.fixture
def opened(air, monkeypatch):
    """Gives the block, and where its synthesiser and its DSP came to lie."""
    requests = []
    monkeypatch.setattr(
        usrp, "usrp_tuning", lambda *asked: requests.append(usrp_tuning(*asked)) or requests[-1]
    )

    def open_block(family, transmit=True, rate=1e6, frequency=2.45e9, gain=31):
        settings = Usrp(air.device(0, family=family), frequency, gain)
        block = usrp.open_radio(transmit, settings, rate, 1).block
        tuned = block.set_center_freq(requests[-1], 0)
        return block, tuned.actual_rf_freq, tuned.actual_dsp_freq

    return open_block


@pytest.mark.parametrize("transmit", [True, False])
@pytest.mark.parametrize(
    ("family", "rate", "turns"),
    [
        ("b2xx", 2e5, 1),
        ("b2xx", 1e6, 1),
        ("b2xx", 12e6, 1),
        ("b2xx", 20e6, 0),
        ("n2x0", 2e5, 1),
        ("n2x0", 10e6, 1),
        ("n2x0", 12.5e6, 0),
    ],
)
def test_the_dsp_makes_whole_turns_and_the_signal_fits(opened, transmit, family, rate, turns):
    radio, lo, dsp = opened(family, transmit, rate)
    assert abs(dsp) == pytest.approx(turns * radio.get_samp_rate(), abs=0.03)
    assert lo - 2.45e9 == pytest.approx(turns * rate, abs=3100)
    assert radio.get_center_freq(0) == pytest.approx(2.45e9, abs=3100)


def test_at_the_top_of_the_range_nothing_is_shifted(opened):
    _, lo, dsp = opened("b2xx", frequency=6e9)
    assert dsp == 0 and lo == pytest.approx(6e9, abs=10)
    with pytest.raises(SemacError, match="no nearer to 6100000000 Hz"):
        opened("b2xx", frequency=6.1e9)


def test_the_helper_makes_a_real_tune_request():
    sink, source = (usrp_tuning(2.45e9, 1e6, transmit) for transmit in (True, False))
    assert isinstance(sink, uhd.tune_request)
    assert sink.rf_freq_policy == sink.dsp_freq_policy == uhd.tune_request.POLICY_MANUAL
    assert (sink.rf_freq, sink.dsp_freq, source.dsp_freq) == (2.451e9, -1e6, 1e6)
    assert usrp_tuning(2.45e9, 1e6, True, bandwidth=2e6).rf_freq == 2.45e9
    with pytest.raises(SemacError, match="rate must be"):
        usrp_tuning(2.45e9, 0, True)


def test_a_rate_must_be_near_but_need_not_be_exact(opened):
    assert opened("b2xx", rate=2e5)[0].get_samp_rate() / 2e5 - 1 == pytest.approx(-3.1e-9, rel=0.01)
    with pytest.raises(SemacError, match=r"Use --rate 3030303\.03"):
        opened("n2x0", rate=3e6)


@pytest.mark.parametrize(
    ("family", "transmit", "gain", "warning"),
    [
        ("b2xx", True, 20, "may not hear"),
        ("b2xx", True, 70, ""),
        ("b2xx", False, 20, ""),
        ("n2x0", True, 0, ""),
        ("n2x0", True, 70, "is clipped"),
    ],
)
def test_a_gain_that_does_not_suit_the_radio(opened, caplog, family, transmit, gain, warning):
    opened(family, transmit, gain=gain)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_a_tag_after_a_day_runs_on_with_the_samples():
    granted, first = 2e5 * (1 - 3.1e-9), EPOCH * 200_000
    clock = burst_tags.ReceiveClock(2e5)
    clock.set_rate(pmt.from_double(granted))
    assert clock.count(burst_tags.time_tag(first, 2e5)) == first  # as the nodes count it
    samples = 86_400 * 200_000
    later = burst_tags.time_tag(EPOCH + samples / Fraction(granted), 1)
    assert clock.count(later) == first + samples
    assert burst_tags.sample_count(later, 2e5) == first + samples + 54


def test_a_rate_tag_that_is_far_off_only_warns(caplog):
    clock = burst_tags.ReceiveClock(1e6)
    for count in 5, 3_000_005:
        clock.set_rate(pmt.from_double(4e6))
        assert clock.count(burst_tags.time_tag(count, 1e6)) == count
    assert caplog.text.count("runs at 4000000.0") == 1


def async_message(event, whole, fraction):
    """As async_event_loop in usrp_sink_impl.cc makes it."""
    value = pmt.make_dict()
    for key, entry in {
        "event_code": pmt.list_add(pmt.PMT_NIL, pmt.intern(event)),
        "time_spec": pmt.cons(pmt.from_long(whole), pmt.from_double(fraction)),
    }.items():
        value = pmt.dict_add(value, pmt.intern(key), entry)
    return pmt.cons(pmt.intern("uhd_async_msg"), value)


def test_async_messages():
    message = async_message("underflow", EPOCH + 2, 0.25)
    assert burst_tags.is_fault(message)
    assert burst_tags.event_time(message, 1e6) == EPOCH * 10**6 + 2_250_000
    timeless = pmt.dict_delete(pmt.cdr(message), pmt.intern("time_spec"))
    assert burst_tags.event_time(pmt.cons(pmt.car(message), timeless), 1e6) is None
    for other in async_message("burst_ack", 0, 0.0), pmt.PMT_NIL, pmt.intern("underflow"):
        assert not burst_tags.is_fault(other)
