"""The inputs of a function whose classes are too many to list."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import SemacError
from .classes import Histograms
from .inputs import draw
from .silence import silenced


@dataclass(frozen=True, eq=False)
class SampledSpace:
    """Like a Space, but f is computed for the rounds in hand."""

    classes: Histograms  # for its groups alone
    prior: Floats
    inputs: str
    low: float  # these two are the extremes of f that a search found
    high: float
    # From (n, K) value indices to f. A file holds no code, so it can hold f only as an expression.
    compute: Callable[[Ints], Floats] | None
    expression: str | None
    # For any other f: some rounds of each kind, with their values.
    examples: Mapping[str, tuple[Ints, Floats]] = field(default_factory=dict)

    @property
    def span(self) -> float:
        """f_max - f_min."""
        return self.high - self.low

    @property
    def largest(self) -> float:
        """The largest size of a value."""
        return max(abs(self.low), abs(self.high))

    def values_of(self, rounds: Ints) -> Floats:
        """(n, K) value indices to (n,) values of f."""
        if self.compute is None:
            raise SemacError(
                "The table cannot tell the true value: its function is Python code, which a file "
                "does not hold, and has too many inputs to list. Call the function itself, or "
                "design with an expression."
            )
        return self.compute(rounds) if len(rounds) else np.empty(0)

    def examples_of(self, kind: str) -> tuple[Ints, Floats]:
        """All that it holds."""
        if kind not in self.examples:
            raise SemacError(
                f"The table's function is Python code, so its file holds only examples, and none "
                f"of {kind} rounds. Simulate the table that design() gave, or use an expression."
            )
        return self.examples[kind]

    def rounds(
        self, kind: str, rng: np.random.Generator, count: int, absent: float | None = None
    ) -> tuple[Ints, Floats]:
        """Rounds of a kind, with their values. Examples repeat only once all have been used."""
        if self.compute is not None:
            rounds = draw(kind, rng, count, self.prior)
            rounds = silenced(rng, rounds, self.classes.levels, self.classes.quorum, absent)
            return rounds, self.compute(rounds)
        if absent is not None and self.classes.quorum < self.classes.nodes:
            raise SemacError(
                "The table's function is Python code, so its file holds only examples, whose "
                "silent nodes are fixed. Leave out --absent, or design with an expression."
            )
        rounds, values = self.examples_of(kind)
        chosen = np.resize(rng.permutation(len(values)), count)
        return rounds[chosen], values[chosen]
