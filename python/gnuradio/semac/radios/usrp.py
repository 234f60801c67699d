"""Opening a USRP. This has run only against simulated radios, never on hardware."""

import math
import time
from fractions import Fraction
from typing import Any

from semac import SemacError
from semac.base.errors import check_number
from semac.link.radio import Radio
from semac.link.settings import Usrp

from .burst_tags import same_rate
from .tuning import MOST_MISTUNED, clipped_gain

USABLE = 0.8  # of a radio's bandwidth: UHD's manual advises against the outer fifth
# A B2xx's host buffers 16 packets by default, or some 30 ms at 1 Msample/s.
BUFFERS, BUFFERED_PACKETS = ("num_send_frames", "num_recv_frames"), 256
B210_TWO_CHANNELS = 30.721e6  # the fastest master clock with both in use


def usrp_tuning(frequency: float, rate: float, transmit: bool, bandwidth: float = 40e6) -> Any:
    """Make the tune request for a USRP on the OFDM link, so that its phase holds between bursts.

    The local oscillator is put one sample rate above `frequency`, to keep its leakage off the
    subcarriers, and the DSP shifts back by exactly that. The DSP's phase restarts with each burst,
    which is harmless only if it makes whole turns in each sample. So, unlike
    ``uhd.tune_request(frequency, rate)``, this does not let the DSP correct the synthesiser's
    tuning error. The link tracks that error as a carrier offset.

    Args:
        frequency: The carrier frequency, in Hz.
        rate: The sample rate, in samples a second.
        transmit: True for a USRP Sink, and False for a USRP Source.
        bandwidth: The lesser of the radio's analog bandwidth and its master clock rate, in Hz. If
            the shifted signal would not fit in it, nothing is shifted.

    Returns:
        A ``uhd.tune_request``, to give to the block as its centre frequency.

    Example:
        .. code-block:: python

            from gnuradio import semac

            usrp_sink.set_center_freq(semac.usrp_tuning(2.45e9, 1e6, transmit=True), 0)
    """
    from gnuradio import uhd  # type: ignore[attr-defined]

    check_number("frequency", frequency, 1, 1e11)
    check_number("rate", rate, 1, 1e10)
    check_number("bandwidth", bandwidth, 0, 1e11)
    offset = rate if rate + rate / 2 <= USABLE * bandwidth / 2 else 0.0
    request = uhd.tune_request(frequency, offset)
    request.dsp_freq_policy = uhd.tune_request.POLICY_MANUAL
    # UHD sends on rf_freq + dsp_freq, and receives on rf_freq - dsp_freq.
    request.dsp_freq = -offset if transmit else offset
    return request


def open_radio(transmit: bool, radio: Usrp, rate: float, channels: int) -> Radio:
    """A sink that takes timed bursts, or a source, tuned and with its clock set."""
    if not radio.device or radio.frequency is None:
        raise SemacError(
            "--radio uhd needs --device, such as serial=31A2B3C or addr=192.168.10.2, and a "
            "--frequency in Hz that you may use."
        )
    try:
        from gnuradio import uhd  # type: ignore[attr-defined]

        stream = uhd.stream_args(cpu_format="fc32", channels=[*range(channels)])
        # Both, since a sink and a source on one device share the arguments of the first.
        sizes = (name for name in BUFFERS if name not in radio.device)
        address = ",".join([radio.device, *(f"{name}={BUFFERED_PACKETS}" for name in sizes)])
        usrp = (
            uhd.usrp_sink(address, stream, "packet_len")
            if transmit
            else uhd.usrp_source(address, stream)
        )
        usrp.set_clock_source(radio.reference, 0)
        usrp.set_samp_rate(rate)
        clock_rate = usrp.get_clock_rate(0)
        if channels > 1 and _is_b2xx(usrp) and clock_rate > B210_TWO_CHANNELS:
            # UHD would halve it when the stream starts, which is after the tuning.
            usrp.set_clock_rate(clock_rate := rate * (round(clock_rate / rate) // 2 or 1), 0)
            usrp.set_samp_rate(rate)
        if not same_rate(usrp.get_samp_rate(), rate):
            raise SemacError(
                f"The USRP cannot run at {rate:g} samples a second. "
                f"Use --rate {usrp.get_samp_rate()!r}."
            )
        if radio.reference != "internal" and "ref_locked" in usrp.get_mboard_sensor_names(0):
            _await_reference(usrp, radio)
        gains, name = usrp.get_gain_range(0), f"the USRP {radio.device}"
        gain = clipped_gain(name, radio.gain, gains.start(), gains.stop(), transmit)
        for channel in range(channels):
            shift = _tune(usrp, channel, radio.frequency, rate, transmit, clock_rate)
            usrp.set_gain(gain, channel)
            if radio.antenna:
                usrp.set_antenna(radio.antenna, channel)
        # The CP measures what is left between the clocks, so they need agree only roughly.
        usrp.set_time_now(uhd.time_spec(time.time()), uhd.ALL_MBOARDS)
    except (ImportError, RuntimeError, LookupError) as error:
        wanted = f" with {channels} channels" * (channels > 1)
        raise SemacError(
            f"Cannot set up the USRP {radio.device}{wanted}: {error}. `semac doctor` checks the "
            "install. Check its cable, its address and these settings with uhd_usrp_probe."
        ) from None

    def clock() -> int:
        now = usrp.get_time_now()
        return round(now.get_full_secs() * Fraction(rate)) + round(now.get_frac_secs() * rate)

    mixer_hz = math.remainder(shift, usrp.get_samp_rate())
    facts = True, clock, mixer_hz, _is_b2xx(usrp), radio.bits, radio.device
    return Radio(usrp, "USRP", rate, radio.frequency, channels, *facts)


def _is_b2xx(usrp: Any) -> bool:
    try:
        return bool(usrp.get_usrp_info(0)["mboard_id"].startswith("B2"))
    except (RuntimeError, LookupError):  # a device without a serial number
        return False


def _tune(
    usrp: Any, channel: int, frequency: float, rate: float, transmit: bool, clock_rate: float
) -> float:
    """Gives the DSP's shift.

    UHD clips in silence what the oscillator or the DSP cannot reach; then try with no shift.
    """
    for bandwidth in min(usrp.get_bandwidth(channel), clock_rate), 0:
        tuned = usrp.set_center_freq(usrp_tuning(frequency, rate, transmit, bandwidth), channel)
        if abs(usrp.get_center_freq(channel) - frequency) <= MOST_MISTUNED * rate:
            return float(tuned.actual_dsp_freq)
    raise SemacError(
        f"The USRP's oscillator comes no nearer to {frequency:.0f} Hz than "
        f"{usrp.get_center_freq(channel):.0f} Hz. Give all sides a --frequency that it can reach."
    )


def _await_reference(usrp: Any, radio: Usrp) -> None:
    for _ in range(20):
        if usrp.get_mboard_sensor("ref_locked", 0).to_bool():
            return
        time.sleep(0.1)
    raise SemacError(
        f"The USRP does not lock to its {radio.reference} 10 MHz. Check the cable, or use "
        "--reference internal."
    )
