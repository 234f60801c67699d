"""Rounds as arrays: their readings, their results, and the rules that flag them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from ..base.arrays import Array, as_numbers
from ..base.display import GAP, abridged, html_table
from ..base.errors import SemacError
from ..tables.table import Table, allows_silence

COLUMNS = ("estimate", "status", "clipped", "sigma", "sends", "senders")  # that all Rounds have
MATRICES = ("present", "counts")  # that some have, with a row for each round
SHOWN_ROUNDS = 10  # in a notebook


@dataclass(frozen=True, repr=False)
class Rounds:
    """The results of n consecutive rounds on a link, as arrays with a row for each round.

    `run_rounds` and `stream_rounds` give these. A round whose status is not "ok" is flagged, and
    has no estimate. A notebook shows the first and the last rounds, and `plot_rounds` draws all.

    Attributes:
        estimate: (n,) floats, in the function's units. NaN if the round is flagged.
        status: (n,) strings: "ok", or the reason why the round has no estimate.
        clipped: (n,) integers: how many of the round's readings lay outside the table's range.
        first: The number of the first of these rounds, counted from 0.
        sigma: (n,) floats: each estimate's standard error, in the function's units. NaN if the
            round is flagged, or if the run did not compute it.
        sends: (n,) integers: how often each round was transmitted. It is over 1 only if the run
            allowed retransmission, by `resend`.
        senders: (n,) integers: how many nodes sent in each round, and so are in its estimate.
        present: (n, K) booleans: which nodes those are. None if the link cannot tell.
        counts: For a histogram table, (n, Q) floats: how many nodes sent each value, with NaN in a
            flagged round. For any other table, None.
        also: For a histogram table, the (n,) values of each further function that the run was
            given as `also`, by its name.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
        >>> rounds = semac.run_rounds(table, [[0, 1], [1, 1], [0, None]], snr_db=20)
        >>> rounds
        <Rounds 0 to 2: 2 ok, 1 no-reading>
        >>> rounds.estimate.round(2).tolist()
        [1.0, 2.0, nan]
    """

    estimate: Array
    status: Array
    clipped: Array
    first: int = 0
    sigma: Array = None  # type: ignore[assignment]
    sends: Array = None  # type: ignore[assignment]
    senders: Array = None  # type: ignore[assignment]
    present: Array | None = None
    counts: Array | None = None
    also: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.sigma is None:
            object.__setattr__(self, "sigma", np.full(len(self.estimate), np.nan, np.float32))
        if self.sends is None:
            object.__setattr__(self, "sends", np.ones(len(self.estimate), int))
        if self.senders is None:
            object.__setattr__(self, "senders", _counted(self.present, len(self.estimate)))

    def __repr__(self) -> str:
        return "<{}: {}>".format(*_summary(self))

    def _repr_html_(self) -> str:
        columns = [*((name, getattr(self, name)) for name in COLUMNS), *self.also.items()]
        rows = [
            [GAP] * (1 + len(columns))
            if row is None
            else [str(self.first + row), *(_cell(values[row]) for _, values in columns)]
            for row in abridged(len(self.estimate), SHOWN_ROUNDS)
        ]
        return html_table(*_summary(self), ["round", *(name for name, _ in columns)], rows)


def _summary(rounds: Rounds) -> tuple[str, str]:
    """Which rounds they are, and how many have each status: ok first, then the commonest."""
    if not len(rounds.status):
        return "Rounds", "none"
    tally = Counter(rounds.status)
    counts = [("ok", tally.pop("ok", 0)), *tally.most_common()]
    return (
        f"Rounds {rounds.first} to {rounds.first + len(rounds.status) - 1}",
        ", ".join(f"{count:,} {status}" for status, count in counts),
    )


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.5g}"
    return str(value)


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
