"""The table: all that the nodes and the computation point need."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import numpy.typing as npt

from . import channel, separation
from .alphabet import quantise
from .arrays import Complexes, Floats, Ints, as_numbers, frozen
from .channel import CsiError
from .classes import Histograms
from .constellation import TABLE_RULES, Constellation, merge
from .errors import SemacError, check_choice, check_type
from .files import PathLike
from .receiver import Receiver
from .space import Space


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Get one from `semac.design` or `semac.load`."""

    function: str  # a description only: the values are stored, and nothing is run
    alphabet: Floats  # (Q,), ascending
    codebook: Complexes  # (K, Q, L)
    reading_range: tuple[float, float]  # readings outside it count as clipped
    space: Space
    made: dict[str, Any] = field(default_factory=dict)  # method, settings, seed, version
    csi_error: CsiError = field(default_factory=CsiError)  # what mmse and map allow for
    modulation: str | None = None  # the symbols are fixed, and `adapt` finds gains for them
    published: str | Receiver | None = None  # the scheme's own decoder: a rule, or one in full

    def __post_init__(self) -> None:
        object.__setattr__(self, "alphabet", frozen(self.alphabet, np.float64))
        object.__setattr__(self, "codebook", frozen(self.codebook, np.complex128))

    def __repr__(self) -> str:
        return f"<Table of {self.function}: K={self.nodes}, Q={self.levels}, L={self.slots}>"

    def __reduce__(self) -> tuple[Any, ...]:
        from .table_file import from_text, to_text

        return from_text, (to_text(self),)

    @property
    def nodes(self) -> int:
        return self.codebook.shape[0]

    @property
    def levels(self) -> int:
        return self.codebook.shape[1]

    @property
    def slots(self) -> int:
        return self.codebook.shape[2]

    @property
    def prior(self) -> Floats:
        """(K, Q): the probability of each value at each node."""
        return self.space.prior

    @property
    def span(self) -> float:
        """f_max - f_min, which normalises the NMSE."""
        return self.space.span

    @cached_property
    def constellation(self) -> Constellation:
        return merge(
            self.space.classes.points(self.codebook), self.space.values, self.space.weights
        )

    @cached_property
    def _scattered(self) -> Constellation:
        """Under CSI errors, each class is taken for a Gaussian of its true mean and covariance."""
        classes, error = self.space.classes, self.csi_error
        assert isinstance(classes, Histograms)
        return Constellation(
            error._moments()[0] * classes.points(self.codebook),
            self.space.values,
            self.space.weights,
            classes.matrix @ error._scatter(classes.design(self.codebook)),
        )

    def _own_rule(self, rule: str) -> str:
        """The plain rule that "published" stands for, if it is one."""
        if check_choice("decoding rule", rule, TABLE_RULES) == "published" and not self.published:
            raise SemacError("The table names no published decoder. Choose another, such as mmse.")
        return self.published if rule == "published" and isinstance(self.published, str) else rule

    def _receiver(self, rule: str) -> Receiver:
        if (rule := self._own_rule(rule)) == "published":
            assert isinstance(self.published, Receiver)
            return self.published
        scattered = self.csi_error and rule in ("mmse", "map")
        return Receiver(rule, self.slots, {0: self._scattered if scattered else self.constellation})

    @cached_property
    def separation(self) -> separation.Separation:
        return separation.measure(self.space, self.space.classes.points(self.codebook))

    def noise_var(self, snr_db: float) -> float:
        """The complex noise variance of a slot at this SNR."""
        return channel.noise_var(snr_db, self.levels)

    def encode(self, readings: npt.ArrayLike) -> Complexes:
        """(n, K) readings to the (n, K, L) symbols sent; NaN where a reading is not finite."""
        inputs, present = self._inputs(readings)
        return np.where(present[..., None], self.codebook[np.arange(self.nodes), inputs], np.nan)

    def evaluate(self, readings: npt.ArrayLike) -> Floats:
        """(n, K) readings to the (n,) true values of the function, after quantising."""
        inputs, present = self._inputs(readings)
        values = self.space.values[self.space.classes.index(inputs)]
        return np.where(present.all(axis=1), values, np.nan)

    def decode(
        self,
        y: npt.ArrayLike,
        rule: str = "mmse",
        noise_var: float | None = None,
        threads: int | None = 1,
    ) -> Floats:
        """(n, L) received symbols to (n,) estimates; NaN where a round is not finite.

        `mmse` and `map` need `noise_var`. `threads=None` uses every core.
        """
        return self._receiver(rule).decode(y, noise_var, threads)

    def save(self, path: PathLike) -> None:
        """Write the table as JSON, atomically."""
        from .table_file import save

        save(self, path)

    def _inputs(self, readings: npt.ArrayLike) -> tuple[Ints, npt.NDArray[np.bool_]]:
        readings = as_numbers("The readings", readings, float)
        if readings.ndim != 2 or readings.shape[1] != self.nodes:
            raise SemacError(
                f"The readings must have the shape (n, {self.nodes}), a column for each node, "
                f"not {readings.shape}."
            )
        return quantise(self.alphabet, readings), np.isfinite(readings)


def check_table(table: Any) -> Table:
    return check_type("table", table, Table, "semac.load(path) opens one.")
