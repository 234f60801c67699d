"""Each transmitter's state: in the log, and frame by frame in a file."""

import csv
import dataclasses
import time
from typing import IO

from ...base.arrays import Array
from ...base.progress import log
from ..ofdm.outcome import NodeState, Outcome, Remarks
from ..transport.messages import Grant
from .coordinator import Coordinator

LOG_SECONDS = 10
_STATE = [f.name for f in dataclasses.fields(NodeState) if f.name != "shared_by"]
COLUMNS = ["frame", "seconds", "rounds", "carriers", *_STATE]


class Reporter:
    """An observer of the CP. Without a file, it only logs."""

    def __init__(self, file: IO[str] | None) -> None:
        self._writer = file and csv.writer(file, lineterminator="\n")
        self._origin: int | None = None
        self._logged, self._looked = time.monotonic(), 0.0
        self._states: list[NodeState] = []

    def samples(self, start: int, samples: Array) -> None:
        """Samples are not reported."""

    def frame(self, grant: Grant, outcome: Outcome, remarks: Remarks, cp: Coordinator) -> None:
        """Write a row for each transmitter, and log those that go or come back."""
        self._origin = grant.start if self._origin is None else self._origin
        now = time.monotonic()
        if not self._writer and now - self._looked < 0.2:
            return
        before, self._states, self._looked = self._states, cp.states(), now
        if self._writer:
            head = [
                grant.frame,
                (grant.end - self._origin) / grant.rate,
                grant.sent,
                sum(grant.used),
            ]
            self._writer.writerows(
                [*head, *(getattr(state, name) for name in _STATE)] for state in self._states
            )
        for old, new in zip(before, self._states, strict=False):
            if old.state != new.state and "missing" in (old.state, new.state):
                log.warning(str(new))
        if now - self._logged > LOG_SECONDS:
            self.summarise(self._states)

    def summarise(self, states: list[NodeState]) -> None:
        """Log a line for each transmitter."""
        self._logged = time.monotonic()
        log.info("\n".join(map(str, states)))
