"""The mean of the nodes' updates, through simulated air."""

import itertools
import math
import secrets
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from ..base.arrays import Array, Complexes, Floats, Ints, as_numbers, complex_noise
from ..base.errors import SemacError, check_seed
from ..base.keywords import suggests_keywords
from ..base.progress import log
from ..model.channel import sampled_sums
from ..model.halves import paired, parted
from ..tables.table import Table, check_table
from .coding import Aggregator, Calibration, PieceCoder, Plan, make_plan, shares_of, usual_plan
from .exact import Exact, listed
from .exchange import PIECE, Piece, Request, Sender, combine, pieces_of
from .low_rank import LowRank, ledger_of
from .updates import Update

AIR_SYMBOLS = 2**19  # at a time


class Cost(NamedTuple):
    """Of one update. The bytes are of the side channel's numbers, without names and headers."""

    symbols: int
    from_each_node: int
    from_the_cp: int


@suggests_keywords
def aggregate(
    table: Table,
    updates: Iterable[Any],
    snr_db: float = 10.0,
    seed: int | None = None,
    weights: npt.ArrayLike | None = None,
    *,
    compressor: LowRank | None = None,
    exact: Exact = None,
) -> Any:
    """Average the nodes' model updates over a simulated channel, as in federated learning.

    Each entry of an update is scaled and quantised to the table's values, and sent as one round.
    The scales go by a side channel, which stands for an ordinary network without errors. So do
    counters, masks and BatchNorm's statistics, which noise must not touch.

    Args:
        table: A table for the mean or the sum. Its values need not match the range of the updates.
            A table for the median gives the median of each entry instead.
        updates: One update for each node, and at most K. An update is an array of any shape, or
            lists and dictionaries of arrays, such as the change of a PyTorch ``state_dict``. All
            have the same form. Give None for a node that takes no part.
        snr_db: One node's Es/N0 at the receiver, in dB.
        seed: The seed of the noise and the quantisation; by default, a random one. Use a new one
            for each call, or the same errors will add up over a training.
        weights: One weight for each update, none negative, such as each node's number of examples.
            By default they are equal.
        compressor: A `LowRank`, to send far fewer symbols.
        exact: Further arrays to send by the side channel. Give their names, patterns such as
            ``"bn*"``, or their positions in the outermost list.

    Returns:
        The estimate of the weighted mean, in the form of one update.

    Raises:
        SemacError: If the updates differ in form or are not finite, or if the table computes
            another function or has a quorum.

    Example:
        >>> import semac
        >>> table = semac.design("mean", nodes=2, values=range(8), slots=1, method="analog")
        >>> updates = [{"w": [1.0, -2.0, 0.0]}, {"w": [3.0, 0.0, 2.0]}]
        >>> mean = semac.aggregate(table, updates, snr_db=20, seed=0)
        >>> [round(entry) for entry in mean["w"]]
        [2, -1, 1]
    """
    return with_cost(table, updates, snr_db, seed, weights, compressor, exact)[0]


def with_cost(
    table: Table,
    updates: Iterable[Any],
    snr_db: float,
    seed: int | None,
    weights: npt.ArrayLike | None = None,
    compressor: LowRank | None = None,
    exact: Exact = None,
) -> tuple[Any, Cost]:
    """What aggregate() gives, and what it took."""
    aggregator = Aggregator(check_table(table))
    ledger, given = ledger_of(compressor, aggregator.robust), _checked(table, updates, exact)
    senders = [Sender(node, own, ledger) for node, own in enumerate(given) if own]
    present = check_weights(weights, len(given))[[own.node for own in senders]]
    shares = shares_of(aggregator, present)
    seed = secrets.randbits(63) if seed is None else check_seed(seed)
    nodes = _SimulatedNodes(aggregator, senders, shares, snr_db, seed, thrifty=bool(ledger))
    outlines, rng = [own.update for own in senders], np.random.default_rng([seed, 3])
    result, bases = combine(outlines, shares, nodes, aggregator.robust, ledger, rng)
    for sender in senders:
        sender.finish()
    if ledger:
        ledger.symbols[None] += nodes.symbols
    mean = outlines[0].in_form(result.expanded(outlines[0].forms, bases))
    return mean, Cost(nodes.symbols, nodes.up, nodes.down + _bytes(result.arrays.values()))


def check_weights(weights: npt.ArrayLike | None, count: int) -> Floats:
    """(count,), not negative."""
    found = np.ones(count) if weights is None else as_numbers("The weights", weights, float)
    if found.shape != (count,) or not (np.isfinite(found) & (found >= 0)).all():
        raise SemacError(
            f"Give {count} weights, one for each update, each finite and not negative."
        )
    return found


def _checked(table: Table, updates: Any, exact: Exact) -> list[Update | None]:
    if hasattr(updates, "keys") or not isinstance(updates, Iterable):
        raise SemacError("Give the updates as a list, with an entry for each node.")
    # A generator may yield one model again and again, and train it in between.
    copy, exact = not isinstance(updates, list | tuple | np.ndarray), listed(exact)
    given: list[Update | None] = []
    for node, own in enumerate(updates):
        update = None if own is None else Update(own, f"updates[{node}]", exact, copy)
        if update and any(given):
            update.nesting = None  # only the first is needed, and it holds the arrays once more
        given.append(update)
    if not any(given) or len(given) > table.nodes:
        raise SemacError(
            f"The table takes 1 to {table.nodes} updates, not {len(given) * any(given)}. "
            "Give one for each node that takes part, and design for at least that many."
        )
    firsts = [x for own in given if own for x in [*own.arrays.values()][:1]]
    if len({*map(id, firsts)}) > 1 and len({x.ctypes.data for x in firsts}) == 1:
        log.warning("The updates share their memory. If one model made them in turn, copy each.")
    return given


