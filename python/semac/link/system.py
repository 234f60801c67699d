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
    """Run (n, K) batches of readings, and yield the results in order, in constant memory.

    `settings` are the fields of Air, Timing, Usrp and CpRadio, which docs/python.md lists. A
    `medium` or a `radio` takes the emulator's place. The nodes are split over the `transmitters`.
    Without `sigma`, the ideal link in one process saves the time for it.
    With a histogram table, `also` lists further functions, whose values go into `Rounds.also`.
    Only `force` lets the report replace a file of another kind.
    """
    table, air, timing = open_table(table), take(Air, settings), take(Timing, settings)
    check_known(settings, Air, Timing, Usrp, CpRadio)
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
    """Run (n, K) readings, NaN where a node has none. The options are those of stream_rounds."""
    table = open_table(table)
    return joined(stream_rounds(table, [readings], **options), table)
