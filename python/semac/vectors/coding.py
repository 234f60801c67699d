"""Between an update's entries and a table's levels. docs/internals/updates.md gives the reasons.

Here a value runs from -1 at a table's lowest level to 1 at its highest.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from ..base.arrays import Array, Floats, Ints
from ..base.errors import SemacError
from ..tables.table import Table, allows_silence

PROBES = 1024  # known rounds in each update, which show how the decoder shrinks its estimates
FEWEST_PROBES, GAIN_ACCURACY = 64, 0.05  # for a compressed update, whose probes must be few
MOST_TO_PAIR = 0.004  # of the air's error: with more, doubling it costs a training too much
MEDIAN_BALANCE = 0.005  # the mean by which a median's entries pass its range, over that range
USUAL_SPREAD, PROBE_LIKENESS = 0.5, 0.35  # the probes' rms before any plan, and their correlation
RANGES = np.geomspace(1.35, 5, 32)  # to choose among, in the largest node's rms
MOST_GAIN = 4  # with which a node makes up for its clipping


Item = TypeVar("Item")


@dataclass(frozen=True)
class Plan:
    """What the CP tells the nodes before they send. It goes by the side channel."""

    seed: int
    senders: Sequence[bool]  # (K,)
    factors: Floats  # (K,): each sender's weight, over their mean
    scales: Floats  # (pieces,)
    spreads: Floats  # (K,): each sender's usual rms over the scale, for its probes
    probes: int
    paired: bool = False  # two rounds share each symbol

    def symbols(self, rounds: int, slots: int) -> int:
        """That so many rounds take."""
        return slots * ((rounds + 1) // 2 if self.paired else rounds)

    def sent(self, pieces: Iterable[Item]) -> dict[int, Item]:
        """By their numbers. One that is zero at every node, as a frozen layer's, is left out."""
        return {number: piece for number, piece in enumerate(pieces) if self.scales[number]}


class Calibration(NamedTuple):
    """What the probes showed: estimate = gain × truth + offset + an error."""

    gain: float
    offset: float
    variance: float  # of that error, once divided by the gain


