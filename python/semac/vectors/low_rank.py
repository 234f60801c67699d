"""Low-rank updates with error feedback, after PowerSGD (Vogels, Karimireddy and Jaggi, 2019).

A matrix times a shared basis is linear in the matrix, so the air can take its mean. M is a node's
update plus its remainder, turned so that it is wide.

1. Each node sends M Q. The CP takes the mean's leading left singular vectors for P.
2. Each node sends Mᵀ P. The mean goes into later Qs.

Together they give the mean of M but for (I - P Pᵀ) M (I - Q Qᵀ), which is a node's next remainder.
docs/internals/updates.md gives the reasons.
"""

import collections
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import SemacError, check_whole
from .updates import Form, Outline

Keys = tuple[str | int, ...]
Shapes = list[tuple[int, ...]]

# Q's columns are cheap for a wide matrix. Further ones may add this share to the second step's
# values, up to so many times the rank.
FURTHER_COST, MOST_COLUMNS = 0.2, 8
MEMORY = 0.9  # of a direction's weight in Q, from one update to the next
LEAST_SHARE = 1e-12  # a node with less of the weight keeps its remainder as it is
SHAKE = 1e-3  # of Q, so that it cannot be caught where the updates are zero


class LowRank:
    """A compressor of model updates, which saves most of the airtime of federated learning.

    It sends each matrix or convolution of m by n weights as about rank × (m + n) values, after
    PowerSGD. Each node adds what that left out to its next update (error feedback), so keep the
    same object for the whole training. Give it as `compressor` to `aggregate`, or give one to each
    `NodeClient` and to the `CpClient`. It needs a table for the mean or the sum.

    Args:
        rank: The rank of each matrix's compressed update, from 1 to 4096.

    Example:
        >>> import numpy as np
        >>> import semac
        >>> table = semac.design("mean", nodes=2, values=range(8), slots=1, method="analog")
        >>> updates = list(np.random.default_rng(0).normal(size=(2, 200, 300)))
        >>> low_rank = semac.LowRank(2)
        >>> mean = semac.aggregate(table, updates, seed=0, compressor=low_rank)
        >>> low_rank.symbols < mean.size / 10
        True
    """

    def __init__(self, rank: int) -> None:
        self._ledger = Ledger(check_whole("The rank", rank, 1, 4096))

    @property
    def rank(self) -> int:
        """How many new directions each update brings for each matrix."""
        return self._ledger.rank

    @property
    def symbols(self) -> int:
        """The complex symbols sent so far, including calibration and retransmissions."""
        return max(self._ledger.symbols.values(), default=0)

    def __repr__(self) -> str:
        return f"LowRank({self.rank})"


class Bases(NamedTuple):
    """Of one update, for each matrix."""

    right: dict[str, Array]  # Q
    left: dict[str, Array]  # P


