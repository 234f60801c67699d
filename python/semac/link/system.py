"""Readings through a whole system: a simulated one on either link, or a loopback on radios."""

from collections.abc import Generator, Iterable

import numpy.typing as npt

from ..base.errors import SemacError, check_choice
from ..base.files import PathLike
from ..tables.table import plain_rule
from .also import Also, FurtherFunctions
from .ideal.engine import IdealLink
from .medium import Medium
from .options import LinkOptions, RunOptions, Unpack
from .rounds import Rounds, joined
from .settings import LINKS, Air, CpRadio, Timing, Usrp, check_known, chosen_device, take
from .tables import TableLike, open_table


def stream_rounds(
    table: TableLike,
    batches: Iterable[npt.ArrayLike],
    *,
    rule: str = "mmse",
    link: str = "ideal",
    transport: str = "local",
    coherence: int | None = None,
    record: PathLike | None = None,
    report: PathLike | None = None,
    medium: Medium | str | None = None,
    sigma: bool = True,
    force: bool = False,
    transmitters: int | None = None,
    radio: str = "emulated",
    also: Also = None,
    **settings: Unpack[LinkOptions],
) -> Generator[Rounds, None, None]:
    """Compute the function of batches of readings over a link, in constant memory.

    This runs the K nodes, the channel and the receiver, or computation point (CP). It is
    `run_rounds` for readings that are too many to hold, or that are still arriving. The options
    below are also those of `run_rounds` and `run_file`.

    Args:
        table: A `Table`, or the path of one.
        batches: Arrays of shape (n, K), with a row for each round. NaN is no reading.
        rule: The decoder, as in `simulate`.
        link: "ideal" adds the symbols with perfect timing and channel knowledge. "ofdm" runs a full
            OFDM waveform, with synchronisation, channel estimation and feedback.
        transport: "local" runs everything in this process. "zmq" runs the nodes, the channel and
            the CP as separate processes.
        coherence: On the ideal link, the number of rounds for which the fading stays constant. The
            default is 1, or 100 for a table with a fixed modulation.
        record: OFDM only. The name of a SigMF recording, in which to save the CP's samples.
        report: OFDM only. A CSV file, to which each node's state in each frame is added.
        medium: OFDM only. Your own channel model in place of the emulator: a `Medium`, or
            "file.py:name" for one in a file.
        sigma: Whether to compute each estimate's standard error. False saves time on the ideal link
            in one process.
        force: Whether the report may overwrite a file of another kind.
        transmitters: OFDM only. The number of radios, up to 32, or of channels of a real radio,
            that the nodes are split over. Nodes that share one are added in software. By default
            each node has its own, and on a real radio all share one.
        radio: "emulated" for simulated radios, "uhd" for a USRP, or "soapy" for a SoapySDR device.
            A real radio needs GNU Radio, and always uses the OFDM link. That code has run only on
            simulated devices.
        also: With a histogram table, further functions to compute, such as ``["median", "min"]``.
            Their values go into `Rounds.also`.
        **settings: The keywords below. They describe, in this order, the simulated channel, the
            CP's decisions and frames, and a real radio.

    Keyword Args:
        snr_db: One node's Es/N0 at the CP, in dB, or infinity for no noise. The default is 20.
        fading: "awgn", the default, or "rayleigh".
        gain_cap_db: The largest power gain with which a node may invert a fade, in dB. The default
            is 30, or 20 on the OFDM link.
        seed: The seed of the fading and the noise. The default is 0.
        scene: OFDM only. It adds the impairments of real radios. "bench" has cables and a shared 10
            MHz reference. "room" has indoor multipath with a person walking, and "crowded" has
            multipath and interference. "free" and "cheap" have cables, and free-running oscillators
            that are off by up to 2 and 20 ppm. The default is None.
        radios: OFDM only. "locked", the default, if the radios share a reference, or "free" for
            carrier offsets of up to 2 kHz and clock offsets of up to 1 ppm.
        doppler_hz: OFDM only. The largest Doppler shift, in Hz. The default is 0.
        phase_noise_hz: OFDM only. The linewidth of each node's oscillator, in Hz. The default is 0.
        max_error: The largest standard error to accept, in the function's units. A round with a
            larger one is flagged as "uncertain". By default, the OFDM link flags a whole frame if
            its rms standard error is above both 2.5 % of the function's range and twice the error
            that noise alone causes.
        resend: OFDM only. The most retransmissions of a round that was corrupted or is above
            `max_error` (hybrid ARQ with Chase combining). The default is 0.
        deadline: For a table with a quorum, the seconds for which the CP waits for the other nodes
            once enough are ready. The default is 2.
        rate: OFDM only. The sample rate, in samples a second. The default is 1e6.
        symbols: OFDM only. The number of OFDM data symbols in a frame. The default is 96 for each
            million samples a second.
        feedback_delay: OFDM only. The seconds from the CP's grant, which carries the channel
            estimates, to the frame that uses them. The default is 0.008, or on real radios the
            shortest that works.
        clock_tolerance: OFDM only. The offset between a node's clock and the CP's that is searched
            first, in seconds. The default is 0.01, and the search widens to 1.
        max_phase_error: OFDM only. A frame's rounds are flagged as "stale-csi" if a node's phase is
            off by more than this many degrees. By default there is no limit.
        patience: OFDM only. The seconds for which rounds wait for the link to synchronise, before
            they are flagged as "unlocked". The default is 5.
        device: The real radio's address, such as "serial=31A2B3C" or "driver=hackrf".
        frequency: Its carrier frequency, in Hz.
        gain: Its gain, in dB. The default is 0.
        antenna: Its antenna port. The default is the device's own.
        reference: A USRP's source of 10 MHz: "internal", "external" or "gpsdo". The default is
            "internal" here, and "external" where the nodes and the CP run apart.
        bits: The resolution of its DAC or ADC. By default, it is inferred from the driver's name.
        cp_device: The address of the CP's radio, if it is not `device`.
        cp_gain: The CP's receive gain in dB, if it is not `gain`.
        cp_antenna: The CP's antenna port. The default is the device's own.
        cp_bits: The resolution of the CP's ADC, if it is not `bits`.

    Yields:
        `Rounds`, in the order of the readings. Their lengths need not match those of the batches.

    Raises:
        SemacError: At the first result, if an option is unknown, is out of range, or does not apply
            to this link.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> batches = ([[n, n, 1]] * 1000 for n in range(4))
        >>> results = semac.stream_rounds(table, batches, snr_db=10)
        >>> sum(int((rounds.status == "ok").sum()) for rounds in results)
        4000
    """
    table, air, timing = open_table(table), take(Air, settings), take(Timing, settings)
    check_known(settings, Air, Timing, Usrp, CpRadio, of=[stream_rounds])
    # The channels of one radio share its oscillator, so they need no reference from outside.
    usrp, cp_radio = take(Usrp, {"reference": "internal", **settings}), take(CpRadio, settings)
    device = chosen_device(radio, usrp, cp_radio)
    check_choice("link", link, LINKS)
    air.check_for(link := "ofdm" if device else link)
    plain_rule(table, rule)
    further = FurtherFunctions(table, also)
    processes = check_choice("transport", transport, ("local", "zmq")) == "zmq"
    if device and (processes or medium is not None or air != Air()):
        raise SemacError(
            f"--radio {radio} runs in one process, and takes the emulator's place. Leave out "
            "--transport zmq, --medium and the emulator's settings, such as --snr."
        )
    if (usrp.bits or cp_radio.cp_bits) and not device and medium is None:
        raise SemacError(
            "--bits and --cp-bits describe a --radio or a --medium. Give one of those."
        )
    framed = record or report or medium is not None or transmitters is not None
    if link == "ideal" and (
        framed or timing != Timing(max_error=timing.max_error, deadline=timing.deadline)
    ):
        raise SemacError(
            "A medium, a recording, a report, --transmitters, --resend and the settings of frames "
            "need --link ofdm."
        )
    if link == "ideal" and not processes:
        engine = IdealLink(table, rule, air, coherence, sigma, timing.max_error)
        yield from further.added(engine.run(batches))
        return
    if coherence is not None:
        raise SemacError(
            "--coherence is for the ideal link in one process. For ofdm, use --doppler."
        )
    from . import launch  # it takes half a second to import

    system = launch.System(
        table,
        link,
        rule,
        air,
        timing,
        record,
        report,
        medium,
        force,
        transmitters,
        device,
        cp_radio,
        usrp.bits,
    )
    yield from further.added(launch.run(system, batches, processes))


