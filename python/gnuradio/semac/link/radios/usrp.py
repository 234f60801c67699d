"""Opening a USRP. This has run only against a stand-in, never on hardware."""

import time
from typing import Any

from semac import SemacError
from semac.radio.settings import Usrp


def open_block(transmit: bool, radio: Usrp, rate: float) -> Any:
    """A sink that takes timed bursts, or a source, tuned and with its clock set."""
    if not radio.device or radio.frequency is None:
        raise SemacError(
            "--radio uhd needs --device, such as serial=31A2B3C or addr=192.168.10.2, and a "
            "--frequency in Hz that you may use."
        )
    try:
        from gnuradio import uhd  # type: ignore[attr-defined]

        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        usrp = (
            uhd.usrp_sink(radio.device, stream, "packet_len")
            if transmit
            else uhd.usrp_source(radio.device, stream)
        )
        usrp.set_clock_source(radio.reference, 0)
        usrp.set_samp_rate(rate)
        # Tuning the oscillator aside keeps its leakage off the carriers.
        usrp.set_center_freq(uhd.tune_request(radio.frequency, rate), 0)
        usrp.set_gain(radio.gain, 0)
        if radio.antenna:
            usrp.set_antenna(radio.antenna, 0)
        if abs(usrp.get_samp_rate() / rate - 1) > 1e-9:
            raise SemacError(
                f"The USRP cannot run at {rate:g} samples a second. "
                f"Use --rate {usrp.get_samp_rate()!r}."
            )
        if radio.reference != "internal" and "ref_locked" in usrp.get_mboard_sensor_names(0):
            _await_reference(usrp, radio)
        # The CP measures what is left between the clocks, so they need agree only roughly.
        usrp.set_time_now(uhd.time_spec(time.time()), uhd.ALL_MBOARDS)
    except (ImportError, RuntimeError, LookupError) as error:
        raise SemacError(
            f"Cannot set up the USRP {radio.device}: {error}. Check its cable, its address and "
            "these settings with uhd_usrp_probe."
        ) from None
    return usrp


def _await_reference(usrp: Any, radio: Usrp) -> None:
    for _ in range(20):
        if usrp.get_mboard_sensor("ref_locked", 0).to_bool():
            return
        time.sleep(0.1)
    raise SemacError(
        f"The USRP does not lock to its {radio.reference} 10 MHz. Check the cable, or use "
        "--reference internal."
    )
