"""An upper bound on the separation ε of any design, by semidefinite relaxation."""

import warnings

import numpy as np

from .arrays import to_real
from .classes import Histograms
from .errors import SemacError
from .pairs import Pairs
from .progress import progress
from .table import Table

MOST_CODEWORDS, MOST_CLASSES, ROUNDS = 32, 100_000, 25


def epsilon_bound(table: Table) -> float:
    """No table of this function, size and sharing of codebooks has a larger ε. Needs cvxpy.

    Constraints are added as they are violated. Stopping early leaves a looser, valid bound.
    """
    space, classes = table.space, table.space.classes
    size = len(classes.groups) * table.levels
    if not isinstance(classes, Histograms) or size > MOST_CODEWORDS or classes.count > MOST_CLASSES:
        raise SemacError(
            f"the bound is for tables without a lattice, of at most {MOST_CODEWORDS} codewords "
            f"and {MOST_CLASSES:,} classes"
        )
    try:
        import cvxpy as cp
    except ImportError:
        raise SemacError("the bound needs cvxpy: install the extra gr-semac[sdp]") from None

    pairs = Pairs(space)
    pairs.add_tightest(to_real(classes.design(table.codebook)))
    books = np.kron(np.eye(len(classes.groups)), np.ones(table.levels))
    with progress("bounding ε", unit="rounds") as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the bound below does not rest on the solver's accuracy
        for _ in range(ROUNDS):
            gram, epsilon = cp.Variable((size, size), PSD=True), cp.Variable()
            lengths = np.square(pairs.rows).sum(axis=1)
            forms = np.einsum("pi,pj->pij", pairs.rows, pairs.rows).reshape(len(lengths), -1)
            apart = (forms / lengths[:, None]) @ cp.vec(gram, order="F") >= epsilon / lengths
            powers = books @ cp.diag(gram) <= table.slots
            try:
                cp.Problem(cp.Maximize(epsilon), [apart, powers]).solve(
                    "SCS", eps=1e-6, max_iters=5000
                )
            except cp.SolverError as error:
                raise SemacError(f"the solver of the bound failed: {error}") from None
            strengths, axes = np.linalg.eigh(np.asarray(gram.value))
            x = np.pad(axes * np.sqrt(strengths.clip(0)), ((0, 0), (0, size % 2)))

            # Any weights on the pairs and the codebooks certify a bound, by weak duality.
            weights = np.clip(np.asarray(apart.dual_value), 0, None) / lengths
            prices = np.clip(np.asarray(powers.dual_value), 1e-9, None)
            scaled = pairs.rows / np.sqrt(prices @ books)
            top = np.linalg.eigvalsh(scaled.T * weights @ scaled)[-1]
            bound = float(top * table.slots * prices.sum() / weights.sum())
            bar.update()
            if pairs.add_tightest(x) >= 0.999 * float(np.asarray(epsilon.value)):
                break
    return bound / space.span
