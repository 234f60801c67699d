"""Between an update's entries and a table's levels. docs/internals/updates.md gives the reasons.

Here a value runs from -1 at a table's lowest level to 1 at its highest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Array, Floats, Ints
from ..base.errors import SemacError
from ..tables.table import Table

PROBES = 1024  # known rounds in each update, which show how the decoder shrinks its estimates
MEDIAN_BALANCE = 0.005  # the mean by which a median's entries pass its range, over that range
USUAL_SPREAD, PROBE_LIKENESS = 0.5, 0.35  # the probes' rms before any plan, and their correlation
RANGES = np.geomspace(1.35, 5, 32)  # to choose among, in the largest node's rms
MOST_GAIN = 4  # with which a node makes up for its clipping


class Calibration(NamedTuple):
    """What the probes showed: estimate = gain × truth + offset + an error."""

    gain: float
    offset: float
    variance: float  # of that error, once divided by the gain


class Aggregator:
    """What a table does with the values of the nodes that take part."""

    def __init__(self, table: Table) -> None:
        alphabet, rng = table.alphabet, np.random.default_rng(0)
        self.table, self.levels = table, (alphabet - alphabet[0]) / np.ptp(alphabet) * 2 - 1
        self.even = bool(np.allclose(np.diff(self.levels), 2 / (table.levels - 1)))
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
        """The level that the CP adds for each other node: the middle, or for a median, the ends."""
        absent = [node for node, takes in enumerate(senders) if not takes]
        levels = dict.fromkeys(absent, int(np.abs(self.levels).argmin()))
        for low, high in zip(absent[::2], absent[1::2], strict=False) if self.robust else ():
            levels[low], levels[high] = 0, self.table.levels - 1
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

    def probes(self, seed: int, node: int, spreads: Floats) -> Ints:
        """(PROBES,) levels, as wide and as partly alike as updates are: decoders are not linear."""
        common, own = (
            np.random.default_rng([seed, 0, n]).normal(size=PROBES) for n in (0, 1 + node)
        )
        values = spreads[node] * (PROBE_LIKENESS**0.5 * common + (1 - PROBE_LIKENESS) ** 0.5 * own)
        values *= 1 if self.robust else _gain_for_clipping(values)
        dither = np.random.default_rng([seed, 0, 1 + node, 1]).random(PROBES)
        return self.rounded(values.clip(-1, 1), dither)

    def calibrate(
        self, seed: int, senders: Sequence[bool], spreads: Floats, estimates: Array
    ) -> Calibration:
        """From the estimates of f on the probes."""
        probes = [self.probes(seed, node, spreads) for node, takes in enumerate(senders) if takes]
        truth, found = self._combined(np.stack(probes, axis=1)), self.of_senders(estimates, senders)
        gain, offset = np.polyfit(truth, found, 1)
        error = np.var(found - gain * truth)
        if not gain > 4 * math.sqrt(error / truth.var() / PROBES):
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


@dataclass(frozen=True)
class Plan:
    """What the CP tells the nodes before they send. It goes by the side channel."""

    seed: int
    senders: Sequence[bool]  # (K,)
    factors: Floats  # (K,): each sender's weight, over their mean
    scales: Floats  # (pieces,)
    spreads: Floats  # (K,): each sender's usual rms over the scale, for its probes


def make_plan(
    aggregator: Aggregator,
    seed: int,
    senders: Sequence[bool],
    weights: Floats,
    sizes: Floats,
    variance: float,
) -> Plan:
    """From each sender's weight, and its (pieces,) sizes."""
    if not weights.max() > 0:
        raise SemacError("The weights are all zero. Give some node a weight above zero.")
    if aggregator.robust and np.ptp(weights):
        raise SemacError("A median takes no weights. Leave them out, or use a table for the mean.")
    factors, shares = np.zeros(len(senders)), weights / weights.max()
    factors[np.array(senders)] = shares = shares / shares.mean()
    scales = np.array([aggregator.scale(own * shares, variance) for own in sizes.T])
    spreads = np.full(len(senders), USUAL_SPREAD)
    if scales.any() and not aggregator.robust:
        widths = sizes[:, scales > 0] / scales[scales > 0]
        spreads[np.array(senders)] = np.sqrt(np.mean(widths**2, axis=1)) * shares
    return Plan(seed, senders, factors, scales, spreads)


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
            values = (
                np.divide(entries, self._scale or np.inf, dtype=float) * self._plan.factors[node]
            )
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


def exact_mean(arrays: Sequence[Array], weights: Floats, robust: bool) -> Array:
    """Of counters and masks, to the nearest whole number."""
    if all(np.array_equal(array, arrays[0]) for array in arrays):
        return arrays[0]
    stacked = np.array(arrays, float)
    return np.rint(np.median(stacked, axis=0) if robust else np.average(stacked, 0, weights))
