"""The public plots. Matplotlib is slow to import, so each loads it when it is called."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy.typing as npt

from .base.arrays import as_numbers
from .base.errors import SemacError, check_type
from .evaluation.sampling import Measurement
from .link.rounds import Rounds
from .tables.table import Table, check_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_table(table: Table) -> "Figure":
    """Draw a table's codebook, and the points that the CP receives, coloured by the function.

    Each slot has a column, with the symbols that a node sends above their noiseless sums. A good
    table keeps points of different colours apart in at least one slot. A learned or a histogram
    table lists no points, so simulated rounds are drawn for it. For a non-coherent table, the
    figure shows each slot's energy instead. `semac inspect --plot` saves the same figure.

    Args:
        table: The table to draw.

    Returns:
        A Matplotlib figure. A notebook shows it, and a script calls its `savefig`.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
        >>> figure = semac.plot_table(table)
        >>> [axes.get_title() for axes in figure.axes[:2]]
        ['slot 1: sent', 'slot 1: received']
    """
    from .evaluation import plots

    return plots.constellations(check_table(table))


def plot_nmse(
    curves: Sequence[Measurement] | Mapping[str, Sequence[Measurement]], *, title: str = ""
) -> "Figure":
    """Draw the NMSE against the SNR, both in dB, with a band for the 95 % confidence interval.

    A point at which the simulation met too few errors to measure is left out. If rounds were
    retransmitted or flagged, two more panels show the mean number of transmissions and the share
    of rounds that are ok. `semac simulate --plot` saves the same figure.

    Args:
        curves: The result of `simulate`, for one curve. For several, the result of `sweep`, or
            any dictionary from a curve's name to its measurements.
        title: The text above the plot.

    Returns:
        A Matplotlib figure. A notebook shows it, and a script calls its `savefig`.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
        >>> figure = semac.plot_nmse(semac.sweep({"analog": table}, [-5, 0, 5], trials=2000))
        >>> [line.get_label() for line in figure.axes[0].lines]
        ['analog']
    """
    from .evaluation import plots

    named = curves if isinstance(curves, Mapping) else {"simulated": curves}
    if not named or not all(map(_is_curve, named.values())):
        raise SemacError(
            "Each curve must be a list of one or more measurements. Give the result of "
            "semac.simulate or of semac.sweep."
        )
    return plots.error_curves({str(name): points for name, points in named.items()}, title)


def _is_curve(points: object) -> bool:
    if not isinstance(points, Sequence) or not points:
        return False
    return all(isinstance(point, Measurement) for point in points)


def plot_rounds(rounds: Rounds, truth: npt.ArrayLike, *, title: str = "") -> "Figure":
    """Draw a run's estimates beside the truth, round by round, with their errors below.

    A flagged round has no estimate, and is marked by a red cross: on the truth, or at the foot
    of the plot if the truth is NaN too.

    Args:
        rounds: The results of n rounds, as from `run_rounds`.
        truth: (n,) true values, in the function's units. `table.evaluate(readings)` gives those
            of the rounded readings, so that the errors are the channel's alone. Give the function
            of the unrounded readings to see the whole error.
        title: The text above the plot.

    Returns:
        A Matplotlib figure. A notebook shows it, and a script calls its `savefig`.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
        >>> readings = [[0, 1], [1, 1], [0, None]]
        >>> rounds = semac.run_rounds(table, readings, snr_db=20)
        >>> figure = semac.plot_rounds(rounds, table.evaluate(readings))
        >>> [axes.get_ylabel() for axes in figure.axes]
        ['f', 'error']
    """
    from .evaluation import plots

    estimate = check_type("rounds", rounds, Rounds, "semac.run_rounds gives one.").estimate
    values = as_numbers("The truth", truth, float)
    if values.shape != estimate.shape:
        raise SemacError(
            f"The truth must have the shape {estimate.shape}, a value for each round, not "
            f"{values.shape}. table.evaluate(readings) gives it."
        )
    return plots.tracking(values, estimate, title, rounds.first)
