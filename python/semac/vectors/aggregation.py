"""The mean of the nodes' updates, through simulated air."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ..base.arrays import Complexes, Floats, Ints, as_numbers
from ..base.errors import SemacError, check_seed
from ..model.channel import IdealChannel
from ..tables.table import Table, check_table
from .coding import USUAL_SPREAD, Aggregator, Calibration, PieceCoder, exact_mean, make_plan
from .updates import PIECE, Piece, Update

AIR_SYMBOLS = 2**19  # at a time


def aggregate(
    table: Table,
    updates: Iterable[Any],
    snr_db: float = 10.0,
    seed: int | None = None,
    weights: npt.ArrayLike | None = None,
) -> Any:
    """The mean of the nodes' updates, as simulated air would deliver it, in the form of one.

    Each update is an array, or a list or dictionary of arrays, such as PyTorch's `state_dict`.
    The table is for the mean or the sum; one for the median gives that instead. There may be
    fewer updates than it has nodes. Give each call a new `seed`, or none: with one seed, the
    errors repeat, and add up over a training.
    """
    aggregator, given = Aggregator(check_table(table)), _checked(table, updates)
    shares, first = check_weights(weights, len(given)), given[0]
    seed = secrets.randbits(63) if seed is None else check_seed(seed)
    senders = [node < len(given) for node in range(table.nodes)]
    air = SimulatedAir(aggregator, senders, snr_db, seed)
    pieces = list(first.pieces())
    sizes = np.array([[aggregator.size(own.values(piece)) for piece in pieces] for own in given])
    plan = make_plan(aggregator, seed, senders, shares, sizes, air.calibration().variance)
    calibration = air.calibration(plan.spreads)

    mean = first.blank()
    for name in first.exact:
        mean[name][:] = exact_mean([own.entries[name] for own in given], shares, aggregator.robust)
    for batch in _batches(pieces):
        coders = [(PieceCoder(aggregator, plan, n, pieces[n].size), pieces[n]) for n in batch]
        estimates = air.estimates(
            [
                np.hstack([coder.levels(node, own.values(piece)) for coder, piece in coders])
                for node, own in enumerate(given)
            ]
        )
        for coder, piece in coders:
            own, estimates = np.split(estimates, [piece.size])
            mean[piece.name][piece.start : piece.stop] = coder.entries(own, calibration)
    return first.in_form(mean)


def check_weights(weights: npt.ArrayLike | None, count: int) -> Floats:
    """(count,), not negative."""
    found = np.ones(count) if weights is None else as_numbers("The weights", weights, float)
    if found.shape != (count,) or not (np.isfinite(found) & (found >= 0)).all():
        raise SemacError(
            f"Give {count} weights, one for each update, each finite and not negative."
        )
    return found


def _checked(table: Table, updates: Any) -> list[Update]:
    if hasattr(updates, "keys") or not isinstance(updates, Iterable):
        raise SemacError("Give the updates as a list, with an entry for each node.")
    given = [Update(own, f"updates[{node}]") for node, own in enumerate(updates)]
    if not 1 <= len(given) <= table.nodes:
        raise SemacError(
            f"The table takes 1 to {table.nodes} updates, not {len(given)}. "
            "Give one for each node that takes part, and design for at least that many."
        )
    for own in given[1:]:
        own.check_like(given[0])
    return given


def _batches(pieces: list[Piece]) -> Iterator[list[int]]:
    """Their numbers. The decoder is faster on many rounds at once."""
    batch, size = [], 0
    for number, piece in enumerate(pieces):
        batch.append(number)
        if (size := size + piece.size) >= 2 * PIECE or number + 1 == len(pieces):
            yield batch
            batch, size = [], 0


class SimulatedAir:
    """The table's own channel, and its decoder."""

    def __init__(
        self, aggregator: Aggregator, senders: Sequence[bool], snr_db: float, seed: int
    ) -> None:
        self._aggregator, self._senders, self._seed = aggregator, senders, seed
        self._table = table = aggregator.table
        self._noise_var, self._rng = table.noise_var(snr_db), np.random.default_rng([seed, 2])
        self._channel = IdealChannel(self._noise_var, table.csi_error, table.noncoherent)
        self._stand_ins = [table.codebook[own] for own in aggregator.stand_ins(senders).items()]
        self._nodes = [node for node, takes in enumerate(senders) if takes]

    def calibration(self, spreads: Floats | None = None) -> Calibration:
        """Send the probes of a plan, or the usual ones."""
        spreads = np.full(len(self._senders), USUAL_SPREAD) if spreads is None else spreads
        probes = [self._aggregator.probes(self._seed, node, spreads) for node in self._nodes]
        return self._aggregator.calibrate(
            self._seed, self._senders, spreads, self.estimates(probes)
        )

    def estimates(self, levels: Sequence[Ints]) -> Floats:
        """From each sender's (n,) levels to (n,) estimates of f."""
        step, parts = AIR_SYMBOLS // self._table.slots, []
        for first in range(0, len(levels[0]), step):
            y = self._received([own[first : first + step] for own in levels])
            parts.append(self._table.decode(y, "mmse", self._noise_var, None))
        if np.isnan(found := np.hstack(parts)).any():
            raise SemacError("The table could not decode some rounds. Design it for this SNR.")
        return found

    def _received(self, levels: Sequence[Ints]) -> Complexes:
        books = self._table.codebook[self._nodes]
        sent = (book.take(own, axis=0) for book, own in zip(books, levels, strict=True))
        shape = len(levels[0]), len(levels), self._table.slots
        return self._channel.carry(self._rng, sent, shape, self._stand_ins)
