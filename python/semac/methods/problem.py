"""What a designer is asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

from ..base import limits
from ..base.arrays import Complexes, Floats, as_numbers, frozen
from ..base.errors import SemacError, check_type, check_whole
from ..functions.function import resolve
from ..functions.symmetry import find_groups, tabulate
from ..model.alphabet import checked_alphabet
from ..model.channel import CsiError
from ..model.classes import Histograms, class_count, fits
from ..model.fitting import Fit
from ..model.space import Space
from ..tables.table import Table


@dataclass(frozen=True)
class Options:
    """How to design. A method reads those that apply to it."""

    snr_db: tuple[float, ...]
    seed: int
    effort: float
    epsilon: float | None
    threads: int | None

    def rng(self, *stream: int) -> np.random.Generator:
        """One for each task, so that threads cannot change a result."""
        return np.random.default_rng([self.seed, *stream])

    def scaled(self, amount: float, least: int = 1) -> int:
        """An amount of work, at this effort."""
        return max(least, round(amount * self.effort))


class Problem:
    """A function and its sizes, checked, with its symmetry found."""

    def __init__(
        self,
        function: str | Callable[[Floats], float],
        nodes: int,
        values: npt.ArrayLike | Fit,
        slots: int,
        csi_error: CsiError | None = None,
    ) -> None:
        self.nodes = check_whole("The number of nodes, K,", nodes, 1, limits.NODES)
        self.slots = check_whole("The number of slots, L,", slots, 1, limits.SLOTS)
        self.alphabet = checked_alphabet(values.alphabet if isinstance(values, Fit) else values)
        self.levels = len(self.alphabet)
        if self.nodes * self.levels * self.slots > limits.CODEBOOK_SYMBOLS:
            raise SemacError(
                f"A codebook of K × Q × L = {self.nodes * self.levels * self.slots:,} symbols is "
                f"over the limit of {limits.CODEBOOK_SYMBOLS:,}. Use fewer values or slots."
            )
        self.reading_range = (float(self.alphabet[0]), float(self.alphabet[-1]))
        self.function = resolve(function, self.nodes)
        self.groups, self.symmetry = find_groups(self.function, self.alphabet, self.nodes)
        self.prior = frozen(np.full((self.nodes, self.levels), 1 / self.levels), float)
        if isinstance(values, Fit):
            self._take(values)
        self.csi_error = (
            CsiError() if csi_error is None else check_type("csi_error", csi_error, CsiError)
        )
        self.histograms = Histograms(self.groups, self.levels)
        self.fits = fits(self.histograms.count, self.slots, self.nodes, bool(self.csi_error))
        self.large = self.histograms.count > 100_000 or not self.fits

    def _take(self, fit: Fit) -> None:
        prior = as_numbers("A fit's prior", fit.prior, float).copy()
        low, high = map(float, fit.reading_range)
        usable = prior.shape == self.prior.shape and np.isfinite(prior).all() and (prior > 0).all()
        if not (
            usable
            and low <= self.alphabet[0]
            and self.alphabet[-1] <= high
            and np.array_equal(fit.alphabet, self.alphabet)
        ):
            raise SemacError(
                f"A fit needs ascending values inside its reading range, and a prior above zero "
                f"of the shape {self.prior.shape}. Fit it to {self.nodes} columns."
            )
        prior /= prior.sum(axis=1, keepdims=True)
        for group in map(list, self.groups):  # the CP cannot tell the nodes of a group apart
            prior[group] = prior[group].mean(axis=0)
        self.prior, self.reading_range = frozen(prior, float), (low, high)

    @cached_property
    def space(self) -> Space:
        """Every histogram. Refuses, before allocating, if there are too many."""
        if not self.fits:
            raise SemacError(self._too_large())
        values = tabulate(self.function, self.alphabet, self.histograms)
        space = Space(self.histograms, frozen(values, float), self.prior)
        if space.span <= space.tolerance:
            raise SemacError(
                f"The function {self.function.text} is always {values[0]:g} on this alphabet, so "
                "there is nothing to compute. Change the values or the function."
            )
        if space.span < 1e-100:  # its square must be a number
            raise SemacError(
                f"The function {self.function.text} spans only {space.span:g}. Scale it up."
            )
        return space

    def table(self, codebook: Complexes, space: Space | None = None, **settings: object) -> Table:
        """The table of a (K, Q, L) codebook. `settings` go into its `made`."""
        return Table(
            self.function.text,
            self.alphabet,
            codebook,
            self.reading_range,
            space or self.space,
            {"settings": settings},
            self.csi_error,
        )

    def _too_large(self) -> str:
        count, sizes = self.histograms.count, [len(group) for group in self.groups]

        def largest(holds: Callable[[int], bool], below: int) -> int:
            n = 1
            while n + 1 < below and holds(n + 1):
                n += 1
            return n

        def fit(sizes: list[int], levels: int) -> bool:
            return fits(class_count(sizes, levels), self.slots, sum(sizes), bool(self.csi_error))

        levels = largest(lambda q: fit(sizes, q), self.levels)
        nodes = largest(lambda k: fit([k] if len(sizes) == 1 else [1] * k, self.levels), self.nodes)
        ways = [f"K={nodes} at this Q"] + [f"Q={levels} at this K"] * (levels > 1)
        amount = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        return (
            f"{self.function.text} with K={self.nodes}, Q={self.levels}, L={self.slots} has "
            f"{amount} classes of inputs, too many to hold. "
            f"The most that would fit: {', or '.join(ways)}."
            + self.function.additive
            * (
                " The methods nmse and analog take far larger sums, if their terms are evenly "
                "spaced and there is no CSI error."
            )
        )