class Aggregator:
    """What a table does with the values of the nodes that take part."""

    def __init__(self, table: Table) -> None:
        if allows_silence(table):
            raise SemacError(
                "Model updates need no quorum: the CP knows who takes part, and allows for the "
                "others by itself. Design the table without --quorum."
            )
        alphabet, rng = table.alphabet, np.random.default_rng(0)
        self.table, self.levels = table, (alphabet - alphabet[0]) / np.ptp(alphabet) * 2 - 1
        self.even = bool(np.allclose(np.diff(self.levels), 2 / (table.levels - 1)))
        self.can_pair = not (table.noncoherent or table.codebook.imag.any())
        drawn = [table.space.rounds(kind, rng, 200) for kind in ("independent", "outlier")]
        rounds, values = (np.concatenate(part) for part in zip(*drawn, strict=True))
        for self.robust in (False, True):
            self._line = np.polyfit(self._combined(rounds), values, 1)
            misses = np.polyval(self._line, self._combined(rounds)) - values
            if np.abs(misses).max() < 1e-6 * np.ptp(values):
                return
        raise SemacError(
            f"The table computes {table.function}. To aggregate, use one for the mean, the sum or "
            "the median."
        )

    def _combined(self, rounds: Ints) -> Floats:
        return (np.median if self.robust else np.mean)(self.levels[rounds], axis=1)

    def stand_ins(self, senders: Sequence[bool]) -> dict[int, int]:
        """The level that the CP adds for each other node: the middle, or for a median, the ends.

        One end too many takes the median to a neighbour. The entries' random signs make that the
        lower one as often as the upper. But a lone sender has no neighbour.
        """
        absent = [node for node, takes in enumerate(senders) if not takes]
        levels = dict.fromkeys(absent, int(np.abs(self.levels).argmin()))
        if self.robust:
            at_ends = absent[: len(absent) // 2 * 2] if sum(senders) == 1 else absent
            levels |= {node: n % 2 * (self.table.levels - 1) for n, node in enumerate(at_ends)}
        return levels

    def of_senders(self, estimates: Array, senders: Sequence[bool]) -> Floats:
        """From estimates of f, with the stand-ins, to the senders' mean or median."""
        combined = (np.asarray(estimates, float) - self._line[1]) / self._line[0]
        if self.robust:
            return combined
        stood = self.levels[[*self.stand_ins(senders).values()]].sum()
        return (combined * len(senders) - stood) / sum(senders)

    def size(self, entries: Array) -> float:
        """What a node tells the CP of a piece: its rms, or for a median, the range it needs."""
        sizes = np.abs(entries, dtype=np.float32 if entries.dtype == np.float32 else float)
        if not (peak := float(sizes.max())):
            return 0.0
        sizes /= peak
        if not self.robust:
            return peak * math.sqrt(np.einsum("i,i", sizes, sizes) / len(sizes))
        reach = 0.0
        for _ in range(12):  # Newton's steps, from below
            sizes, count = sizes[sizes >= reach], len(entries)
            reach = float(sizes.sum()) / (len(sizes) + MEDIAN_BALANCE * count)
        return peak * reach

    def scale(self, sizes: Floats, variance: float) -> float:
        """The entry that goes to the highest level, for the senders' sizes and the air's error."""
        if self.robust:  # so that a minority cannot set it
            return float(np.median(sizes))
        if not (largest := sizes.max()):
            return 0.0
        shares, count = sizes / largest, len(sizes)
        clipping = _clipping(RANGES[:, None] / np.maximum(shares, 1e-9)) * shares / count
        rounding = np.mean(np.diff(self.levels) ** 2) / 12 / count
        # Updates are partly alike, and so are their errors of clipping.
        errors = (
            (variance + rounding) * RANGES**2 + (clipping**2).sum(1) + 0.2 * clipping.sum(1) ** 2
        )
        return float(largest * RANGES[errors.argmin()])

    def rounded(self, values: Array, dither: Array) -> Ints:
        """To one of the two nearest levels, so that its mean over the dither is the value."""
        top = self.table.levels - 1
        places = (
            (values + 1) * np.float32(top / 2)
            if self.even
            else np.interp(values, self.levels, np.arange(top + 1))
        )
        return np.minimum(places + dither, top).astype(np.int16)

    def probes(self, plan: Plan, node: int) -> Ints:
        """Levels, as wide and as partly alike as updates are: decoders are not linear."""
        common, own = (
            np.random.default_rng([plan.seed, 0, n]).normal(size=plan.probes) for n in (0, 1 + node)
        )
        values = PROBE_LIKENESS**0.5 * common + (1 - PROBE_LIKENESS) ** 0.5 * own
        values *= plan.spreads[node]
        values *= 1 if self.robust else _gain_for_clipping(values)
        dither = np.random.default_rng([plan.seed, 0, 1 + node, 1]).random(plan.probes)
        return self.rounded(values.clip(-1, 1), dither)

    def calibrate(self, plan: Plan, estimates: Array) -> Calibration:
        """From the estimates of f on the probes."""
        probes = [self.probes(plan, node) for node, takes in enumerate(plan.senders) if takes]
        if self.robust and len(probes) > 1:  # or the gain would hang on how alike the probes are
            probes += [np.full(plan.probes, own) for own in self.stand_ins(plan.senders).values()]
        truth = self._combined(np.stack(probes, axis=1))
        found = self.of_senders(estimates, plan.senders)
        gain, offset = np.polyfit(truth, found, 1)
        error = np.var(found - gain * truth)
        if not gain > 4 * math.sqrt(error / truth.var() / plan.probes):
            raise SemacError(
                "Nothing but noise arrives. Raise the SNR, or use a table of more slots."
            )
        return Calibration(float(gain), float(offset), float(error / gain**2))


def _clipping(ranges: Floats) -> Floats:
    """The rms error of a unit Gaussian, clipped to a range after the gain that leaves no bias."""
    cuts = np.linspace(0.05, 7, 140)
    kept = scipy.special.erf(cuts / math.sqrt(2))
    power = kept + cuts**2 * (1 - kept) - cuts * math.sqrt(2 / math.pi) * np.exp(-(cuts**2) / 2)
    return np.sqrt(np.interp(ranges, cuts / kept, (power / kept**2 - 1).clip(0)))


def usual_plan(seed: int, senders: Sequence[bool]) -> Plan:
    """Of probes alone, to learn how large the air's error is."""
    spreads = np.full(len(senders), USUAL_SPREAD)
    return Plan(seed, senders, np.ones(len(senders)), np.empty(0), spreads, PROBES)


def shares_of(aggregator: Aggregator, weights: Floats) -> Floats:
    """Each sender's share of the mean."""
    if not weights.max() > 0:
        raise SemacError("The weights are all zero. Give some node a weight above zero.")
    if aggregator.robust and np.ptp(weights):
        raise SemacError("A median takes no weights. Leave them out, or use a table for the mean.")
    weights = weights / weights.max()
    return weights / weights.sum()


def make_plan(
    aggregator: Aggregator,
    seed: int,
    senders: Sequence[bool],
    shares: Floats,
    sizes: Floats,
    variance: float,
    thrifty: bool,
) -> Plan:
    """From each sender's share, and its (pieces,) sizes.

    `variance` is the air's error, without pairs. A `thrifty` plan has few probes, and may pair.
    """
    paired = thrifty and aggregator.can_pair and bool(variance < MOST_TO_PAIR)
    variance *= 1 + paired
    factors, spreads = np.zeros(len(senders)), np.full(len(senders), USUAL_SPREAD)
    factors[taking := np.array(senders)] = shares / shares.mean()
    scales = np.array([aggregator.scale(own * factors[taking], variance) for own in sizes.T])
    if scales.any() and not aggregator.robust:
        widths = sizes[:, scales > 0] / scales[scales > 0]
        spreads[taking] = np.sqrt(np.mean(widths**2, axis=1)) * factors[taking]
    own = spreads[taking]
    signal = PROBE_LIKENESS * own.mean() ** 2 + (1 - PROBE_LIKENESS) * np.mean(own**2) / len(own)
    enough = int(np.clip(variance / signal / GAIN_ACCURACY**2, FEWEST_PROBES, PROBES))
    return Plan(seed, senders, factors, scales, spreads, enough if thrifty else PROBES, paired)


class PieceCoder:
    """One piece of an update, for any node and for the CP. They draw the same random numbers."""

    def __init__(self, aggregator: Aggregator, plan: Plan, number: int, size: int) -> None:
        rng = np.random.default_rng([plan.seed, 1, number])
        self._aggregator, self._plan, self._scale = aggregator, plan, plan.scales[number]
        self._signs = rng.integers(2, size=size, dtype=np.int8) * np.float32(2) - 1
        self._dither = rng.random(size, np.float32)

    def levels(self, node: int, entries: Array) -> Ints:
        """What the node sends."""
        aggregator, senders, dither = self._aggregator, self._plan.senders, self._dither
        with np.errstate(over="ignore"):  # a median's range may be far below a faulty node's
            values = np.divide(entries, self._scale, dtype=float) * self._plan.factors[node]
            values = (values * self._signs).astype(np.float32)
        if not aggregator.robust:
            values = scipy.fft.dct(values, norm="ortho", overwrite_x=True)
            values *= _gain_for_clipping(values)
            # Evenly spaced dithers cancel half of the rounding's error in the sum.
            dither = dither + np.float32(sum(senders[:node]) / sum(senders))
            dither -= dither >= 1
        return aggregator.rounded(values.clip(-1, 1, out=values), dither)

    def entries(self, estimates: Array, calibration: Calibration) -> Floats:
        """From the estimates of f."""
        found = self._aggregator.of_senders(estimates, self._plan.senders)
        found = (found - calibration.offset) / calibration.gain
        if not self._aggregator.robust:
            found = scipy.fft.idct(found, norm="ortho", overwrite_x=True)
        return found * self._signs * self._scale


def _gain_for_clipping(values: Array) -> float:
    """The gain after which the clipped values have as much along the true ones as those have."""
    sizes = np.abs(values)
    squares, gain = sizes * sizes, 1.0
    for _ in range(5):  # Newton's steps, from below
        inside = sizes < 1 / gain
        kept = float(np.einsum("i,i", squares, inside))
        clipped = float(sizes.sum() - np.einsum("i,i", sizes, inside))
        if kept <= 0 or inside.all():
            break
        gain = min(max((float(squares.sum()) - clipped) / kept, 1), MOST_GAIN)
    return gain
