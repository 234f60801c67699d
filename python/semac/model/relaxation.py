"""The semidefinite relaxation of the separation problem, with constraints added as violated."""

import threading
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import SemacError, optional
from ..base.workers import checkpoint
from .pairs import Pairs

_solving = threading.Lock()  # cvxpy and the warnings filter keep global state


class Relaxed(NamedTuple):
    """The solution of a relaxation, and of its dual."""

    gram: Floats  # (rows, rows): the real part of x x^H, for a constellation x of any rank
    weights: Floats  # the dual values of `rows`
    prices: Floats  # the dual values of the power limits
    rows: Floats


def factor(gram: Floats) -> Floats:
    """A real design with this Gram matrix: an even number of columns, the strongest first."""
    strengths, axes = np.linalg.eigh(gram)
    return np.pad((axes * np.sqrt(strengths.clip(0)))[:, ::-1], ((0, 0), (0, len(gram) % 2)))


def relax(pairs: Pairs, code: Array, rounds: int = 25, accuracy: float = 1e-6) -> Relaxed:
    """The largest ε if a constellation x, of any rank, is sent as x[:, None] * code.

    `code` is (G Q, L), of zeros and ones. `pairs` must hold some rows to start from.
    """
    with optional("sdp", "The semidefinite relaxation"):
        import cvxpy as cp
    size, groups = len(code), len(pairs.space.classes.groups)
    together = code @ code.T
    books = np.kron(np.eye(groups), np.ones(size // groups))
    loads = np.vstack([books * column for column in np.unique(code, axis=1).T])
    upper = np.triu_indices(size)
    for _ in range(rounds):
        checkpoint()
        rows = pairs.rows
        lengths = np.square(rows).sum(axis=1)
        forms = rows[:, upper[0]] * rows[:, upper[1]] * (together * (2 - np.eye(size)))[upper]
        with _solving, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # no caller rests on the solver's accuracy
            gram, epsilon = cp.Variable((size, size), PSD=True), cp.Variable()
            apart = (forms / lengths[:, None]) @ gram[upper] >= epsilon / lengths
            powers = loads @ cp.diag(gram) <= 1
            try:
                problem = cp.Problem(cp.Maximize(epsilon), [apart, powers])
                problem.solve("SCS", eps=accuracy, max_iters=round(5 / accuracy**0.5))
            except cp.SolverError as error:
                raise SemacError(f"The solver of the relaxation failed: {error}") from None
        solved: Any = gram.value
        if solved is None or epsilon.value is None:
            raise SemacError(f"The solver of the relaxation failed: it ended {problem.status}.")
        reached = pairs.add_tightest(factor(solved * together))
        if reached >= (1 - accuracy**0.5) * float(epsilon.value):
            break
    return Relaxed(solved, apart.dual_value / lengths, powers.dual_value, rows)
