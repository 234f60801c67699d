"""A design has local minima, so many runs start, and the best get more and more work."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from ..base.workers import in_order

Report = Callable[[float], object]  # of the work that has just been done


class Stage(NamedTuple):
    """One heat."""

    runs: int  # that take part
    share: float  # of all the work
    schedule: Any  # for their advance()


class Runner(Protocol):
    """A descent that can be continued."""

    nmse_db: float

    def advance(self, work: float, schedule: Any, report: Report) -> None:
        """Descend for this much work."""


R = TypeVar("R", bound=Runner)


def race(
    runs: list[R],
    stages: Sequence[Stage],
    work: float,
    breadth: float = 1,
    threads: int | None = 1,
    report: Report = lambda work: None,
) -> Iterator[list[R]]:
    """The runs after each stage, best first; after Ctrl-C too, which it then passes on.

    All take part in the first stage. A `breadth` below 1 thins the others, down to two runs.
    """

    def advance(run: R, work: float, schedule: Any) -> None:
        run.advance(work, schedule, report)

    for number, (kept, share, schedule) in enumerate(stages):
        runs = runs[: min(kept, max(2, round(kept * breadth)))] if number else runs
        step = functools.partial(advance, work=work * share / len(runs), schedule=schedule)
        try:
            list(in_order(step, runs, threads))
        except KeyboardInterrupt:
            yield sorted(runs, key=lambda run: run.nmse_db)
            raise
        yield (runs := sorted(runs, key=lambda run: run.nmse_db))
