"""A race of trainings, and then the winner's variance head."""

import itertools
from collections.abc import Generator, Iterable

from ...base.arrays import Complexes
from ...base.progress import log, progress
from ...model.channel import noise_var
from ...tables.table import Table
from ..power import FREE, Shape
from ..problem import Options, Problem
from ..race import Stage, race
from .lookup_table import lookup_table
from .pool import sample_pool
from .run import Run, Schedule
from .starts import starts

WORK = 170.0  # about seconds of one core
VARIANCE_SHARE = 0.04
STAGES = (
    Stage(10, 0.24, Schedule(4, (0.005, 0.0003), (0.004, 0.0002))),
    Stage(4, 0.2, Schedule(4, (0.004, 0.0002), (0.003, 0.0001))),
    Stage(2, 0.53, Schedule(8, (0.004, 0), (0.002, 0))),
)
# With a quorum, the codebook must find room for a count too, so it has further to move.
QUORUM_WORK, QUORUM_VARIANCE_SHARE = 105.0, 0.16
QUORUM_STAGES = (
    Stage(10, 0.22, Schedule(4, (0.006, 0.0003), (0.016, 0.0008))),
    Stage(4, 0.2, Schedule(4, (0.005, 0.0002), (0.012, 0.0004))),
    Stage(2, 0.55, Schedule(8, (0.005, 0), (0.01, 0))),
)


def design(
    problem: Problem, options: Options, shape: Shape = FREE, first: Iterable[Complexes] = ()
) -> Generator[Table, None, None]:
    """`first` are designs to start from, before the usual ones."""
    pool, rng = sample_pool(problem, options), options.rng(3)
    count = max(2, round(STAGES[0].runs * min(3.0, options.effort**0.5)))
    designs = itertools.islice(itertools.chain(first, starts(problem, pool, rng)), count)
    # Some functions go by the shares of the senders, as a median does, and others by their counts.
    normalised = itertools.cycle([problem.allows_silence, False])
    runs = [
        Run(problem, options, pool, x, shape, int(rng.integers(2**62)), None, next(normalised))
        for x in designs
    ]
    sums_arrive = not (problem.noncoherent or problem.csi_error or problem.allows_silence)
    if problem.sums and shape is FREE and sums_arrive:
        noisiest = noise_var(min(options.snr_db), problem.levels)
        x, given = lookup_table(problem, problem.sums, pool, noisiest)
        runs[-1] = Run(problem, options, pool, x, shape, options.seed, given)
    yield from _winner(runs, options)


def decoder_for(problem: Problem, options: Options, x: Complexes) -> Generator[Table, None, None]:
    """Train only the network, for a (G Q, L) design that keeps the power limit."""
    pool, seeds = sample_pool(problem, options), map(int, options.rng(3).integers(2**62, size=2))
    runs = [
        Run(problem, options, pool, x, FREE, seed, {}, normalised)
        for seed, normalised in zip(seeds, (problem.allows_silence, False), strict=True)
    ]
    yield from _winner(runs, options)


def _winner(runs: list[Run], options: Options) -> Generator[Table, None, None]:
    """The one table at the end; or after Ctrl-C, the leader's."""
    work, stages, share = WORK, STAGES, VARIANCE_SHARE
    if runs[0].problem.allows_silence:
        work, stages, share = QUORUM_WORK, QUORUM_STAGES, QUORUM_VARIANCE_SHARE
    work *= options.effort
    with progress("learned", work * (share + sum(stage.share for stage in stages))) as bar:
        try:
            for ranked in race(
                runs, stages, work, options.effort**0.5, options.threads, bar.update
            ):
                runs = ranked
                log.debug(f"learned, after a stage: {[round(run.nmse_db, 1) for run in runs]}")
                bar.set_postfix_str(f"best NMSE {runs[0].nmse_db:.1f} dB", refresh=False)
            table = runs[0].table(work * share, bar.update)
        except KeyboardInterrupt:
            yield runs[0].table(0.5, lambda done: None)
            raise
    yield table
