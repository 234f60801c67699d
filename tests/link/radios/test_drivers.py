"""Simulated radios with the buffers, converters and faults of real drivers."""

import subprocess
import sys

import numpy as np
import pytest
from brute_force import nmse_db
from hypothesis import given
from hypothesis import strategies as st
from soapy_radios import CARRIER

import semac
from gnuradio.semac.radios import usrp, watch
from semac.link.ofdm.converters import rounded
from semac.link.settings import Usrp


@pytest.fixture(scope="module")
def most():
    return semac.design("max", 4, range(1, 9), 2, effort=0.15)


def loopback(table, rounds, device, cp_device, **options):
    """At gains of 10 and 15, a node has 15 dB of headroom. Four on one radio need 12 dB more."""
    x = np.random.default_rng(0).integers(1, 9, (rounds, 4))
    how = {"radio": "soapy", "frequency": CARRIER, "gain": 22, "cp_gain": 15} | options
    found = semac.run_rounds(table, x, device=device, cp_device=cp_device, **how)
    ok = found.status == "ok"
    return ok.mean(), nmse_db((found.estimate - x.max(axis=1))[ok] + 1e-9, [1, 8])


@pytest.mark.parametrize(
    ("sink", "source", "options", "said"),
    [
        ("lime", "lime", {}, "sends on BAND2"),
        ("hackrf", "hackrf", {}, "--rate 2e+06"),
        ("hackrf", "rtlsdr", {"rate": 2e6}, ""),
    ],
)
def test_a_link_locks_through_each_drivers_buffers(air, caplog, most, sink, source, options, said):
    devices = air.device(0, driver=sink, ppm=5), air.device(9, driver=source)
    ok, nmse = loopback(most, 400_000, *devices, resend=3, **options)
    assert ok > 0.99 and nmse < -45 and said in caplog.text
    assert "more than the feedback delay" not in caplog.text and "too weak" not in caplog.text


def eight_bits(air):
    return [air.device(radio, family="plain", bits=8, noise=2e-3) for radio in (0, 9)]


def test_eight_bits_need_their_level_and_their_rounding(air, most):
    ok, nmse = loopback(most, 60_000, *eight_bits(air), bits=8, feedback_delay=0.1)
    assert ok > 0.99 and nmse < -45


@pytest.mark.parametrize(
    ("gains", "advice"),
    [
        ({"gain": 31}, "Lower the gain of nodes 0-3 by 1"),
        ({"cp_gain": 3}, "Raise the CP's gain by"),
    ],
)
def test_where_the_converters_limit_it_the_gain_to_change_is_named(
    air, caplog, most, gains, advice
):
    loopback(most, 5000, *eight_bits(air), bits=8, feedback_delay=0.1, **gains)
    assert f"the DAC or the ADC limits the results. {advice}" in caplog.text


@given(st.lists(st.complex_numbers(max_magnitude=1, width=64), min_size=1), st.integers(4, 10))
def test_a_driver_that_truncates_leaves_rounded_samples_at_their_nearest_steps(samples, bits):
    samples, steps = np.array(samples, np.complex64), 2 ** (bits - 1) - 1
    sent = np.trunc(rounded(samples, bits).view("f").astype(float) * steps)
    assert abs(sent - samples.view("f") * steps).max() <= 0.5001


@pytest.mark.parametrize(
    ("driver", "radios", "message"),
    [("hackrf", (0, 0), "cannot send and receive at once"), ("plutosdr", (0, 9), "only one Pluto")],
)
def test_pairs_that_one_process_cannot_have_are_refused(air, most, driver, radios, message):
    with pytest.raises(semac.SemacError, match=message):
        loopback(most, 1, *(air.device(radio, driver=driver) for radio in radios))


@pytest.mark.parametrize("rate", [1e6, 8e6])
def test_a_b210_on_two_channels_stays_tuned_once_its_stream_has_started(air, rate):
    sink = usrp.open_radio(True, Usrp(air.device(0), CARRIER, 70), rate, 2)
    tuned = sink.block.get_center_freq(1)
    watch.check_start(sink)
    assert sink.block.get_clock_rate(0) < 30.73e6
    assert sink.block.get_center_freq(1) == pytest.approx(tuned, abs=1)
    assert tuned == pytest.approx(CARRIER, abs=100)


@pytest.mark.parametrize(
    ("side", "radio", "fault", "message"),
    [
        ("cp", "soapy", {"fault": "busy"}, "cannot start its stream: Device or resource busy"),
        ("node", "soapy", {"fault": "busy"}, "cannot start its stream"),
        ("cp", "uhd", {"fault": "busy"}, "busy"),
        ("node", "uhd", {"fault": "busy"}, "busy"),
        ("cp", "soapy", {"fault": "deaf"}, "has given no samples"),
        ("cp", "soapy", {"fault": "stuck"}, "has not started"),
        ("node", "soapy", {"fault": "deaf"}, "has taken no samples"),
        ("cp", "uhd", {"silent_after": 0.3}, "has given no samples"),
        ("run", "soapy", {"silent_after": 0.5}, "has given no samples"),
    ],
    ids=str,
)
def test_a_radio_that_does_not_start_or_falls_silent_ends_the_command(
    folder, air, side, radio, fault, message
):
    family = {"family": "plain"} if radio == "soapy" else {}
    device = air.device(9, **family, **fault)
    np.savetxt("r.csv", np.ones((300_000 if side == "run" else 5, 4)), "%d", ",")
    own = {
        "cp": ["--control=ipc://c", f"--device={device}"],
        "node": ["r.csv", "--index=0", "--control=ipc://c", f"--device={device}"],
        "run": ["r.csv", f"--device={air.device(0, **family)}", f"--cp-device={device}"],
    }[side]
    hasty = (
        "import sys, semac.cli, gnuradio.semac.radios.watch as watch\n"
        "watch.SOURCE_SECONDS, watch.SINK_SECONDS = 2, 2 if sys.argv[1] == 'node' else 20\n"
        "sys.exit(semac.cli.main())"
    )
    line = [side, "table.json", *own, f"--radio={radio}", f"--frequency={CARRIER}", "--gain=20"]
    ran = subprocess.run(
        [sys.executable, "-c", hasty, *line], capture_output=True, text=True, timeout=100
    )
    last = ran.stderr.splitlines()[-1]
    assert ran.returncode == 1 and "Traceback" not in ran.stderr
    assert message in last and device in last
