"""What a designer is asked for."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

from ..base import limits
from ..base.arrays import Complexes, Floats, Ints, as_numbers, frozen
from ..base.errors import SemacError, check_choice, check_type, check_whole
from ..functions.extremes import find_extremes
from ..functions.function import among_senders, resolve
from ..functions.structure import Sums, find_sums
from ..functions.symmetry import check_for_quorum, find_groups, tabulate
from ..model.alphabet import checked_alphabet
from ..model.channel import CsiError
from ..model.classes import Classes, Histograms, class_count, fits
from ..model.counts import CountPrior
from ..model.fitting import Fit
from ..model.inputs import INPUTS, KEPT_ROUNDS, Mix
from ..model.network import Network
from ..model.sampled import SampledSpace
from ..model.silence import readings_of
from ..model.space import Space, weigh_classes
from ..tables.table import Table
from .power import POWERS, within_peak

FEW_CLASSES = 100_000
EXAMPLE_READINGS = 500_000  # of each kind, in a table that cannot hold its function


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


def check_quorum(quorum: int | None, nodes: int) -> int:
    """By default, all nodes."""
    return (
        nodes if quorum is None else check_whole("The quorum, a number of nodes,", quorum, 1, nodes)
    )


class Problem:
    """A function and its sizes, checked, with its symmetry found."""

    def __init__(
        self,
        function: str | Callable[[Floats], float],
        nodes: int,
        values: npt.ArrayLike | Fit,
        slots: int,
        csi_error: CsiError | None = None,
        *,
        inputs: str = "independent",
        power: str = "mean",
        noncoherent: bool = False,
        quorum: int | None = None,
    ) -> None:
        self.inputs = check_choice("kind of inputs", inputs, INPUTS)
        self.power = check_choice("power limit", power, POWERS)
        self.noncoherent = noncoherent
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
        self.quorum = check_quorum(quorum, self.nodes)
        self.allows_silence = self.quorum < self.nodes
        if self.allows_silence:
            check_for_quorum(self.function, self.alphabet, self.groups, self.quorum)
            self.function = among_senders(self.function)
        self.prior = frozen(np.full((self.nodes, self.levels), 1 / self.levels), float)
        self.sample: Floats | None = None
        if isinstance(values, Fit):
            self._take(values)
        self.csi_error = (
            CsiError() if csi_error is None else check_type("csi_error", csi_error, CsiError)
        )
        self._count_classes()

    def _count_classes(self) -> None:
        self.histograms = Histograms(self.groups, self.levels, self.quorum)
        self.fits = fits(self.histograms.count, self.slots, self.nodes, bool(self.csi_error))
        self.large = self.histograms.count > FEW_CLASSES or not self.fits

    def apart(self) -> "Problem":
        """The same problem, with a codebook for each node."""
        return self.regrouped([(node,) for node in range(self.nodes)])

    def regrouped(self, groups: Iterable[tuple[int, ...]]) -> "Problem":
        """The same problem, with a codebook for each of these parts of its groups."""
        other = copy.copy(self)
        for cached in ("space", "learned_space", "sums"):
            vars(other).pop(cached, None)
        other.groups = tuple(groups)
        other._count_classes()  # noqa: SLF001
        return other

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
        if fit.sample is not None:
            self.sample = sample = as_numbers("A fit's sample", fit.sample, float)
            if (
                sample.shape[1:] != (self.nodes,)
                or not sample.size
                or not np.isfinite(sample).all()
            ):
                raise SemacError(f"A fit's sample must be rows of {self.nodes} finite readings.")

    @property
    def mix(self) -> Mix:
        """The rounds to design for."""
        return Mix(self.inputs, self.alphabet, self.prior, self.sample, self.quorum)

    @cached_property
    def sums(self) -> Sums | None:
        """The one or two sums that f is a function of, if its text shows them."""
        return find_sums(self.function, self.alphabet, self.nodes)

    def weighted(self, classes: Classes, values: Floats) -> Space:
        """Classes of all K nodes, with their probabilities under the mix."""
        joint = (
            None
            if self.inputs == "independent"
            else frozen(weigh_classes(classes, self.mix), float)
        )
        return Space(classes, frozen(values, float), self.prior, self.inputs, joint)

    @cached_property
    def space(self) -> Space:
        """Every histogram. Refuses, before allocating, if there are too many."""
        if not self.fits:
            raise SemacError(self._too_large())
        return self.weighted(self.histograms, self._tabulated())

    @cached_property
    def learned_space(self) -> Space | SampledSpace:
        """For a learned or a histogram table, which needs f of any round, but no class's weight."""
        self._check_learnable()
        if not self.large or (self.fits and self.function.expression is None):
            return Space(self.histograms, frozen(self._tabulated(), float), self.prior, self.inputs)

        function, alphabet = self.function, self.alphabet

        def compute(rounds: Ints) -> Floats:
            return function(readings_of(alphabet, rounds))

        sizes = {self.quorum, (self.quorum + self.nodes) // 2, self.nodes}
        extremes = [end for size in sizes for end in find_extremes(compute, size, self.levels)]
        low, high = min(extremes), max(extremes)
        self._check_range(low, high)
        rng, examples = np.random.default_rng(0), {}
        for kind in KEPT_ROUNDS if function.expression is None else ():
            rounds = self.mix.of(kind, rng, min(20_000, EXAMPLE_READINGS // self.nodes))
            for group in map(list, self.groups):  # in order, they compress well
                rounds[:, group] = np.sort(rounds[:, group], axis=1)
            examples[kind] = rounds, compute(rounds)
        known = self.histograms, self.prior, self.inputs, low, high
        return SampledSpace(*known, compute, function.expression, examples)

    def table(
        self,
        codebook: Complexes,
        space: Space | None = None,
        network: Network | None = None,
        count_prior: CountPrior | None = None,
        **settings: object,
    ) -> Table:
        """The table of a (K, Q, L) codebook. `settings` go into its `made`."""
        if self.power == "peak" and not network:
            codebook = within_peak(codebook, may_move=not self.allows_silence)
        return Table(
            self.function.text,
            self.alphabet,
            codebook,
            self.reading_range,
            self.learned_space if network or count_prior else space or self.space,
            {"settings": settings},
            self.csi_error,
            network=network,
            count_prior=count_prior,
        )

    def _tabulated(self) -> Floats:
        values = tabulate(self.function, self.alphabet, self.histograms)
        self._check_range(values.min(), values.max())
        return values

    def _check_range(self, low: float, high: float) -> None:
        if high - low <= 1e-13 * max(abs(low), abs(high)):
            raise SemacError(
                f"The function {self.function.text} is always {low:g} on this alphabet, so "
                "there is nothing to compute. Change the values or the function."
            )
        if high - low < 1e-100:  # its square must be a number
            raise SemacError(
                f"The function {self.function.text} spans only {high - low:g}. Scale it up."
            )

    def _check_learnable(self) -> None:
        groups = len(self.groups)
        if groups > limits.LEARNED_GROUPS or groups * self.levels > limits.LEARNED_CODEWORDS:
            most = min(limits.LEARNED_GROUPS, limits.LEARNED_CODEWORDS // self.levels)
            raise SemacError(
                f"{self.function.text} with K={self.nodes} needs more than {most} different "
                f"codebooks, the limit at Q={self.levels}. Use fewer nodes or values, or a "
                "function that treats more nodes alike."
            )

    def _too_large(self) -> str:
        count, sizes = self.histograms.count, [len(group) for group in self.groups]

        def largest(holds: Callable[[int], bool], below: int) -> int:
            n = 1
            while n + 1 < below and holds(n + 1):
                n += 1
            return n

        def fit(sizes: list[int], levels: int) -> bool:
            count = class_count(sizes, levels, self.nodes - self.quorum)
            return fits(count, self.slots, sum(sizes), bool(self.csi_error))

        levels = largest(lambda q: fit(sizes, q), self.levels)
        nodes = largest(lambda k: fit([k] if len(sizes) == 1 else [1] * k, self.levels), self.nodes)
        ways = [f"K={nodes} at this Q"] + [f"Q={levels} at this K"] * (levels > 1)
        amount = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        return (
            f"{self.function.text} with K={self.nodes}, Q={self.levels}, L={self.slots} has "
            f"{amount} classes of inputs, too many to hold. "
            f"The most that would fit: {', or '.join(ways)}. "
            "The default method needs no list of them."
        )
