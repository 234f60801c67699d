"""Readings through a whole simulated system, on either link."""

import contextlib
from collections.abc import Generator, Iterable

import numpy as np
import numpy.typing as npt

from semac import Medium, SemacError
from semac.base.errors import check_choice
from semac.base.files import PathLike
from semac.radio.options import LinkOptions, RunOptions, Unpack
from semac.radio.settings import LINKS, Air, Timing, check_known, take
from semac.tables.table import plain_rule

from .loopback import run_loopback
from .rounds import COLUMNS, Rounds, explained, flag_uncertain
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
    **settings: Unpack[LinkOptions],
) -> Generator[Rounds, None, None]:
    """Run (n, K) batches of readings, and yield the results in order, in constant memory.

    `settings` are the fields of Air and Timing, which docs/python.md lists. A `medium` takes the
    emulator's place. Without `sigma`, the ideal link in one process saves the time for it.
    Only `force` lets the report replace a file of another kind.
    """
    table, air, timing = open_table(table), take(Air, settings), take(Timing, settings)
    check_known(settings, Air, Timing)
    air.check_for(check_choice("link", link, LINKS))
    plain_rule(table, rule)
    processes = check_choice("transport", transport, ("local", "zmq")) == "zmq"
    if link == "ideal" and (
        record or report or medium is not None or timing != Timing(max_error=timing.max_error)
    ):
        raise SemacError(
            "A medium, a recording, a report, --resend and the settings of frames need --link ofdm."
        )
    if link == "ideal" and not processes:
        sigma = sigma or timing.max_error is not None
        with contextlib.closing(run_loopback(table, batches, rule, air, coherence, sigma)) as found:
            yield from (flag_uncertain(rounds, timing.max_error) for rounds in found)
        return
    if coherence is not None:
        raise SemacError(
            "--coherence is for the ideal link in one process. For ofdm, use --doppler."
        )
    from .link import launch

    system = launch.System(table, link, rule, air, timing, record, report, medium, force)
    yield from launch.run(system, batches, processes)


def run_rounds(table: TableLike, readings: npt.ArrayLike, **options: Unpack[RunOptions]) -> Rounds:
    """Run (n, K) readings, NaN where a node has none. The options are those of stream_rounds."""
    parts = [explained([], []), *stream_rounds(table, [readings], **options)]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
    return Rounds(first=0, **columns)