def _bytes(arrays: Iterable[Array]) -> int:
    return sum(array.nbytes for array in arrays)


class _SimulatedNodes:
    """The senders, in this process."""

    def __init__(
        self,
        aggregator: Aggregator,
        senders: list[Sender],
        shares: Floats,
        snr_db: float,
        seed: int,
        thrifty: bool,
    ) -> None:
        self._aggregator, self._senders, self._shares = aggregator, senders, shares
        present = {sender.node for sender in senders}
        self._taking = [node in present for node in range(aggregator.table.nodes)]
        self._air = SimulatedAir(aggregator, self._taking, snr_db, seed)
        self._seed, self._thrifty = seed, thrifty
        # A CP can work this out for itself, so it takes no airtime.
        self._variance = self._air.calibration(usual_plan(seed, self._taking)).variance
        self.symbols, self.up, self.down = 0, shares.itemsize, 0

    def fetch(self, names: list[str]) -> list[dict[str, Array]]:
        found = [{name: own.update.arrays[name] for name in names} for own in self._senders]
        self.up += _bytes(found[0].values())
        return found

    def average(self, request: Request, means: dict[str, Array]) -> None:
        aggregator, nodes = self._aggregator, zip(self._senders, self._shares, strict=True)
        sizes = np.array([own.prepare(request, float(share), aggregator) for own, share in nodes])
        plan = make_plan(
            aggregator, self._seed, self._taking, self._shares, sizes, self._variance, self._thrifty
        )
        calibration, pieces = self._air.calibration(plan), plan.sent(pieces_of(means))
        for batch in _batches(pieces):
            coders = [(PieceCoder(aggregator, plan, n, pieces[n].size), pieces[n]) for n in batch]
            estimates = self._air.estimates(
                [
                    np.hstack([coder.levels(own.node, own.values(part)) for coder, part in coders])
                    for own in self._senders
                ],
                plan.paired,
            )
            for coder, piece in coders:
                found, estimates = np.split(estimates, [piece.size])
                means[piece.name][piece.span] = coder.entries(found, calibration)
        self._seed = int(np.random.default_rng([self._seed, 4]).integers(2**63))
        rounds = plan.probes + sum(piece.size for piece in pieces.values())
        self.symbols += plan.symbols(rounds, aggregator.table.slots)
        self.up += sizes[0].nbytes
        self.down += 16 + _bytes([plan.factors, plan.scales, plan.spreads, *request.bases.values()])


def _batches(pieces: dict[int, Piece]) -> Iterator[list[int]]:
    """Their numbers. The decoder is faster on many rounds at once."""
    batch, size = [], 0
    for number, piece in pieces.items():
        batch.append(number)
        if (size := size + piece.size) >= 2 * PIECE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class SimulatedAir:
    """The table's own channel, and its decoder."""

    def __init__(
        self, aggregator: Aggregator, senders: Sequence[bool], snr_db: float, seed: int
    ) -> None:
        self._aggregator = aggregator
        self._table = table = aggregator.table
        self._noise_var, self._rng = table.noise_var(snr_db), np.random.default_rng([seed, 2])
        self._stand_ins = [table.codebook[own] for own in aggregator.stand_ins(senders).items()]
        self._nodes = [node for node, takes in enumerate(senders) if takes]

    def calibration(self, plan: Plan) -> Calibration:
        """Send its probes."""
        probes = [self._aggregator.probes(plan, node) for node in self._nodes]
        return self._aggregator.calibrate(plan, self.estimates(probes, plan.paired))

    def estimates(self, levels: Sequence[Ints], in_pairs: bool) -> Floats:
        """From each sender's (n,) levels to (n,) estimates of f."""
        step, parts = AIR_SYMBOLS // self._table.slots, []
        for first in range(0, len(levels[0]), step):
            y = self._received([own[first : first + step] for own in levels], in_pairs)
            parts.append(self._table.decode(y, "mmse", self._noise_var * (1 + in_pairs), None))
        if np.isnan(found := np.hstack(parts)).any():
            raise SemacError("The table could not decode some rounds. Design it for this SNR.")
        return found

    def _received(self, levels: Sequence[Ints], in_pairs: bool) -> Complexes:
        books, count = self._table.codebook[self._nodes].astype(np.complex64), len(levels[0])
        sent = (book.take(own, axis=0) for book, own in zip(books, levels, strict=True))
        if self._table.noncoherent:  # the stand-ins' energies add to the others'
            return self._through(itertools.chain(sent, self._stand_ins), count)
        if in_pairs:
            y = parted(self._through(map(paired, sent), (count + 1) // 2), count)
        else:
            y = self._through(sent, count)
        return y + sum(self._stand_ins)

    def _through(self, sent: Iterable[Complexes], count: int) -> Complexes:
        table, shape = self._table, (count, len(self._nodes), self._table.slots)
        y = sampled_sums(self._rng, sent, shape, table.csi_error, table.noncoherent)
        if self._noise_var:
            y += math.sqrt(self._noise_var) * complex_noise(self._rng, y.shape)
        return y
