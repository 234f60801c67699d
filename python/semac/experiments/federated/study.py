"""Train once for each scheme and learning rate, and keep each scheme's best."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...base.arrays import Array
from ...base.errors import SemacError, check_choice, check_number, check_seed, check_whole
from ...base.files import PathLike
from ...base.progress import log, progress
from ...methods.designer import design
from ...tables.table import Table
from ...vectors.aggregation import Cost, with_cost
from ...vectors.coding import Aggregator
from ...vectors.low_rank import LowRank
from . import votes
from .data import Images, load_images, split
from .model import Weights, accuracy, initial_weights, local_update

SCHEMES = ("exact", "semac", "analog", "low-rank", "analog-low-rank", "obda", "fsk-mv", "median")
LEVELS, MEDIAN_SLOTS, DESIGN_EFFORT = 8, 4, 0.2
LOCAL_RATE, VOTE_RATE = 0.1, 0.002  # where the search for each scheme's rate starts
MOST_RATES, CHECKS, CHECKED_IMAGES = 7, 20, 10_000


@dataclass(frozen=True)
class Setup:
    """What all schemes share."""

    clients: int = 10
    rounds: int = 100
    snr_db: float = 0.0
    alpha: float | None = 0.3  # of the Dirichlet split; None for an even one
    garbage: int = 0  # clients that send it
    seed: int = 0
    rank: int = 2  # of the low-rank schemes

    def __post_init__(self) -> None:
        check_whole("The number of clients", self.clients, 1, 1000)
        check_whole("The number of rounds", self.rounds, 1, 10**6)
        check_number("The SNR in dB", self.snr_db, -50, 100)
        check_number("alpha", 1 if self.alpha is None else self.alpha, 0.001, 1e6)
        check_whole("The number of clients that send garbage", self.garbage, 0, self.clients - 1)
        check_seed(self.seed)
        LowRank(self.rank)


class Scheme(NamedTuple):
    """A way to aggregate."""

    combine: Callable[[list[Weights], np.random.Generator, LowRank | None], tuple[Weights, Cost]]
    rank: int = 0  # of its compressor
    votes: bool = False  # it gives signs, so its rate is the CP's step, not the clients'


class Outcome(NamedTuple):
    """One training."""

    rate: float
    cost: Cost  # of a round, on average
    rounds: list[int]  # after which it was tested
    symbols: list[int]  # up to each of those
    accuracies: list[float]  # in percent
    error_db: float  # the aggregates' squared error over the true means' square, or NaN
    fit: float  # the last accuracy on training images, by which a rate is chosen


def federate(
    setup: Setup,
    schemes: Sequence[str],
    tables: Mapping[str, Table],
    folder: PathLike | None,
    rate: float | None,
) -> dict[str, Outcome]:
    """For the named `schemes`, and the user's `tables`. Without a `rate`, each is tuned."""
    for name in schemes:
        check_choice("scheme", name, SCHEMES)
    for name, table in tables.items():
        if Aggregator(table).table.nodes < setup.clients:
            raise SemacError(f"{name} is for {table.nodes} nodes. Use at most that many --clients.")
    training = Training(setup, *load_images(folder))
    ways = {name: _scheme(name, setup) for name in schemes}
    ways |= {name: _by_table(table, setup, 0) for name, table in tables.items()}
    with threadpool_limits(1):  # the products are too small to share
        return {
            name: _tuned(training, name, way)
            if rate is None
            else training.run(name, way, check_number("The rate", rate, 1e-9, 10))
            for name, way in ways.items()
        }


def _tuned(training: "Training", name: str, scheme: Scheme) -> Outcome:
    """By factors of 2, until a worse rate lies on both sides of the best."""
    start = VOTE_RATE if scheme.votes else LOCAL_RATE
    tried: dict[int, Outcome] = {}
    best = 0
    while len(tried) < MOST_RATES and (
        left := [n for n in (best, best + 1, best - 1) if n not in tried]
    ):
        tried[left[0]] = training.run(name, scheme, start * 2.0 ** left[0])
        best = max(tried, key=lambda n: tried[n].fit)
    return tried[best]


def _scheme(name: str, setup: Setup) -> Scheme:
    if name == "exact":
        return Scheme(lambda updates, *_: (_mean(updates), Cost(len(_flat(updates[0])), 0, 0)))
    if name in ("obda", "fsk-mv"):
        vote, share = (votes.obda, 0.5) if name == "obda" else (votes.fsk_mv, 2)

        def combine(
            updates: list[Weights], rng: np.random.Generator, _: object
        ) -> tuple[Weights, Cost]:
            signs = {
                key: vote(np.array([u[key].ravel() for u in updates]), setup.snr_db, rng).reshape(
                    like.shape
                )
                for key, like in updates[0].items()
            }
            count = len(_flat(signs))
            return signs, Cost(math.ceil(share * count), 0, math.ceil(count / 8))

        return Scheme(combine, votes=True)
    table = _designed(name.removesuffix("low-rank").rstrip("-") or "semac", setup)
    return _by_table(table, setup, setup.rank * name.endswith("low-rank"))


