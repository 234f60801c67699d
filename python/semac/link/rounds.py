"""Rounds as arrays: their readings, their results, and the rules that flag them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from ..base.arrays import Array, as_numbers
from ..base.errors import SemacError
from ..tables.table import Table, allows_silence

COLUMNS = ("estimate", "status", "clipped", "sigma", "sends", "senders")  # that all Rounds have
MATRICES = ("present", "counts")  # that some have, with a row for each round


@dataclass(frozen=True)
class Rounds:
    """The results of n rounds in a row."""

    estimate: Array  # (n,) floats; NaN unless the status is "ok"
    status: Array  # (n,) strings: "ok", or why there is no estimate
    clipped: Array  # (n,): how many of the round's readings lay outside the table's range
    first: int = 0  # the number of the first round
    # (n,): each estimate's standard error, in f's units; NaN if flagged, or not asked for
    sigma: Array = None  # type: ignore[assignment]
    sends: Array = None  # type: ignore[assignment]  # (n,): how often each round was sent
    senders: Array = None  # type: ignore[assignment]  # (n,): how many nodes are in each estimate
    present: Array | None = None  # (n, K) booleans: which nodes those are, if the link can tell
    # For a histogram table, (n, Q): how many nodes sent each value; NaN unless the status is "ok"
    counts: Array | None = None
    also: dict[str, Array] = field(default_factory=dict)  # (n,) each: further functions of those

    def __post_init__(self) -> None:
        if self.sigma is None:
            object.__setattr__(self, "sigma", np.full(len(self.estimate), np.nan, np.float32))
        if self.sends is None:
            object.__setattr__(self, "sends", np.ones(len(self.estimate), int))
        if self.senders is None:
            object.__setattr__(self, "senders", _counted(self.present, len(self.estimate)))


def _counted(present: Array | None, rounds: int) -> Array:
    if present is None:
        return np.zeros(rounds, int)
    return np.full(rounds, present.shape[1]) if present.all() else np.count_nonzero(present, axis=1)


def _no_rounds(table: Table) -> Rounds:
    """The results of none, with the arrays that the table's results have."""
    return Rounds(
        np.empty(0, np.float32),
        np.empty(0, object),
        np.empty(0, int),
        present=np.empty((0, table.nodes), bool),
        counts=unknown_counts(0, bins_of(table)),
    )


def bins_of(table: Table) -> int:
    """How many counts each round has: Q for a histogram table, and otherwise none."""
    return table.levels * table.histogram


def unknown_counts(rounds: int, bins: int) -> Array | None:
    """The counts of so many rounds that are flagged; or None, if the table has none to give."""
    return np.full((rounds, bins), np.nan, np.float32) if bins else None


def joined(parts: Iterable[Rounds], table: Table) -> Rounds:
    """Rounds that follow each other from round 0, as one. There may be none."""
    parts = [*parts] or [_no_rounds(table)]
    names = [name for name in (*COLUMNS, *MATRICES) if getattr(parts[0], name) is not None]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    also = {name: np.concatenate([part.also[name] for part in parts]) for name in parts[0].also}
    return Rounds(first=0, also=also, **columns)


def too_few(table: Table) -> str:
    """The status of a round in which too few nodes sent."""
    return "no-quorum" if allows_silence(table) else "no-reading"


def flag(rounds: Rounds, chosen: Array, status: str | Array) -> None:
    """Take away the estimates of the chosen rounds, and say why."""
    rounds.status[chosen], rounds.estimate[chosen], rounds.sigma[chosen] = status, np.nan, np.nan
    if rounds.counts is not None:
        rounds.counts[chosen] = np.nan


def flag_undecodable(rounds: Rounds, symbols: Array) -> None:
    """Name the cause where the decoder made no number of a round's symbols, which are (n, L)."""
    if len(lost := np.flatnonzero(~np.isfinite(rounds.estimate))):
        arrived = np.isfinite(symbols[lost]).all(axis=1)  # only the ideal link carries NaN
        causes = np.where(np.isnan(rounds.estimate[lost]), "implausible", "not-finite")
        flag(rounds, lost, np.where(arrived, causes, "capped").astype(object))


def flag_doubtful(rounds: Rounds, undecided: float, limit: float | None) -> None:
    """Judge each round by its own sigma: first by what its decoder can judge, then by `limit`."""
    for most, status in (undecided, "undecided"), (limit, "uncertain"):
        if most is not None and most < np.inf:
            flag(rounds, rounds.sigma > most, status)


def as_readings(batch: npt.ArrayLike, nodes: int) -> Array:
    """(n, K) floats. A reading too large for one is to be clipped, not taken for missing."""
    readings = as_numbers("The readings", batch, float)
    if readings.shape[1:] != (nodes,):
        raise SemacError(
            f"The readings must have the shape (n, {nodes}), a column for each node, "
            f"not {readings.shape}."
        )
    return np.where(np.isfinite(readings), readings.clip(-3e38, 3e38), np.nan).astype(np.float32)
