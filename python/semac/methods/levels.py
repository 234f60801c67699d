"""Fitting levels to readings, so that rounding costs a function as little as it can."""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt

from ..base.arrays import Floats, as_numbers
from ..base.errors import SemacError, check_whole
from ..functions.function import Function, among_senders, resolve
from ..model.alphabet import quantise
from ..model.fitting import Fit, best_levels, cuts_of, fit_levels, fit_of
from .problem import check_quorum

BINS_FOR_A_LEVEL, FEWEST_BINS, MOST_BINS = 8, 256, 1024
MOST_READINGS = 2**19  # that f is computed of, once for each bin
MOST_PYTHON_ROWS = 1000  # Python code takes a row at a time
# Of the weight, what all readings get alike. Some must, as later rounds differ from the sample.
EVEN_SHARES = (0.01, 0.1, 0.4)
SURE = 3  # standard errors: a smaller gain over the plain levels may be the sample's luck


def fit(
    readings: npt.ArrayLike,
    levels: int,
    function: str | Callable[[Floats], float] | None = None,
    quorum: int | None = None,
) -> Fit:
    """Fit a quantiser to sample readings, to give to `design` as its values.

    Evenly spaced values waste most of their range on real data. This places them where the readings
    are, and learns how often each node uses each.

    Args:
        readings: (n, K) sample readings, with a row for each round. NaN is no reading.
        levels: Q, the number of values, from 2 to 256.
        function: The function that the table will compute, as in `design`. The values are then
            placed so that quantising harms that function least: for a max, among the peaks. Without
            it, they minimise the squared error of the readings themselves.
        quorum: The quorum that the table will have, if any.

    Returns:
        A `Fit`.

    Raises:
        SemacError: If the sample has fewer than Q distinct readings, or the wrong shape.

    Example:
        >>> import semac
        >>> readings = [[19.9, 20.1], [21.0, 20.0], [21.0, 30.2], [29.8, 21.0]]
        >>> values = semac.fit(readings, levels=3)
        >>> values.alphabet.round(1).tolist()
        [20.0, 21.0, 30.0]
        >>> table = semac.design("max", nodes=2, values=values, slots=1, method="analog")
    """
    levels = check_whole("The number of levels to fit", levels, 2, 256)
    readings = as_numbers("The readings", readings, float)
    if readings.ndim != 2:
        raise SemacError(f"The readings must have the shape (n, K), not {readings.shape}.")
    plain, nodes = fit_levels(readings, levels), readings.shape[1]
    if function is None:
        return plain
    own, quorum = resolve(function, nodes), check_quorum(quorum, nodes)
    rows = readings[np.count_nonzero(np.isfinite(readings), axis=1) >= quorum]
    most = min(MOST_READINGS // nodes, len(rows) if own.expression else MOST_PYTHON_ROWS)
    if len(rows) < levels:  # too few to judge by
        return plain
    rows = rows[:: -(-len(rows) // most)]
    rows = np.where(np.isfinite(rows), rows, np.nan)
    try:
        alphabet = _placed(among_senders(own) if quorum < nodes else own, rows, readings, plain)
    except SemacError:  # f is not defined on these readings; design() says if that matters
        return plain
    return plain if alphabet is plain.alphabet else fit_of(readings, alphabet)


def _placed(function: Function, rows: Floats, readings: Floats, plain: Fit) -> Floats:
    """The best on `rows` of the plain levels, and of some that weigh a reading by its sway on f."""
    levels, truths = len(plain.alphabet), function(rows)
    sample = np.sort(readings[np.isfinite(readings)])
    cuts = cuts_of(sample, int(np.clip(BINS_FOR_A_LEVEL * levels, FEWEST_BINS, MOST_BINS)))
    if len(cuts) <= levels + 1:  # every distinct reading may have a level already
        return plain.alphabet

    def rounded(alphabet: Floats) -> Floats:
        return np.where(np.isnan(rows), np.nan, alphabet[quantise(alphabet, rows)])

    def errors(alphabet: Floats) -> Floats:
        return np.square(function(rounded(alphabet)) - truths)

    step = float(np.sqrt(np.nanmean(np.square(rounded(plain.alphabet) - rows))))
    sways = _sways(function, rows, truths, sample[cuts[:-1]], step, plain.reading_range)
    if not sways.any():
        return plain.alphabet
    sizes = np.diff(cuts)
    weights = np.repeat(sways / sizes, sizes) * (len(sample) / sways.sum())
    candidates = (best_levels(sample, cuts, levels, weights + even) for even in EVEN_SHARES)
    placed = min(candidates, key=lambda alphabet: errors(alphabet).mean())
    gains = errors(plain.alphabet) - errors(placed)
    return placed if gains.mean() > SURE * gains.std() / np.sqrt(len(gains)) else plain.alphabet


def _sways(
    function: Function,
    rows: Floats,
    truths: Floats,
    starts: Floats,
    step: float,
    ends: tuple[float, float],
) -> Floats:
    """For each bin: the squared error of f, when its readings are off by a step either way."""
    bins = np.where(np.isnan(rows), -1, np.searchsorted(starts, rows, "right") - 1)
    sways = np.zeros(len(starts))
    for number in range(len(starts)):
        inside = bins == number
        if len(touched := np.flatnonzero(inside.any(axis=1))):
            for shift in -step, step:
                moved = np.clip(rows[touched] + shift * inside[touched], *ends)
                sways[number] += np.square(function(moved) - truths[touched]).sum()
    return sways
