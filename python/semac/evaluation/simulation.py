"""NMSE against SNR, for one table or a sweep of many."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..adaptation import adapt
from ..adaptation.demands import demands_of
from ..base import limits
from ..base.arrays import as_numbers, complex_noise
from ..base.errors import (
    SemacError,
    check_choice,
    check_number,
    check_seed,
    check_type,
    check_whole,
)
from ..base.files import Kind, PathLike
from ..base.progress import log
from ..base.workers import checkpoint
from ..model.channel import FADINGS, CsiError
from ..model.inputs import ROUNDS
from ..model.silence import quorum_chance
from ..tables.table import Table, check_table, is_listed, plain_rule
from .resending import NEVER, Resending
from .sampling import Measurement, Tally, draw_inputs, draw_noise, measure, sender
from .tasks import Task, run_tasks

Name = TypeVar("Name", bound=Hashable)

DRAWS_IN_A_TASK = 8
SWEEP_FILE = Kind("a table of simulated errors", rb"\A.*snr_db,nmse_db,low_db,high_db")


class Curve(NamedTuple):
    """What to measure at each SNR. The fields are the arguments of `simulate`."""

    table: Table
    rule: str = "mmse"
    csi_error: CsiError | None = None
    fading: str = "rayleigh"
    equal_power: bool = False
    inputs: str | None = None
    resending: Resending = NEVER
    absent: float | None = None


def simulate(
    table: Table,
    snr_db: float | Sequence[float],
    rule: str = "mmse",
    *,
    seed: int = 0,
    trials: int | None = None,
    csi_error: CsiError | None = None,
    fading: str = "rayleigh",
    equal_power: bool = False,
    threads: int | None = None,
    inputs: str | None = None,
    resend: int = 0,
    max_error: float | None = None,
    absent: float | None = None,
) -> list[Measurement]:
    """Measure a table's NMSE at each SNR, on simulated rounds.

    `inputs` is "independent" (from its prior), "field", "outlier", "groups" or "skewed"; by
    default, the table's own.

    Each point runs until its interval is within 0.1 dB, or for exactly `trials` rounds.
    `csi_error` is that of the channel; by default, the one that the table was designed for.

    A round whose sigma passes `max_error` goes again, up to `resend` times. So does one that a
    learned decoder cannot judge. As on a link, one that stays in doubt is not `ok`, and is left out
    of the NMSE. Each point has the mean number of `sends`, and the share that is `ok`.

    Each node is silent with the chance `absent`, and a round that lacks the quorum is not `ok`.
    By default, the number of senders is uniform from the quorum to K.

    Inversion undoes fading, so `fading` matters only to a table with a modulation, which is
    adapted to each of many channels. Its points take a fixed number of rounds, spread evenly over
    the channels, so their intervals may be wider. With `equal_power`, it spends what inversion
    would.
    """
    curve = Curve(
        table, rule, csi_error, fading, equal_power, inputs, Resending(resend, max_error), absent
    )
    return measure_curves({0: curve}, snr_db, seed, trials, threads, None, None)[0]


def sweep(
    tables: Mapping[Name, Table],
    snr_db: float | Sequence[float],
    rule: str = "mmse",
    *,
    seed: int = 0,
    trials: int | None = None,
    csi_error: CsiError | None = None,
    fading: str = "rayleigh",
    equal_power: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    inputs: str | None = None,
    resend: int = 0,
    max_error: float | None = None,
    absent: float | None = None,
) -> dict[Name, list[Measurement]]:
    """`simulate` for named tables, here or on the Dask cluster at `scheduler`.

    Finished points are added to the file `journal`, and a later sweep takes them from there.
    """
    if not isinstance(tables, Mapping):
        raise SemacError('Give the tables by name, as in {"ours": table}.')
    shared = rule, csi_error, fading, equal_power, inputs, Resending(resend, max_error), absent
    curves = {name: Curve(table, *shared) for name, table in tables.items()}
    return measure_curves(curves, snr_db, seed, trials, threads, scheduler, journal)


def compare_inputs(table: Table, snr_db: float, threads: int | None) -> dict[str, float]:
    """A quick NMSE in dB on each kind of rounds, the table's own first; NaN if too low to tell."""
    kinds = dict.fromkeys([table.inputs, *ROUNDS])
    count = table.space.classes.count if is_listed(table) else 1
    trials = int(np.clip(min(4e8 / count, 1e7 / table.nodes), 2000, 50_000))
    tallies = {
        kind: measure(table, snr_db, "mmse", 0, trials, None, threads, kind) for kind in kinds
    }
    return {kind: tally.measurement(snr_db).nmse_db for kind, tally in tallies.items()}


def measure_curves(
    curves: Mapping[Name, Curve],
    snr_db: float | Sequence[float],
    seed: int,
    trials: int | None,
    threads: int | None,
    scheduler: str | None,
    journal: PathLike | None,
) -> dict[Name, list[Measurement]]:
    """Each curve at each SNR, as tasks that a cluster can share and a journal can resume."""
    seed = check_seed(seed)
    if trials is not None:
        trials = check_whole("trials", trials, 100, 10**12)
    snrs = tuple(as_numbers("snr_db", snr_db, float).ravel().tolist())
    if not 1 <= len(snrs) <= limits.SNR_POINTS:
        raise SemacError(f"Give 1 to {limits.SNR_POINTS:,} SNRs, not {len(snrs):,}.")
    if any(c.resending.checked().times and c.resending.max_error is None for c in curves.values()):
        log.warning("This channel spoils no rounds. To send doubtful ones again, add --max-error.")
    plans = {name: _tasks(curve, snrs, seed, trials) for name, curve in curves.items()}
    tasks = [task for own, _ in plans.values() for task in own]
    results = iter(run_tasks("simulating", tasks, threads, scheduler, journal))
    return {name: gather([next(results) for _ in own]) for name, (own, gather) in plans.items()}