@functools.lru_cache(3)
def _designed(name: str, setup: Setup) -> Table:
    function, slots = ("median", MEDIAN_SLOTS) if name == "median" else ("mean", 1)
    return design(
        function,
        setup.clients,
        range(LEVELS),
        slots,
        method="analog" if name == "analog" else None,
        snr_db=setup.snr_db,
        seed=setup.seed,
        effort=DESIGN_EFFORT,
    )


def _by_table(table: Table, setup: Setup, rank: int) -> Scheme:
    def combine(
        updates: list[Weights], rng: np.random.Generator, compressor: LowRank | None
    ) -> tuple[Weights, Cost]:
        return with_cost(table, updates, setup.snr_db, int(rng.integers(2**63)), None, compressor)

    return Scheme(combine, rank)


def _combined(
    scheme: Scheme,
    updates: list[Weights],
    rng: np.random.Generator,
    compressor: LowRank | None,
    failures: list[str],
) -> tuple[Weights, Cost] | None:
    try:
        return scheme.combine(updates, rng, compressor)
    except SemacError as error:
        failures.append(str(error))
        return None


def _mean(updates: list[Weights]) -> Weights:
    return {key: np.mean([update[key] for update in updates], axis=0) for key in updates[0]}


def _flat(weights: Weights) -> Array:
    return np.hstack([array.ravel() for array in weights.values()]).astype(float)


class Training:
    """Every run starts from the same weights, and gives each client the same batches."""

    def __init__(self, setup: Setup, train: Images, test: Images) -> None:
        self.setup, self.train, self.test = setup, train, test
        self.shares = split(train.labels, setup.clients, setup.alpha, setup.seed)

    def update(self, weights: Weights, client: int, number: int, rate: float) -> Weights:
        """What a client sends in a round. Garbage is its largest entry everywhere, backwards."""
        rng = np.random.default_rng([self.setup.seed, 2, number, client])
        update = local_update(weights, self.train, self.shares[client], rate, rng)
        if client < self.setup.garbage:
            return {key: -np.sign(x) * np.abs(x).max() for key, x in update.items()}
        return update

    def run(self, name: str, scheme: Scheme, rate: float) -> Outcome:
        """A training that diverges keeps the last weights that were finite."""
        setup, rng = self.setup, np.random.default_rng([self.setup.seed, 3])
        weights, every = initial_weights(self.train, setup.seed), math.ceil(setup.rounds / CHECKS)
        local, step = (LOCAL_RATE, rate) if scheme.votes else (rate, 1)
        tested, errors, failures, costs = {}, [], list[str](), list[Cost]()
        compressor, symbols = LowRank(scheme.rank) if scheme.rank else None, []
        with progress(f"{name}, rate {rate:g}", setup.rounds) as bar, np.errstate(all="ignore"):
            for number in range(1, setup.rounds + 1):
                updates = [self.update(weights, k, number, local) for k in range(setup.clients)]
                sane = all(np.abs(_flat(update)).max() < 1e15 for update in updates)
                if both := sane and _combined(scheme, updates, rng, compressor, failures):
                    found, cost = both
                    costs.append(cost)
                    true = _flat(_mean(updates[setup.garbage :]))
                    errors.append(np.sum((_flat(found) - true) ** 2) / np.sum(true**2))
                    weights = {
                        key: (x + step * found[key]).astype("f") for key, x in weights.items()
                    }
                if number % every == 0 or number == setup.rounds:
                    tested[number] = accuracy(weights, self.test)
                    symbols.append(round(number * np.mean([own.symbols for own in costs] or [0])))
                    bar.set_postfix_str(f"accuracy {tested[number]:.1f} %", refresh=False)
                bar.update()
            # Signs, and a mean that is partly held back for later, are no estimate of this one.
            scored = errors and not (scheme.votes or scheme.rank)
            error_db = float(10 * np.log10(np.mean(errors))) if scored else math.nan
            fit = accuracy(weights, Images(*(part[:CHECKED_IMAGES] for part in self.train)))
        if failures:
            log.warning(f"{name}, rate {rate:g}: {len(failures)} rounds were lost. {failures[0]}")
        usual = Cost(*map(round, np.mean(costs or [Cost(0, 0, 0)], axis=0)))
        return Outcome(rate, usual, [*tested], symbols, [*tested.values()], error_db, fit)
