"""Whether a radio starts, and goes on. GNU Radio would wait for either without a word."""

import time

from semac import SemacError
from semac.link.radio import Radio

from .. import _blocks

# In a loopback, a source that stops is the likelier cause, so it is named first.
SOURCE_SECONDS, SINK_SECONDS = 10, 15


def check_start(radio: Radio) -> None:
    """Open its stream once from here. An error in the scheduler's thread would hang the graph."""
    try:
        _blocks.start_and_stop(radio.block)
    except (RuntimeError, ValueError, LookupError) as error:
        raise SemacError(
            f"The {radio} cannot start its stream: {str(error).strip().rstrip('.')}. "
            "If another program is using it, stop that; or plug it in again."
        ) from None


class Watch:
    """A radio has stalled if no sample passes it, although the flowgraph is ready for some."""

    def __init__(self, radio: Radio, reader: object = None) -> None:
        """A source has the block that is its `reader`, and a sink has none."""
        self.radio, self._reader = radio, reader
        self._passed, self._since = 0, time.monotonic()

    def renew(self) -> None:
        """Nobody has watched for a while."""
        self._since = time.monotonic()

    def check(self, started: bool) -> None:
        """Raise if it has stalled, or if the flowgraph has not `started` for as long."""
        block, now = self.radio.block, time.monotonic()
        if started:
            if self._reader:
                passed, awaited = block.nitems_written(0), not _blocks.input_waiting(self._reader)
            else:
                passed, awaited = block.nitems_read(0), bool(_blocks.input_waiting(block))
            if passed != self._passed or not awaited:
                self._passed, self._since = passed, now
        if now - self._since > (most := SOURCE_SECONDS if self._reader else SINK_SECONDS):
            fault = f"has {'given' if self._reader else 'taken'} no samples" if started else ""
            raise SemacError(
                f"The {self.radio} {fault or 'has not started'} for {most} s. Check its cable and "
                "its power, and that no other program is using it."
            )
