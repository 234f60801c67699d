"""Decoding at known gains, for a receiver that has measured how each node arrived."""

from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..base import limits
from ..base.arrays import Array, Complexes, Floats
from .constellation import Constellation
from .space import Space


class Beliefs(NamedTuple):
    """What the posteriors of n rounds say."""

    mean: Floats  # (n,)
    variance: Floats
    misfit: Floats  # the squared distance to the likeliest point, over the noise variance
    top: Floats  # the likeliest input's value, where every input was weighed; otherwise NaN
    equalised: Complexes  # (n, L): the symbols over the nodes' mean gain


class MatchedDecoder:
    """lib/kernel/matched.h has the method. Not for two threads at once."""

    def __init__(self, codebook: Complexes, space: Space, constellation: Constellation) -> None:
        nodes, levels, slots = codebook.shape
        self.exact: bool = levels**nodes * slots <= limits.MATCHED_SYMBOLS
        values: Floats = np.empty(0)
        if self.exact:
            inputs = np.indices((levels,) * nodes).reshape(nodes, -1).T
            values = space.values[space.classes.index(inputs)]
        self._kernel = _kernel.MatchedDecoder(
            codebook.astype(np.complex64), np.ascontiguousarray(space.prior), values, constellation
        )

    def decode(self, y: Complexes, gains: Complexes, noise_vars: Array) -> Beliefs:
        """y and noise_vars are (n, L), and gains (n, L, K), all of 32-bit floats."""
        beliefs, tops, equalised = np.empty((len(y), 3)), np.empty(len(y)), np.empty_like(y)
        self._kernel.decode(y, gains, noise_vars, beliefs, equalised, tops)
        return Beliefs(beliefs[:, 0], beliefs[:, 1], beliefs[:, 2], tops, equalised)
