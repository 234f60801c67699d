"""Descend the NMSE itself, from many starts, giving more and more work to the best."""

import functools
import itertools
import math
from collections.abc import Generator, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _kernel
from ..base.arrays import Complexes, complex_noise, to_complex, to_real
from ..base.progress import progress
from ..base.workers import checkpoint, in_order
from ..evaluation.sampling import score
from ..model.channel import csi_moments, noise_var
from ..model.classes import Histograms
from ..model.lattice import Lattice
from ..model.space import Space
from ..tables.table import Table
from . import learned
from .analog import analog_table
from .power import FREE, Shape, full_power
from .problem import FEW_CLASSES, Options, Problem
from .race import Report, Stage, race
from .starts import starts
from .sums import can_list, few_nodes, lattice_space, lattices


class Schedule(NamedTuple):
    """How a stage of the descent steps."""

    first_rate: float
    last_rate: float
    boost_db: float  # how far above the SNR it starts
    classes: int  # the most that one step sees


STAGES = (
    Stage(32, 0.36, Schedule(0.12, 0.02, 3, 4096)),
    Stage(8, 0.32, Schedule(0.06, 0.01, 0, 16384)),
    Stage(2, 0.32, Schedule(0.025, 0.001, 0, 65536)),
)
LATTICE_STAGES = (
    Stage(4, 0.5, Schedule(0.15, 0.02, 2, 8192)),
    Stage(1, 0.5, Schedule(0.03, 0.001, 0, 8192)),
)


class Run:
    """One descent, which can be continued."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        space: Space,
        x: Complexes,
        seed: int,
        shape: Shape = FREE,
    ) -> None:
        self.problem, self.options, self.space, self.x, self.seed = problem, options, space, x, seed
        self.nmse_db = math.inf
        # A lattice's design is not in symbols, so it meets a peak limit only when it is scaled.
        symbols = isinstance(space.classes, Histograms)
        # A common offset only wastes power, unless phase errors grow with a codeword's length,
        # or it has to count the senders.
        centre = symbols and not (problem.csi_error or problem.allows_silence)
        self.rules = shape.rules(problem.power if symbols else "mean", centre, may_save=False)

    def advance(self, work: float, schedule: Schedule, report: Report) -> None:
        """Descend for this much work."""
        space, csi = self.space, csi_moments(self.problem.csi_error)
        first_rate, last_rate, boost_db, classes = schedule
        self.seed += 1
        start = _kernel.DesignStart(space.model, to_real(self.x), self.rules, csi, self.seed)
        descent = _kernel.Descent(start, space.proposal)
        samples = int(np.clip(min(classes, space.classes.count) // 8, 256, 4096))
        losses = []
        pieces = max(16, math.ceil(work / 0.25))
        for done in np.linspace(0, 1, pieces):
            checkpoint()
            boost = boost_db * max(0, 1 - 2 * done)
            variances = [
                noise_var(s, self.problem.levels) / 10 ** (boost / 10) for s in self.options.snr_db
            ]
            rate = first_rate * (last_rate / first_rate) ** done
            losses.append(descent.run(variances, rate, work / pieces, samples, classes))
            self.x = to_complex(np.reshape(descent.x(), (len(self.x), -1)))
            if not boost:
                self.nmse_db = float(np.mean(losses[-pieces // 4 :]))
            report(work / pieces)


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """Analog first, and then tables of ever lower NMSE. Without classes, a learned one."""
    found = [] if problem.noncoherent else list(lattices(problem, 2 * problem.slots))
    least = math.inf
    if not problem.noncoherent and (problem.fits or found):
        least, analog = judged(analog_table(problem), options)
        yield analog
        with progress("nmse", bool(found) + problem.fits) as bar:
            for tables in itertools.chain(
                _lattice_tables(problem, options, found, bar),
                _free_tables(problem, options, bar),
            ):
                judge = functools.partial(judged, options=options)
                for nmse_db, table in in_order(judge, tables, options.threads):
                    if nmse_db <= least:
                        least = nmse_db
                        bar.set_postfix_str(f"best NMSE {least:.1f} dB", refresh=False)
                        yield table
    if problem.noncoherent or not can_list(problem):
        for table in learned.design(problem, options):
            if not found or judged(table, options)[0] < least:
                yield table


def _free_tables(problem: Problem, options: Options, bar: Any) -> Iterator[list[Table]]:
    for codebooks in leaders(problem, options, bar) if problem.fits else ():
        yield [problem.table(codebook) for codebook in codebooks]


def judged(table: Table, options: Options) -> tuple[float, Table]:
    """A table's NMSE in dB under mmse, and the table."""
    count = 2000 if table.learned else table.space.classes.count
    trials = int(np.clip(2e8 / count, 8000, 200_000) / len(options.snr_db))
    trials = options.scaled(trials, 4000) if options.effort < 1 else trials
    return score(table, options.snr_db, "mmse", options.seed, trials), table


def leaders(
    problem: Problem,
    options: Options,
    bar: Any,
    shape: Shape = FREE,
    first: Iterable[Complexes] = (),
) -> Iterator[list[Complexes]]:
    """The best two codebooks after each stage. `first` are starts to try before the usual."""
    space, rng = problem.space, options.rng(0)
    count = space.classes.count
    work = min(33, 1.6 * math.sqrt(count)) + 40 * count / FEW_CLASSES
    work = options.effort * (140 if problem.large else work)
    # With many classes, fewer and longer runs do better.
    breadth = min(4.0, math.sqrt(options.effort)) * (0.55 if count > 500 else 1)
    endless = itertools.chain(first, starts(problem, rng))
    designs = itertools.islice(endless, max(6, round(STAGES[0].runs * breadth)))
    runs = [Run(problem, options, space, x, int(rng.integers(2**62)), shape) for x in designs]
    _ = space.model, space.proposal  # made once, before the threads need them
    for ranked in race(
        runs, STAGES, work, breadth, options.threads, lambda done: bar.update(done / work)
    ):
        yield [space.classes.codebook(run.x) for run in ranked[:2]]


def _lattice_tables(
    problem: Problem, options: Options, found: list[Lattice], bar: Any
) -> Iterator[list[Table]]:
    """A table for each lattice."""

    def learn(task: tuple[int, Lattice]) -> Table:
        number, lattice = task
        labels, rng = lattice.labels, options.rng(1, number)
        small = few_nodes(problem, labels)
        runs = []
        for _ in range(LATTICE_STAGES[0].runs):
            x = full_power(complex_noise(rng, (lattice.basis.shape[1], problem.slots)))
            runs.append(Run(problem, options, small, x, int(rng.integers(2**62))))
        *_, (best,) = race(runs, LATTICE_STAGES, 4 * options.effort)
        return problem.table(lattice.codebook(best.x), lattice_space(problem, lattice))

    if found:
        tables = []
        for table in in_order(learn, enumerate(found), options.threads):
            tables.append(table)
            bar.update(1 / len(found))
        yield tables
