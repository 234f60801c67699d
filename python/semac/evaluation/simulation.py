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
from ..base.keywords import suggests_keywords
from ..base.progress import log
from ..base.workers import checkpoint
from ..model.channel import FADINGS, CsiError, chosen_csi_error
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


@suggests_keywords
def simulate(
    table: Table,
    snr_db: float | Sequence[float],
    rule: str = "mmse",
    *,
    seed: int = 0,
    trials: int | None = None,
    phase_error: float | None = None,
    gain_error: float | None = None,
    csi_error: CsiError | None = None,
    fading: str = "rayleigh",
    equal_power: bool = False,
    threads: int | None = None,
    inputs: str | None = None,
    resend: int = 0,
    max_error: float | None = None,
    absent: float | None = None,
) -> list[Measurement]:
    """Measure a table's error at each SNR, by Monte Carlo simulation.

    It draws random readings, adds the nodes' symbols and white Gaussian noise (AWGN), and decodes
    the sum. The error is the NMSE: the mean squared error over the square of the function's range.
    It is measured against the function of the quantised readings.

    Args:
        table: The table to measure.
        snr_db: One SNR or a list, each as one node's Es/N0 at the receiver, in dB.
        rule: The decoder. "mmse" gives the posterior mean of the function. "nearest" and "map" give
            its value at the nearest and at the most probable received point. "per-slot" is the
            SeMAC paper's, which takes the nearest point in each slot alone. "published" is the one
            that the table's design method was published with. Learned and histogram tables have
            only "mmse".
        seed: The seed of the readings, the noise and the fading.
        trials: The number of rounds at each SNR, at least 100. By default, it runs until the 95 %
            confidence interval is within 0.1 dB, or for up to 2 million rounds.
        phase_error: The rms phase error of each node's channel inversion, in degrees. The default
            is what the table was designed for.
        gain_error: The same for the rms gain error, in percent.
        csi_error: Both errors as one `CsiError`, in place of the two arguments above.
        fading: "rayleigh" or "awgn". It matters only for a table with a fixed modulation, which is
            adapted to each of many channels; that takes a fixed number of rounds, so its intervals
            may be wider. With other tables, the nodes invert the channel with no limit on power, so
            fading has no effect; `run_rounds` has such a limit. A non-coherent table is always
            simulated in Rayleigh fading.
        equal_power: For a table with a fixed modulation, whether to spend the same transmit power
            as channel inversion would.
        threads: How many threads to use. None uses one for each core.
        inputs: The statistics of the readings; by default, those that the table was designed for.
            "independent" draws each node's value from the table's prior. "field" readings lie close
            to a common centre, and "outlier" is the same with one node anywhere. "groups" has two
            to four clusters of nodes, and "skewed" readings are log-normal.
        resend: The most retransmissions of a round that would be flagged. All its transmissions are
            decoded together (hybrid ARQ with Chase combining).
        max_error: The largest standard error to accept, in the function's units. A round is flagged
            if the decoder estimates a larger one, or if a learned decoder cannot judge it. The NMSE
            leaves flagged rounds out.
        absent: The probability, from 0 to 0.99, that a node is silent in a round. A round with
            fewer senders than the table's quorum is flagged. By default, each number of senders
            from the quorum to K is as likely.

    Returns:
        A `Measurement` for each SNR, in their order.

    Raises:
        SemacError: If an argument is out of range, or does not apply to this kind of table.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> for point in semac.simulate(table, [0, 5]):
        ...     print(f"{point.snr_db:g} dB: NMSE {point.nmse_db:.0f} dB")
        0 dB: NMSE -22 dB
        5 dB: NMSE -26 dB
    """
    error = chosen_csi_error(csi_error, phase_error, gain_error, check_table(table).csi_error)
    curve = Curve(
        table, rule, error, fading, equal_power, inputs, Resending(resend, max_error), absent
    )
    return measure_curves({0: curve}, snr_db, seed, trials, threads, None, None)[0]


@suggests_keywords
def sweep(
    tables: Mapping[Name, Table],
    snr_db: float | Sequence[float],
    rule: str = "mmse",
    *,
    seed: int = 0,
    trials: int | None = None,
    phase_error: float | None = None,
    gain_error: float | None = None,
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
    """Measure the error of several tables at each SNR, to compare them.

    This is `simulate` for many tables. It can also use a cluster, and resume after an interruption.

    Args:
        tables: A dictionary from any names to tables.
        snr_db: One SNR or a list, each as one node's Es/N0 at the receiver, in dB.
        rule: The decoder, as in `simulate`.
        seed: The seed of the readings, the noise and the fading.
        trials: The number of rounds at each SNR; by default, enough for an interval of 0.1 dB.
        phase_error: The rms phase error in degrees; by default, each table's own.
        gain_error: The rms gain error in percent; by default, each table's own.
        csi_error: Both errors as one `CsiError`, in place of the two arguments above.
        fading: "rayleigh" or "awgn". It matters only for tables with a fixed modulation.
        equal_power: Whether those spend the same transmit power as channel inversion would.
        threads: How many threads to use. None uses one for each core.
        scheduler: The address of a Dask cluster to run on; by default, this machine is used.
        journal: A file to which each finished point is added. A later call with the same arguments
            takes those points from it.
        inputs: The statistics of the readings, as in `simulate`. By default each table is measured
            on its own kind, so give this if they were designed for different kinds.
        resend: The most retransmissions of a round, as in `simulate`.
        max_error: The largest standard error to accept, in the function's units.
        absent: The probability that a node is silent in a round.

    Returns:
        A dictionary with the same names, and for each a `Measurement` for each SNR.

    Example:
        >>> import semac
        >>> methods = "analog", "histogram"
        >>> tables = {name: semac.design("max", 4, range(4), 2, method=name) for name in methods}
        >>> curves = semac.sweep(tables, [0, 5], trials=5000)
        >>> curves["histogram"][1].nmse_db < curves["analog"][1].nmse_db
        True
    """
    if not isinstance(tables, Mapping):
        raise SemacError('Give the tables by name, as in {"ours": table}.')
    shared = fading, equal_power, inputs, Resending(resend, max_error), absent
    curves = {}
    for name, table in tables.items():
        error = chosen_csi_error(csi_error, phase_error, gain_error, check_table(table).csi_error)
        curves[name] = Curve(table, rule, error, *shared)
    return measure_curves(curves, snr_db, seed, trials, threads, scheduler, journal)


def why_fading_is_idle(table: Table, fading: str) -> str:
    """Why asking for this fading does not change a table's NMSE, and what would; or ""."""
    if table.noncoherent:
        return "a non-coherent table is always simulated in Rayleigh fading."
    if fading == "awgn":
        return ""
    if not table.modulation:
        return (
            "each node inverts its channel with no limit on power, so they are the same as in "
            "AWGN. To see rounds lost in deep fades, use `semac run --channel rayleigh`, which "
            "has a --gain-cap."
        )
    if table.slots == 1 and demands_of(table).aligns:
        return (
            "for a sum in one slot, power adaptation is channel inversion, so fading changes only "
            "the transmit power."
        )
    return ""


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
        log.warning(
            "This channel has no interference or dropouts to cause a retransmission. To "
            "retransmit the rounds whose standard error is large, add --max-error."
        )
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
