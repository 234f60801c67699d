"""Levels and a prior, learnt from a sample of readings."""

from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from ..base.arrays import Floats, Ints
from ..base.errors import SemacError
from ..base.progress import log
from .alphabet import quantise

BINS = 1024
KEPT_ROWS = 8192
# What loggers and sensors write for "no reading", with either sign. 85 and -127 are a DS18B20's.
SENTINELS = (
    85,
    99,
    99.9,
    99.99,
    127,
    200,
    255,
    327.67,
    327.68,
    888,
    999,
    999.9,
    999.99,
    3276.7,
    3276.8,
    6999,
    7999,
    9999,
    9999.9,
    32767,
    32768,
    65535,
    99999,
    999999,
    2**31 - 1,
    2**31,
    2**32 - 1,
)


@dataclass(frozen=True)
class Fit:
    """A quantiser and the statistics of the readings, as `fit` learns them from a sample.

    Give it to `design` in place of the values.

    Attributes:
        alphabet: (Q,) ascending values, in the readings' units.
        prior: (K, Q) probabilities, all above zero: how often each node sends each value.
        reading_range: The lowest and the highest reading. One outside them counts as clipped.
        sample: (n, K) readings that show how the nodes are correlated, or None. They are used by a
            design with ``inputs="field"``.

    Example:
        >>> import semac
        >>> found = semac.fit([[1.0, 1.2], [0.8, 5.0], [1.0, 5.0]], levels=2)
        >>> found.alphabet.round(1).tolist(), found.reading_range
        ([1.0, 5.0], (0.8, 5.0))
    """

    alphabet: Floats
    prior: Floats
    reading_range: tuple[float, float]
    sample: Floats | None = field(default=None, repr=False)


def fit_levels(readings: Floats, levels: int) -> Fit:
    """The levels with the least squared error on (n, K) readings."""
    sample = np.sort(readings[np.isfinite(readings)])
    starts = np.flatnonzero(np.diff(sample, prepend=-np.inf))
    _warn_of_sentinels(sample[starts], np.diff(starts, append=len(sample)))
    if len(starts) < levels:
        raise SemacError(
            f"The sample has {len(starts)} distinct readings, too few for {levels} levels. "
            "Use fewer levels, or a larger sample."
        )
    return fit_of(readings, best_levels(sample, cuts_of(sample, BINS), levels))


def fit_of(readings: Floats, alphabet: Floats) -> Fit:
    """With each node's use of these levels. Each keeps some chance, so that any input decodes."""
    own = (quantise(alphabet, x[np.isfinite(x)]) for x in readings.T)
    counts = 0.5 + np.array([np.bincount(indices, minlength=len(alphabet)) for indices in own])
    prior, sample = counts / counts.sum(axis=1, keepdims=True), readings[np.isfinite(readings)]
    return Fit(alphabet, prior, (float(sample.min()), float(sample.max())), _kept_rows(readings))


def cuts_of(sample: Floats, bins: int) -> Ints:
    """Places in an ascending sample, from 0 to its length, that part it into about so many bins."""
    starts = np.flatnonzero(np.diff(sample, prepend=-np.inf))
    if len(starts) > bins:  # cut both where readings crowd and where they are far apart
        even = np.searchsorted(sample, np.linspace(sample[0], sample[-1], bins // 2))
        starts = np.union1d(even, starts[:: len(starts) // (bins // 2)])
    return np.r_[starts, len(sample)]


def _kept_rows(readings: Floats) -> Floats | None:
    """Evenly spaced rows of those that are at least half there. A gap takes its row's median."""
    rows = readings[2 * np.isfinite(readings).sum(axis=1) >= readings.shape[1]]
    if not len(rows):
        return None
    rows = rows[:: -(-len(rows) // KEPT_ROWS)]
    rows = np.where(np.isfinite(rows), rows, np.nan)
    return np.where(np.isnan(rows), np.nanmedian(rows, axis=1, keepdims=True), rows)


def _warn_of_sentinels(values: Floats, counts: npt.NDArray[np.intp]) -> None:
    """Of the ascending distinct `values`, those at the ends that lie alone, far from the rest."""
    if len(values) < 3:
        return
    known = np.isclose(np.abs(values)[:, None], SENTINELS, rtol=1e-6).any(axis=1) | (
        np.abs(values) > 1e29
    )
    ends = np.isin(np.arange(len(values)), [0, len(values) - 1])
    rest = values[~known] if (~known).sum() > 1 else values
    inner = values[1:-1] if len(values) > 3 else values
    step = np.median(np.diff(rest))
    beyond, far = (np.maximum(others[0] - values, values - others[-1]) for others in (rest, inner))
    apart = known & (beyond > max(5 * step, 0.05 * np.ptp(rest)))
    repeated = ends & (counts > 1) & (far > 5 * np.ptp(inner))
    if suspects := ",".join(f"{value:.10g}" for value in values[apart | repeated][:4]):
        log.warning(
            f"{suspects} lies far from the other readings, and may mean that there was none. If "
            f"so, add --missing={suspects}; in Python, make it NaN. Otherwise it takes a level."
        )


def best_levels(sample: Floats, cuts: Ints, levels: int, weights: Floats | None = None) -> Floats:
    """The means of the best partition at `cuts`: k-means in one dimension, solved exactly.

    `weights` are above zero, and say how much each reading's squared error counts.
    """
    weights = np.ones(len(sample)) if weights is None else weights
    sums = np.r_[0, np.cumsum(weights * (sample - sample.mean()))][cuts]
    masses = np.r_[0, np.cumsum(weights)][cuts]
    sizes = masses - masses[:, None]
    explained = np.where(
        sizes > 0, (sums - sums[:, None]) ** 2 / np.where(sizes > 0, sizes, 1), -np.inf
    )
    best, steps = explained[0], []
    for _ in range(levels - 1):
        totals = best[:, None] + explained
        best = totals.max(axis=0)
        steps.append(totals.argmax(axis=0))
    edges = [len(cuts) - 1]
    for step in reversed(steps):
        edges.append(step[edges[-1]])
    cells = zip(*(np.split(own, cuts[edges[:0:-1]]) for own in (sample, weights)), strict=True)
    return np.array([np.clip(np.average(x, weights=own), x[0], x[-1]) for x, own in cells])
