"""An upper bound on the separation ε of any design."""

import numpy as np

from ..base import limits
from ..base.arrays import to_real
from ..base.errors import SemacError
from ..model.classes import Histograms
from ..model.pairs import Pairs
from ..model.relaxation import relax
from ..tables.table import Table, check_table, listed_space

MOST_CODEWORDS = 32


def epsilon_bound(table: Table) -> float:
    """Give an upper bound on the separation ε, to judge how far a design is from the best.

    The separation is the least ratio of two received points' squared distance to their difference
    in the function. No table has a larger one than this bound, if it has the same function and
    sizes, and the same nodes share a codebook. The bound comes from a semidefinite relaxation, and
    needs the package cvxpy.

    Args:
        table: A small table, with at most 32 codewords in its distinct codebooks.

    Returns:
        The bound, to compare with ``table.separation.epsilon``.

    Raises:
        SemacError: If the table is too large, is learned or a histogram, or has a lattice or a
            fixed modulation; or if cvxpy is missing.

    Example:
        >>> import semac
        >>> table = semac.design("max", nodes=2, values=range(3), slots=1, method="analog")
        >>> table.separation.epsilon <= semac.epsilon_bound(table)
        True
    """
    space = listed_space(check_table(table), "ε")
    classes = space.classes
    size = len(classes.groups) * table.levels
    small = size <= MOST_CODEWORDS and classes.count <= limits.RELAXED_CLASSES
    if not (isinstance(classes, Histograms) and small) or table.modulation:
        raise SemacError(
            f"The bound is for tables without a lattice or a modulation, of at most "
            f"{MOST_CODEWORDS} codewords and {limits.RELAXED_CLASSES:,} classes."
        )
    pairs = Pairs(space)
    pairs.add_tightest(to_real(classes.design(table.codebook)))
    found = relax(pairs, np.ones((size, table.slots)))
    # Any weights on the pairs and the codebooks certify a bound, by weak duality. So an
    # inaccurate solver, or too few constraints, can only loosen it.
    weights, prices = found.weights.clip(0), found.prices.clip(1e-9)
    scaled = found.rows / np.sqrt(np.repeat(prices, table.levels))
    top = np.linalg.eigvalsh(scaled.T * weights @ scaled)[-1]
    return float(top * table.slots * prices.sum() / weights.sum()) / space.span
