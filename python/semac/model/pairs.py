"""A working set of the separation constraints, of which there are too many to hold."""

import numpy as np

from ..base.arrays import Floats, to_complex
from .separation import tightest_pairs
from .space import Space


class Pairs:
    """Constraints |d X|^2 >= ε on a real design X, with f in units of its span.

    A row d of `rows` is the difference of two classes' counts, over the root of their
    |Δf| ** exponent. The set holds at most `kept` rows.
    """

    def __init__(self, space: Space, exponent: int = 1, kept: int = 5000) -> None:
        self.space, self.exponent, self.kept = space, exponent, kept
        self.rows = np.empty((0, space.classes.matrix.shape[1]))

    def ratios(self, x: Floats) -> Floats:
        """The separation of each row, for a real design."""
        return np.square(self.rows @ x).sum(axis=1)

    def add_tightest(self, x: Floats) -> float:
        """Take in the tightest pairs of a design, and return its true ε."""
        space, matrix = self.space, self.space.classes.matrix
        points = to_complex(matrix @ x)
        reach, most = 30 if len(points) < 50_000 else 3, self.kept * 3 // 10
        first, second, ratios = tightest_pairs(space, points, reach, self.exponent)
        first, second = first[:most], second[:most]
        gaps = np.abs(space.values[first] - space.values[second])[:, None] / space.span
        fresh = (matrix[first] - matrix[second]).toarray() / np.sqrt(gaps**self.exponent)
        rows = np.vstack([self.rows, fresh])
        # Many pairs differ alike. Of those, the one with the largest |Δf| implies the rest.
        lengths = np.linalg.norm(rows, axis=1)
        order = np.argsort(lengths, kind="stable")
        probe = np.random.default_rng(0).standard_normal(rows.shape[1])
        direction = np.abs(rows @ probe / lengths).round(11)
        self.rows = rows[order[np.unique(direction[order], return_index=True)[1]]]
        if len(self.rows) > self.kept:
            self.rows = self.rows[np.argsort(self.ratios(x))[: self.kept]]
        return float(ratios[0]) * space.span**self.exponent
