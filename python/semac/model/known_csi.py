"""Decoding with known CSI, for a receiver that has measured how each node arrived."""

from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..base import limits
from ..base.arrays import Array, Complexes, Floats
from .constellation import Constellation, Decodable
from .sampled import SampledSpace
from .space import Space


class Beliefs(NamedTuple):
    """What the posteriors of n rounds say."""

    mean: Floats  # (n,)
    variance: Floats
    misfit: Floats  # the squared distance to the likeliest point, over the noise variance
    top: Floats  # the likeliest input's value, where every input was weighed; otherwise NaN
    equalised: Complexes  # (n, L): the symbols over the nodes' mean gain


class KnownCsiDecoder:
    """lib/kernel/decode/known_csi.h has the method. Not for two threads at once."""

    def __init__(
        self, codebook: Complexes, space: Space | SampledSpace, nominal: Decodable
    ) -> None:
        nodes, levels, slots = codebook.shape
        small = levels**nodes * slots <= limits.KNOWN_CSI_SYMBOLS
        self.exact: bool = small and isinstance(nominal, Constellation)
        values: Floats = np.empty(0)
        weights: Floats = np.empty(0)
        if self.exact:
            assert isinstance(space, Space)
            classes = space.classes.index(np.indices((levels,) * nodes).reshape(nodes, -1).T)
            values = space.values[classes]
            if space.joint is not None:
                weights = space.joint[classes] / np.bincount(classes)[classes]
        prior = np.ascontiguousarray(space.prior)
        inputs = _kernel.InputList(
            nodes, levels, slots, codebook.astype("F"), prior, values, weights
        )
        self._kernel = _kernel.KnownCsiDecoder(inputs, nominal)

    def decode(self, y: Complexes, gains: Complexes, noise_vars: Array) -> Beliefs:
        """y and noise_vars are (n, L), and gains (n, L, K), all of 32-bit floats.

        It is fastest if each node's gains lie together in memory.
        """
        beliefs, equalised = np.empty((4, len(y))), np.empty(y.shape, "F")
        by_node = np.ascontiguousarray(gains.transpose(2, 0, 1))
        self._kernel.decode(y, by_node, noise_vars, beliefs, equalised)
        return Beliefs(beliefs[0], beliefs[1], beliefs[2], beliefs[3], equalised)
