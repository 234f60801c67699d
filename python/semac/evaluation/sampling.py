"""The NMSE at one SNR, by Monte Carlo with importance sampling."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import scipy

from ..base.arrays import Array, Complexes, Floats, Ints, complex_noise
from ..base.workers import checkpoint
from ..model.channel import CsiError, sampled_sums
from ..model.classes import Histograms
from ..model.sampled import SampledSpace
from ..model.silence import silenced, with_silence
from ..model.space import Space
from ..tables.table import Table, allows_silence, is_listed, listed_space
from .resending import NEVER, Resender, Resending

TARGET_DB = 0.1  # a point is done when its 95 % interval is this close
FEWEST_ERRORS = 10  # a mean that rests on fewer is not a measurement

# Noise is drawn at these multiples of its true amplitude, and weighted back, to find rare errors.
NOISE_SCALES = np.array([1.0, 1.0, 1.5, 2.25, 3.4])


@dataclass(frozen=True)
class Measurement:
    """The simulated error of a table at one SNR, as `simulate` and `sweep` give it.

    The NMSE is the mean squared error over the square of the function's range. At -40 dB, the rms
    error is 1 % of the range.

    Attributes:
        snr_db: One node's Es/N0 at the receiver, in dB.
        nmse_db: The NMSE of the rounds that are not flagged, in dB. It is NaN, as are both ends of
            its interval, if there were too few errors to measure it.
        low_db: The lower end of its 95 % confidence interval.
        high_db: The upper end.
        trials: The number of rounds that were simulated.
        sends: The mean number of transmissions of a round. It is over 1 only with retransmission.
        ok: The share of the rounds, from 0 to 1, that are not flagged.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> [point] = semac.simulate(table, 0)
        >>> point.resolved, point.low_db < point.nmse_db < point.high_db
        (True, True)
    """

    snr_db: float
    nmse_db: float
    low_db: float
    high_db: float
    trials: int
    sends: float = 1.0
    ok: float = 1.0

    @property
    def resolved(self) -> bool:
        """Whether there were enough errors, about ten, to measure the NMSE."""
        return not math.isnan(self.nmse_db)


def columns(point: Measurement, judged: bool = False) -> dict[str, Any]:
    """A point's cells in a CSV file. Only rounds that were `judged` by sigma have sends and ok."""
    cells = asdict(point)
    further = {name: cells.pop(name) for name in ("sends", "ok")}
    return cells | {"resolved": point.resolved} | (further if judged else {})


class Tally:
    """Running sums of weighted squared errors."""

    def __init__(self) -> None:
        self.trials, self.total, self.squares = 0, 0.0, 0.0
        self.resent = self.doubted = 0.0  # weighted counts, of sends and of rounds

    def add(self, errors: Floats) -> None:
        """Take in the squared errors of more trials."""
        self.trials += len(errors)
        self.total += float(errors.sum())
        self.squares += float(np.square(errors).sum())

    def measurement(self, snr_db: float) -> Measurement:
        """The NMSE so far, with its 95 % interval; NaN if it rests on too few errors."""
        mean, ok = self.total / self.trials, max(1 - self.doubted / self.trials, 0)
        counts = self.trials, 1 + self.resent / self.trials, ok
        if self.total**2 <= FEWEST_ERRORS * self.squares or mean < 1e-28 or not ok:
            return Measurement(snr_db, math.nan, math.nan, math.nan, *counts)
        margin = 1.96 * math.sqrt(max(self.squares / self.trials - mean**2, 0) / self.trials)
        nmse, low, high = (10 * math.log10(x / ok) for x in (mean, mean - margin, mean + margin))
        return Measurement(snr_db, nmse, low, high, *counts)


def score(table: Table, snr_db: Sequence[float], rule: str, seed: int, trials: int) -> float:
    """The mean NMSE in dB, on one thread: for choosing between designs on common noise."""
    kind = None if is_listed(table) else table.inputs
    tallies = [measure(table, snr, rule, seed, trials, None, 1, kind) for snr in snr_db]
    return float(np.mean([10 * math.log10(t.total / t.trials + 1e-30) for t in tallies]))


