"""The kinds of rounds that tables are designed for, and scored on. Rounds are (n, K) indices."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Floats, Ints
from .alphabet import quantise
from .silence import silenced

INPUTS = ("independent", "field")
KEPT_ROUNDS = (*INPUTS, "outlier")  # of which a table's file can hold examples
ROUNDS = (*KEPT_ROUNDS, "groups", "skewed")  # what can be scored
# In shares of the alphabet's index range: the most spread of a field round, and of a group; and the
# largest median of a skewed round.
MOST_SPREAD, MOST_GROUP_SPREAD, MOST_MEDIAN = 0.2, 0.06, 0.3
# The kinds whose nodes form groups: the most groups, and the most spread in each.
GROUPED = {
    "groups": (4, MOST_GROUP_SPREAD),
    "two groups": (2, MOST_GROUP_SPREAD),
    "plateaus": (2, 0),
}

# Each kind's share of the rounds that weigh a listed table's classes. `like` resemble the rows of a
# fitted sample.
FIELD_MIX = {"field": 8, "outlier": 2, "independent": 1}
FITTED_MIX = {"like": 12, "like-outlier": 1, "field": 3, "outlier": 1, "independent": 1}
# And of those that a learned table for field inputs trains on.
WIDE_MIX = {
    "field": 15,
    "outlier": 2,
    "independent": 1,
    "groups": 4,
    "plateaus": 2,
    "faulty": 1,
    "skewed": 3,
    "varied": 5,
}


def draw(kind: str, rng: np.random.Generator, count: int, prior: Floats) -> Ints:
    """Rounds of a kind in WIDE_MIX or GROUPED. Only independent ones follow the (K, Q) prior."""
    nodes, levels = prior.shape
    if kind == "independent":
        return _independent(rng, count, prior)
    if kind == "varied":
        return varied(rng, count, nodes, levels)
    if kind == "skewed":
        tails = np.exp(rng.standard_normal((count, nodes), np.float32))
        return _nearest(tails * rng.uniform(0, MOST_MEDIAN, (count, 1)), levels)
    if kind in GROUPED:
        most, spread = GROUPED[kind]
        members = _members(rng, rng.integers(2, most + 1, (count, 1)), nodes, 1)
        centres = np.take_along_axis(rng.random((count, 4)), members, 1)
        return _scattered(rng, centres, rng.uniform(0, spread, (count, 1)), nodes, levels)
    centres, spreads = rng.random((count, 1)), rng.uniform(0, MOST_SPREAD, (count, 1))
    rounds = _scattered(rng, centres, spreads, nodes, levels)
    if kind == "faulty":  # up to a fifth of the sensors read anything
        broken = rng.random(rounds.shape, np.float32) < 0.2 * rng.random((count, 1)) ** 2
        rounds[broken] = rng.integers(levels, size=np.count_nonzero(broken))
    return _with_outlier(rng, rounds, levels) if kind == "outlier" else rounds


def varied(rng: np.random.Generator, count: int, nodes: int, levels: int) -> Ints:
    """Rounds of a wide family: one to four groups, of any size, place, spread, skew and tail.

    A centre may lie past the alphabet's end, as that of rain does where most gauges are dry.
    """

    def often(chance: float, columns: int = 1) -> Array:
        return rng.random((count, columns)) < chance

    groups = rng.choice([1, 2, 3, 4], (count, 1), p=[0.4, 0.35, 0.15, 0.1])
    members = _members(rng, groups, nodes, np.where(often(0.3), 0.3, 1))
    in_order = often(0.25)[:, 0]  # as where neighbours have neighbouring numbers
    members[in_order] = np.sort(members[in_order], axis=1)
    centres = rng.uniform(-0.1, 1.1, (count, 4))
    spreads = 0.4 * rng.random((count, 1)) ** 2 / groups * rng.uniform(0.3, 1, (count, 4))
    spreads *= ~often(0.3) | (groups == 1)  # sensors in one room may all read alike

    z = rng.standard_normal((count, nodes), np.float32)
    tails = np.where(often(0.3), rng.uniform(-0.4, 0.5, (count, 1)), 0).astype(np.float32)
    z *= np.exp(tails * np.log(np.abs(z) + np.float32(1e-6)))  # from near a box's to near Laplace's
    skews = np.where(often(0.6), rng.uniform(-1.2, 1.2, (count, 1)), 1e-3).astype(np.float32)
    z = np.expm1(skews * z) / skews  # a log-normal, either way up
    centres, spreads = (
        np.take_along_axis(own.astype(np.float32), members, 1) for own in (centres, spreads)
    )
    return _nearest(centres + spreads * z, levels)


@dataclass(frozen=True, eq=False)
class Mix:
    """The rounds that a design is for."""

    inputs: str  # one of INPUTS
    alphabet: Floats
    prior: Floats
    sample: Floats | None = None  # (n, K) readings, which field rounds mostly resemble
    quorum: int | None = None

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        """Each kind in its share, one kind after another."""
        if self.inputs == "independent":
            return self.of("independent", rng, count)
        shares = FIELD_MIX if self.sample is None else FITTED_MIX
        counts = rng.multinomial(count, np.array([*shares.values()]) / sum(shares.values()))
        return np.vstack([self.of(kind, rng, n) for kind, n in zip(shares, counts, strict=True)])

    def of(self, kind: str, rng: np.random.Generator, count: int) -> Ints:
        """Rounds of one kind."""
        nodes, levels = self.prior.shape
        if kind.startswith("like"):
            rounds = self._like_sample(rng, count)
            rounds = rounds if kind == "like" else _with_outlier(rng, rounds, levels)
        else:
            rounds = draw(kind, rng, count, self.prior)
        return silenced(rng, rounds, levels, self.quorum or nodes)

    def _like_sample(self, rng: np.random.Generator, count: int) -> Ints:
        """A row's pattern, moved, stretched and shaken, so that no table learns the rows."""
        assert self.sample is not None
        rows = self.sample[rng.integers(len(self.sample), size=count)]
        centres = np.median(rows, axis=1, keepdims=True)
        pattern = (rows - centres) * rng.lognormal(0, 0.2, (count, 1))
        pattern += 0.25 * pattern.std(axis=1, keepdims=True) * rng.standard_normal(rows.shape)
        centres += rng.normal(0, 0.05 * np.ptp(self.alphabet), (count, 1))
        return quantise(self.alphabet, centres + pattern).astype(np.int16)


