"""Decoding with known CSI, for a receiver that has measured how each node arrived."""

from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..base import limits
from ..base.arrays import Array, Complexes, Floats, Ints
from .constellation import Constellation, Decodable, coinciding
from .energies import EnergyPosterior
from .network import Network
from .sampled import SampledSpace
from .silence import with_silence
from .space import Space

ONE_EACH = np.empty(0, np.int32)
NEVER = 1e-30  # a probability whose logarithm is still a number


class Arrived(NamedTuple):
    """n rounds, in the codebook's units."""

    symbols: Complexes  # (n, L)
    gains: Complexes  # (n, L, transmitters)
    noise_vars: Array  # (n, L)

    def rows(self, chosen: Array | slice) -> "Arrived":
        """Some of them."""
        return Arrived(*(part[chosen] for part in self))


class Beliefs(NamedTuple):
    """What the posteriors of n rounds say."""

    mean: Floats  # (n,)
    variance: Floats
    misfit: Floats  # the squared distance to the likeliest point, over the noise variance
    top: Floats  # the likeliest input's value, where the inputs were weighed; otherwise NaN
    counts: Array | None  # (n, Q): the likeliest histogram, if the table is one
    equalised: Complexes  # (n, L): the symbols over the nodes' mean gain
    noise: float  # the usual variance that it leaves in those
    spread: float  # and that which the differences between the nodes' gains add


class KnownCsiDecoder:
    """lib/kernel/decode/known_csi.h has the method. Not for two threads at once."""

    def __init__(
        self,
        codebook: Complexes,
        space: Space | SampledSpace,
        nominal: Decodable,
        owners: Ints = ONE_EACH,
    ) -> None:
        """`owners` has the number of each node's transmitter, if they share any."""
        prior, silence = np.ascontiguousarray(space.prior), space.classes.quorum < len(codebook)
        self._energies, self._levels = None, nominal.levels
        if isinstance(nominal, Network) and nominal.noncoherent:
            self._energies = EnergyPosterior(codebook, space)
        if silence:  # one more value. The kernel's prior is that of a node that sends.
            codebook, prior = with_silence(codebook), np.c_[prior, np.full(len(prior), NEVER)]
        nodes, levels, slots = codebook.shape
        self._shares = np.bincount(owners if len(owners) else np.arange(nodes)) / nodes
        small = levels**nodes * slots <= limits.KNOWN_CSI_SYMBOLS
        self.exact: bool = small and isinstance(nominal, Constellation)
        values: Floats = np.empty(0)
        weights: Floats = np.empty(0)
        points: Array = np.empty(0, np.int32)
        if self.exact:
            assert isinstance(space, Space)
            classes = space.classes.index(np.indices((levels,) * nodes).reshape(nodes, -1).T)
            possible = classes < space.classes.count  # the others lack the quorum
            classes, inputs_of = classes * possible, np.bincount(classes)
            values = space.values[classes]
            points = coinciding(space.classes.points(codebook[:, : space.classes.levels]))[1][
                classes
            ].astype(np.int32)
            if space.joint is not None or silence:
                weights = np.where(possible, space.weights[classes] / inputs_of[classes], NEVER)
        book = codebook.astype(np.complex64)
        listed = values, weights, points, owners.astype(np.int32)
        inputs = _kernel.InputList(nodes, levels, slots, book, prior, *listed)
        self._kernel = _kernel.KnownCsiDecoder(inputs, nominal)

    def decode(
        self, y: Complexes, gains: Complexes, noise_vars: Array, copies: Ints = ONE_EACH
    ) -> Beliefs:
        """y and noise_vars are (n, L), and gains (n, L, transmitters), all of 32-bit floats.

        With `copies`, each round has that many rows, one after another. It is fastest if each
        transmitter's gains lie together in memory.
        """
        if self._energies and len(copies):
            powers = np.square(np.abs(gains)) @ self._shares
            noises, unknown = (noise_vars / powers).mean(axis=1), np.full(len(copies), np.nan)
            found = self._energies.describe(np.square(np.abs(y)) / powers, noises, copies)
            noise = float(np.median(noises))
            return Beliefs(*found, unknown, unknown, None, y[: len(copies)], noise, 0)
        rounds = len(copies) or len(y)
        beliefs, equalised = np.empty((4, rounds)), np.empty(y.shape, "F")
        by_node = np.ascontiguousarray(gains.transpose(2, 0, 1))
        counts, each = np.empty((rounds, self._levels), np.float32), copies.astype(np.int32)
        blur = self._kernel.decode(y, by_node, noise_vars, each, beliefs, counts, equalised)
        mean, variance, misfit, top = beliefs
        histograms = counts if self._levels else None
        return Beliefs(mean, variance, misfit, top, histograms, equalised[:rounds], *blur)