class Ledger:
    """What a LowRank keeps: for the CP, and for each node that it serves."""

    _lists: Mapping[Keys, Shapes] = MappingProxyType({})  # of the last update; old pickles lack it

    def __init__(self, rank: int) -> None:
        self.rank, self.symbols = rank, collections.Counter[int | None]()  # as each side counts
        self._directions: dict[str, Array] = {}  # of each matrix's Q, times their weights
        self._ties: dict[str, tuple[str, bool]] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        # Each times its node's share of the mean, so that it keeps its worth as the shares change.
        self._remainders: dict[tuple[int, str], Array] = {}

    def check(self, outline: Outline) -> None:
        """Refuse the update of another model than before."""
        for name, form in outline.forms.items():
            if self._shapes.get(name, form.shape) != form.shape:
                raise SemacError(
                    f"This LowRank holds a remainder of the shape {self._shapes[name]} for "
                    f"update{name}, which now has {form.shape}. Make a new one for each model."
                )
        lists: dict[Keys, Shapes] = collections.defaultdict(list)
        for name, path in outline.paths.items():
            if not all(step.keyed for step in path):
                keys = tuple(step.label for step in path if step.keyed)
                lists[keys].append(outline.forms[name].shape)
        for keys in lists.keys() & self._lists if self._shapes else ():
            if _may_have_moved(before := self._lists[keys], lists[keys]):
                raise SemacError(
                    f"A list of the update had {len(before)} arrays, and now has "
                    f"{len(lists[keys])}. This LowRank knows their remainders only by place. "
                    "Give the arrays names, in a dictionary; or make a new LowRank."
                )
        self._lists = dict(lists)

    def lasting(self, ties: dict[str, tuple[str, bool]]) -> dict[str, tuple[str, bool]]:
        """Without those of arrays that only happen to be equal now: their remainders differ."""
        self._ties = {
            name: tie
            for name, tie in ties.items()
            if self._ties.get(name) == tie or not {name, tie[0]} & {*self._shapes}
        }
        return self._ties

    def _columns(self, form: Form) -> int:
        short, long = sorted(as_matrix(form.shape))
        further = int(FURTHER_COST * self.rank * long / max(short, 1))
        return min(self.rank + further, MOST_COLUMNS * self.rank)

    def pays(self, form: Form) -> bool:
        """Whether the two steps send fewer values than the array has."""
        short, long = sorted(as_matrix(form.shape))
        return short * self._columns(form) + long * self.rank < form.size

    def right(self, name: str, form: Form, rng: np.random.Generator) -> Array:
        """Q, which is random where no update has shown a direction."""
        shaken = SHAKE * rng.standard_normal((max(as_matrix(form.shape)), self._columns(form)))
        if (known := self._directions.get(name, np.zeros(0))).any():
            known = known / np.abs(known).max()
            shaken[:, : known.shape[1]] += known / np.sqrt(np.mean(known**2))
        return np.linalg.qr(shaken)[0].astype(np.float32)

    def left(self, mean: Array, right: Array) -> tuple[Array, Array]:
        """From the flat mean of M Q: P, and what of that mean lies outside it."""
        mean = mean.reshape(-1, right.shape[1])
        left = np.linalg.svd(mean.astype(float), full_matrices=False)[0][:, : self.rank].astype(
            np.float32
        )
        return left, mean - left @ (left.T @ mean)

    def note(self, name: str, form: Form, mean: Array) -> None:
        """Take the flat mean of Mᵀ P into later Qs."""
        columns: Array = mean.reshape(-1, self.rank).astype(float)
        if name in self._directions:
            columns = np.hstack([MEMORY * self._directions[name], columns])
        directions, weights, _ = np.linalg.svd(columns, full_matrices=False)
        self._directions[name] = (directions * weights)[:, : self._columns(form)]
        self._shapes[name] = form.shape

    def matrix(self, node: int, name: str, array: Array, share: float) -> Array:
        """M."""
        own: Array = array.reshape(as_matrix(array.shape))
        own = own.T if own.shape[0] > own.shape[1] else own
        own = own.astype(np.promote_types(own.dtype, np.float32), copy=False)
        if share < LEAST_SHARE or (node, name) not in self._remainders:
            return own
        return own + self._remainders[node, name] / share

    def keep(self, node: int, arrays: Mapping[str, Array], share: float, bases: Bases) -> None:
        """Once the mean has come: what it has left out."""
        for name, left in bases.left.items() if share >= LEAST_SHARE else ():
            own, right = self.matrix(node, name, arrays[name], share), bases.right[name]
            own = own - left @ (left.T @ own)
            self._remainders[node, name] = np.multiply(own - (own @ right) @ right.T, share)
            self._shapes[name] = arrays[name].shape


def _may_have_moved(before: Shapes, now: Shapes) -> bool:
    """Whether a list has changed its length, other than plainly at its end."""
    short, long = sorted((before, now), key=len)
    if len(short) == len(long):
        return False
    others = iter(long[: len(short) - 1] + long[len(short) :])  # without the last one's own place
    return long[: len(short)] != short or all(shape in others for shape in short)


def ledger_of(compressor: LowRank | None, robust: bool) -> Ledger | None:
    """Checks the argument."""
    if compressor is None:
        return None
    if not isinstance(compressor, LowRank):
        raise SemacError(f"The compressor is {compressor!r}. Give one like semac.LowRank(2).")
    if robust:
        raise SemacError(
            "LowRank needs a table for the mean or the sum: the medians of two factors do not make "
            "the median of the weights. Leave out the compressor, or use such a table."
        )
    return compressor._ledger  # noqa: SLF001 (it is no part of the public class)


def as_matrix(shape: tuple[int, ...]) -> tuple[int, int]:
    """The squarest split of the axes. It suits convolutions whose outputs come first, or last."""
    splits = [(math.prod(shape[:i]), math.prod(shape[i:])) for i in range(len(shape) + 1)]
    return min(splits, key=sum)


def rebuilt(form: Form, lefts: Array, rights: Array) -> Array:
    """lefts × rightsᵀ. Without BLAS, so that every host gets the same bits, and the same model."""
    rows, columns = as_matrix(form.shape)
    lefts, rights = (rights, lefts) if rows > columns else (lefts, rights)
    total = np.zeros((rows, columns), np.result_type(lefts, rights))
    for left, right in zip(lefts.T, rights.T, strict=True):
        total += np.multiply.outer(left, right)
    return total
