"""All inputs of a function, by class."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _kernel
from ..base.arrays import Floats
from .classes import Classes


@dataclass(frozen=True, eq=False)
class Space:
    """The classes of inputs, with the function's value and the probability of each."""

    classes: Classes
    values: Floats  # (classes,): the function
    prior: Floats  # (K, Q)

    @cached_property
    def weights(self) -> Floats:
        """(classes,) probabilities."""
        return self.classes.weights(self.prior)

    @cached_property
    def span(self) -> float:
        """f_max - f_min."""
        return float(np.ptp(self.values))

    @cached_property
    def largest(self) -> float:
        """The largest size of a value."""
        return float(np.abs(self.values).max())

    @property
    def tolerance(self) -> float:
        """Values closer than this differ by rounding alone."""
        return 1e-13 * self.largest

    @cached_property
    def proposal(self) -> Floats:
        """How often to draw each class. Rare classes with far values hold much of the error."""
        weights = self.weights
        far = np.abs(self.values - weights @ self.values) / self.span
        parts = [weights, np.sqrt(weights), weights * far, weights * far**2]
        return np.mean([part / part.sum() for part in parts], axis=0)

    @cached_property
    def model(self) -> Any:
        """The kernel's view, with values in units of the span."""
        matrix = self.classes.matrix
        return _kernel.ClassModel(
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32),
            matrix.data,
            (self.values - self.values.min()) / self.span,
            self.weights,
            matrix.shape[1],
            matrix.shape[1] // len(self.classes.groups),
        )