def _tasks(
    curve: Curve, snrs: tuple[float, ...], seed: int, trials: int | None
) -> tuple[list[Task], Callable[[list[Any]], list[Measurement]]]:
    """A curve's tasks, and the function from their results to its points."""
    table = check_table(curve.table)
    rule = plain_rule(table, curve.rule)
    error = (
        table.csi_error
        if curve.csi_error is None
        else check_type("csi_error", curve.csi_error, CsiError)
    )
    rayleigh = check_choice("fading", curve.fading, FADINGS) == "rayleigh"
    for snr in snrs:
        table.noise_var(snr)
    kind = (
        table.inputs
        if curve.inputs is None
        else check_choice("kind of inputs", curve.inputs, ROUNDS)
    )
    if table.noncoherent and error:
        raise SemacError("A non-coherent table uses no CSI. Leave out the phase and gain errors.")
    resending = curve.resending.checked()
    absent, answered = curve.absent, 1.0
    if absent is not None:
        absent = check_number("The chance that a node is absent", absent, 0, 0.99)
        answered = quorum_chance(table.nodes, table.quorum, absent)

    def of_all_rounds(point: Measurement) -> Measurement:
        """Only rounds that have a quorum were drawn. The others are sent once, and are not ok."""
        if answered == 1:
            return point
        return replace(point, sends=1 + (point.sends - 1) * answered, ok=point.ok * answered)

    if not table.modulation:
        same = rule, seed, trials, error, kind, *resending, absent
        tasks = [Task(_point, (table, snr, *same)) for snr in snrs]
        return tasks, lambda results: [of_all_rounds(Measurement(*result)) for result in results]

    if resending != NEVER:
        raise SemacError(
            "An adapted modulation gives no sigma, which --resend and --max-error need. "
            "Leave them out, or design without --modulation."
        )
    demands = demands_of(table)
    _ = demands.needs  # a table that is too large to adapt fails here
    most = 1024 if demands.aligns else 96 if demands.inputs.classes.count < 5000 else 24
    usual = 2**19 if demands.aligns else 2**18
    trials = trials or usual
    draws = max(min(most, trials // 256), min(most * trials // usual, 10**6))
    draws = DRAWS_IN_A_TASK * max(3, draws // DRAWS_IN_A_TASK)
    rounds = math.ceil(trials / draws)

    def gather(results: list[Any]) -> list[Measurement]:
        # The rounds of a draw share its channel, so the interval rests on the draws.
        tallies = [Tally() for _ in snrs]
        for tally, means in zip(tallies, np.concatenate(results).T, strict=True):
            tally.add(means)
        found = map(Tally.measurement, tallies, snrs)
        return [of_all_rounds(replace(point, trials=draws * rounds)) for point in found]

    shared = (table, snrs, rule, seed, rounds, error, kind, rayleigh, curve.equal_power)
    return [Task(_draws, (*shared, at)) for at in range(0, draws, DRAWS_IN_A_TASK)], gather


def _point(
    table: Table,
    snr: float,
    rule: str,
    seed: int,
    trials: int | None,
    error: CsiError,
    kind: str,
    resend: int,
    max_error: float | None,
    absent: float | None,
    threads: int,
) -> list[float]:
    tally = measure(
        table, snr, rule, seed, trials, error, threads, kind, Resending(resend, max_error), absent
    )
    return list(astuple(tally.measurement(snr)))


def _draws(
    table: Table,
    snrs: tuple[float, ...],
    rule: str,
    seed: int,
    rounds: int,
    error: CsiError,
    kind: str,
    rayleigh: bool,
    equal_power: bool,
    first: int,
    threads: int,
) -> list[list[float]]:
    """(draws, SNRs): the NMSE on each of some channels."""
    demands, shape = demands_of(table), (table.nodes, table.slots)
    space = demands.shared if demands.aligns else demands.inputs
    means = np.zeros((DRAWS_IN_A_TASK, len(snrs)))
    plan, batch = None, 1 + 2**20 // math.prod(shape)
    for draw, own in enumerate(means, first):
        rng = np.random.default_rng([seed, draw])
        h = complex_noise(rng, shape) if rayleigh else np.ones(shape, complex)
        if rayleigh or plan is None:
            power = float(np.sum(np.abs(h) ** -2)) if equal_power else None
            plan = adapt(table, h, power=power, seed=seed)
        arriving = demands.symbols[:, None] * (h * plan.gains)[:, None]
        for done in range(0, rounds, batch):
            checkpoint()
            count = min(batch, rounds - done)
            if kind == "independent":
                inputs, weights = draw_inputs(space, rng, count)
            else:
                inputs, weights = space.rounds(kind, rng, count)[0], np.ones(count)
            arrived = sender(arriving, inputs, error, rng)(slice(None))
            truth = space.values_of(inputs)
            noise, noise_weights = draw_noise(rng, count, table.slots)
            for i, variance in enumerate(map(table.noise_var, snrs)):
                found = plan.decode(arrived + math.sqrt(variance) * noise, rule, variance, threads)
                own[i] += (weights * noise_weights) @ ((found - truth) / space.span) ** 2 / rounds
    return means.tolist()