def measure(
    table: Table,
    snr_db: float,
    rule: str,
    seed: int,
    trials: int | None,
    csi_error: CsiError | None,
    threads: int | None,
    kind: str | None,
    resending: Resending | None = None,
    absent: float | None = None,
) -> Tally:
    """Run for `trials` rounds, or until the interval is within TARGET_DB.

    The rounds are of one `kind`, or for None, weighted as the table's own classes are.
    With `resending`, they are judged as on a link, and only those that are ok count. Without it,
    all do, so that a design gains nothing by leaving rounds undecided.
    `absent` is as in `simulate`.
    """
    space, noise_var = table.space, table.noise_var(snr_db)
    error = table.csi_error if csi_error is None else csi_error
    by_class = is_listed(table) and kind in (None, "independent")
    by_class &= absent is None or not allows_silence(table)
    count = space.classes.count if is_listed(table) else 1
    most = trials or int(np.clip(2e10 / count, 50_000, 2_000_000))
    batch = int(np.clip(2e9 / count, 2048, 32768))
    if error or not by_class:
        batch = min(batch, 1 + 2**21 // (table.nodes * (table.slots if error else 1)))
        most = most if by_class or trials else min(most, 2 * 10**8 // table.nodes)
    if isinstance(space, SampledSpace) and space.compute is None:
        batch = len(space.examples_of(kind or space.inputs)[1])
        most = min(most, batch)  # more would narrow the interval, with no new rounds
    rng, tally = np.random.default_rng(seed), Tally()
    source = (
        _by_class(table, kind, error)
        if by_class
        else by_round(table, kind or space.inputs, error, absent)
    )
    resender = None  # a listed table leaves no round in doubt unless it is asked to
    if resending is not None and (not is_listed(table) or resending != NEVER):
        resender = Resender(table, rule, noise_var, threads, resending)

    def again(rounds: Ints) -> Complexes:
        noise = complex_noise(rng, (len(rounds), table.slots))
        return send(rounds) + math.sqrt(noise_var) * noise

    while tally.trials < most:
        send, truth, weights = source(rng, min(batch, most - tally.trials))
        arrived = send(slice(None))
        if not is_listed(table):  # it would take exaggerated noise for a fault of the link
            noise = complex_noise(rng, arrived.shape)
        else:
            noise, noise_weights = draw_noise(rng, *arrived.shape)
            weights = weights * noise_weights
        y = arrived + math.sqrt(noise_var) * noise
        if resender:
            estimates, sends = resender.decode(y, again)
            tally.resent += float(np.average(sends - 1, weights=weights)) * len(y)
            tally.doubted += float(np.average(np.isnan(estimates), weights=weights)) * len(y)
            errors = np.nan_to_num(estimates - truth) / space.span
        else:
            errors = (table.decode(y, rule, noise_var, threads) - truth) / space.span
        tally.add(weights * np.nan_to_num(errors, nan=1) ** 2)  # no estimate: the worst error
        checkpoint()
        so_far = tally.measurement(snr_db)
        if trials is None and so_far.nmse_db - so_far.low_db <= TARGET_DB:
            break
    return tally


# Sends some of the rounds that were drawn, and gives their (n, L) sums without noise.
Send = Callable[[Array | slice], Complexes]
# Draws n rounds, with their values of f and their weights.
Source = Callable[[np.random.Generator, int], tuple[Send, Floats, Floats]]


def _by_class(table: Table, kind: str | None, error: CsiError) -> Source:
    space = listed_space(table, "classes")
    space = space.independent if kind else space
    points = space.classes.points(table.codebook)

    def source(rng: np.random.Generator, count: int) -> tuple[Send, Floats, Floats]:
        if error:
            inputs, weights = draw_inputs(space, rng, count)
            return sender(table.codebook, inputs, error, rng), space.values_of(inputs), weights
        classes, weights = draw_classes(space, rng, count)
        return lambda rounds: points[classes[rounds]], space.values[classes], weights

    return source


def by_round(table: Table, kind: str, error: CsiError, absent: float | None = None) -> Source:
    """Plain rounds of one kind, through the table's channel."""

    def source(rng: np.random.Generator, count: int) -> tuple[Send, Floats, Floats]:
        inputs, truth = table.space.rounds(kind, rng, count, absent)
        return sender(table.codebook, inputs, error, rng, table.noncoherent), truth, np.ones(count)

    return source


def sender(
    codebook: Complexes,
    inputs: Ints,
    error: CsiError,
    rng: np.random.Generator,
    noncoherent: bool = False,
) -> Send:
    """For (n, K) indices into a (K, Q, L) codebook."""
    books, (nodes, _, slots) = with_silence(codebook).astype(np.complex64), codebook.shape

    def send(rounds: Array | slice) -> Complexes:
        chosen = inputs[rounds]
        sent = (book.take(own, axis=0) for book, own in zip(books, chosen.T, strict=True))
        return sampled_sums(rng, sent, (len(chosen), nodes, slots), error, noncoherent)

    return send


def draw_classes(space: Space, rng: np.random.Generator, count: int) -> tuple[Ints, Floats]:
    """Stratified draws from the proposal, and the weights that restore the prior."""
    edges = np.cumsum(space.proposal)
    classes = np.searchsorted(edges[:-1], (np.arange(count) + rng.random(count)) / count)
    return classes, space.weights[classes] / space.proposal[classes]


def draw_inputs(space: Space, rng: np.random.Generator, count: int) -> tuple[Ints, Floats]:
    """The same for (count, K) value indices. A lattice's classes do not tell them."""
    if isinstance(space.classes, Histograms):
        classes, weights = draw_classes(space, rng, count)
        return space.classes.members(classes), weights
    inputs = rng.choice(space.classes.levels, (count, len(space.prior)), p=space.prior[0])
    return silenced(rng, inputs, space.classes.levels, space.classes.quorum), np.ones(count)


def draw_noise(rng: np.random.Generator, count: int, slots: int) -> tuple[Complexes, Floats]:
    """(count, L) noise with heavy tails, and the weights that restore a variance of 1."""
    noise = complex_noise(rng, (count, slots)) * rng.choice(NOISE_SCALES, (count, 1))
    energy = np.square(np.abs(noise)).sum(axis=1, keepdims=True)
    log_ratios = energy * (1 - NOISE_SCALES**-2) - 2 * slots * np.log(NOISE_SCALES)
    return noise, len(NOISE_SCALES) * np.exp(-scipy.special.logsumexp(log_ratios, axis=1))