def _independent(rng: np.random.Generator, count: int, prior: Floats) -> Ints:
    nodes, levels = prior.shape
    if np.ptp(prior) == 0:
        return rng.integers(levels, size=(count, nodes), dtype=np.int16)
    columns = [np.searchsorted(np.cumsum(own)[:-1], rng.random(count)) for own in prior]
    return np.stack(columns, axis=1).astype(np.int16)


def _scattered(
    rng: np.random.Generator, centres: Array, spreads: Array, nodes: int, levels: int
) -> Ints:
    places = rng.standard_normal((len(centres), nodes), np.float32)
    places *= (spreads * (levels - 1)).astype(np.float32)
    places += (centres * (levels - 1) + 0.5).astype(np.float32)
    return np.clip(places, 0, levels - 1, out=places).astype(np.int16)


def _nearest(shares: Array, levels: int) -> Ints:
    return np.clip(shares * (levels - 1) + 0.5, 0, levels - 1).astype(np.int16)


def _members(rng: np.random.Generator, groups: Ints, nodes: int, evenness: Array | float) -> Ints:
    """Each node's group, of up to four, whose shares follow Dirichlet's law with that parameter."""
    sizes = rng.gamma(evenness, size=(len(groups), 4)) * (np.arange(4) < groups)
    edges = (np.cumsum(sizes, axis=1) / (sizes.sum(axis=1, keepdims=True) + 1e-300)).astype(
        np.float32
    )
    places = rng.random((len(groups), nodes), np.float32)
    return sum(((places >= edges[:, [i]]).view(np.int8) for i in range(3)), np.int8(0))  # type: ignore


def _with_outlier(rng: np.random.Generator, rounds: Ints, levels: int) -> Ints:
    count, nodes = rounds.shape
    rounds[np.arange(count), rng.integers(nodes, size=count)] = rng.integers(levels, size=count)
    return rounds