def run_rounds(table: TableLike, readings: npt.ArrayLike, **options: Unpack[RunOptions]) -> Rounds:
    """Compute the function of an array of readings over a link, which is simulated by default.

    This runs the K nodes, the channel and the receiver. Where `simulate` measures the error on
    random readings, this gives an estimate and a status for each round of your own.

    Args:
        table: A `Table`, or the path of one.
        readings: (n, K) readings, with a row for each round and a column for each node. NaN, None
            or a masked entry is no reading.
        **options: Those of `stream_rounds`, which lists them all. The usual ones are `snr_db` (20
            by default), `fading` ("awgn" or "rayleigh"), `link` ("ideal" or "ofdm") and `seed`, and
            on the OFDM link `scene` and `resend`.

    Returns:
        `Rounds`, with n estimates and their statuses. A round whose status is not "ok" is flagged,
        and its estimate is NaN.

    Raises:
        SemacError: If the readings have another shape, or an option cannot be used.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> rounds = semac.run_rounds(table, [[1, 2, 3], [0, None, 1]], link="ofdm", snr_db=20)
        >>> rounds.estimate.round(1).tolist(), rounds.status.tolist()
        ([6.0, nan], ['ok', 'no-reading'])
    """
    table = open_table(table)
    return joined(stream_rounds(table, [readings], **options), table)
