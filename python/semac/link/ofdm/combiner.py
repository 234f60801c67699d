"""Rounds that go more than once: their copies, and their results, in order."""

import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Ints
from ...model.known_csi import Arrived
from ..results import PAST_RESENDING
from ..rounds import COLUMNS, MATRICES, Rounds, flag_doubtful
from ..transport.messages import Grant
from .outcome import Outcome, Remarks, concluded
from .round_decoder import RoundDecoder


class _Batch(NamedTuple):
    """A frame's new rounds, as they stand so far."""

    rounds: Rounds
    open: Array  # (n,): whether each is to go again, or is on its way. Empty without resending


class _Copies:
    """The usable copies of the open rounds, in the order of their rounds' numbers."""

    def __init__(self) -> None:
        self._owners: Ints = np.empty(0, int)
        self._rows: Arrived | None = None

    def add(self, numbers: Ints, rows: Arrived) -> None:
        owners = np.concatenate([self._owners, numbers])
        if self._rows:
            rows = Arrived(*map(np.concatenate, zip(self._rows, rows, strict=True)))
        order = np.argsort(owners, kind="stable")
        self._owners, self._rows = owners[order], rows.rows(order)

    def counts(self, numbers: Ints) -> Ints:
        return self._owners.searchsorted(numbers, "right") - self._owners.searchsorted(numbers)

    def of(self, numbers: Ints) -> Arrived:
        assert self._rows
        return self._rows.rows(np.isin(self._owners, numbers))

    def drop(self, numbers: Ints) -> None:
        if self._rows and len(numbers):
            kept = ~np.isin(self._owners, numbers)
            self._owners, self._rows = self._owners[kept], self._rows.rows(kept)


class Combiner:
    """A round stays open while it is spoilt or in doubt, until it has gone `resend` more times.

    The oldest are asked for first, and before any new round. So the open rounds reach back by
    about `resend` times the frames that are under way, and memory is bounded.
    """

    def __init__(
        self, decoder: RoundDecoder | None, resend: int, undecided: float, bins: int = 0
    ) -> None:
        """`undecided` is the sigma past which the table's decoder cannot judge a round.

        `bins` is Q for a histogram table, whose rounds have counts.
        """
        self._decoder, self._resend, self._undecided, self._bins = decoder, resend, undecided, bins
        self._batches, self._copies = collections.deque[_Batch](), _Copies()
        self._waiting: Ints = np.empty(0, int)  # the open rounds that no grant has named yet

    def use(self, decoder: RoundDecoder | None) -> None:
        """The transmitters have changed, so the gains of the copies so far fit no longer."""
        self._decoder, self._copies = decoder, _Copies()

    @property
    def oldest(self) -> int | None:
        """The first round that has been taken, and not yet given out."""
        return self._batches[0].rounds.first if self._batches else None

    @property
    def waits(self) -> bool:
        """Whether any round waits to be asked for."""
        return bool(len(self._waiting))

    def request(self, room: int) -> Ints:
        """The waiting rounds that are to go into a frame."""
        chosen, self._waiting = self._waiting[:room], self._waiting[room:]
        return chosen

    def abandon(self, before: int) -> None:
        """The waiting rounds before that one stay as they are."""
        if len(self._waiting) and self._waiting[0] < before:
            numbers = self.request(int(self._waiting.searchsorted(before)))
            for batch, _, places in self._located(numbers):
                batch.open[places] = False
            self._copies.drop(numbers)

    def take(
        self, grant: Grant, outcome: Outcome, remarks: Remarks, again: Array | None = None
    ) -> None:
        """A frame. A replay says of each of its rounds whether that did go `again`."""
        found, old = concluded(grant, outcome, remarks, self._bins), grant.carried - grant.count
        if not self._resend:
            flag_doubtful(found, self._undecided, outcome.limit)
            self._batches.append(_Batch(found, np.zeros(0, bool)))
            return
        numbers, usable = grant.rounds, ~np.isnan(found.estimate)
        if old:
            self._drop_other_sums(numbers[:old], usable[:old], found)
            self._combine(numbers[:old], usable[:old], outcome, found)
        flag_doubtful(found, self._undecided, outcome.limit)

        wanted = np.isnan(found.estimate) if again is None else again.copy()
        wanted[remarks.missing] = False
        wanted &= remarks.status not in PAST_RESENDING
        if old:
            self._revise(numbers[:old], usable[:old], found, wanted)
        if outcome.arrived and len(kept := old + np.flatnonzero((wanted & usable)[old:])):
            self._copies.add(numbers[kept], outcome.arrived.rows(kept))
        if again is None:
            self._waiting = np.sort(np.concatenate([self._waiting, numbers[wanted]]))
        if grant.count:
            new = {name: getattr(found, name)[old:] for name in COLUMNS}
            for name in MATRICES:
                if (matrix := getattr(found, name)) is not None:
                    new[name] = matrix[old:].copy()
            rounds = Rounds(first=grant.first, **new)
            self._batches.append(_Batch(rounds, wanted[old:]))

    def ready(self) -> list[Rounds]:
        """The results that no open round comes before."""
        done = []
        while self._batches and not self._batches[0].open.any():
            done.append(self._batches.popleft().rounds)
        return done

    def close(self) -> list[Rounds]:
        """All results, at a stop. An open round keeps the status of its last copy."""
        done, self._batches = [batch.rounds for batch in self._batches], collections.deque()
        return done

    def _drop_other_sums(self, numbers: Ints, usable: Array, found: Rounds) -> None:
        """A copy with other senders is another sum. If usable, it replaces the earlier ones."""
        for (rounds, _), among, places in self._located(numbers):
            if found.present is not None and rounds.present is not None:
                differs = (found.present[among] != rounds.present[places]).any(axis=1)
                self._copies.drop(numbers[among[differs & usable[among]]])

    def _combine(self, numbers: Ints, usable: Array, outcome: Outcome, found: Rounds) -> None:
        """Where a usable copy joins others, `found` gets the posterior of them all."""
        if not (outcome.arrived and self._decoder and usable.any()):
            return
        self._copies.add(numbers[usable], outcome.arrived.rows(np.flatnonzero(usable)))
        counts = self._copies.counts(numbers)
        if len(joint := np.flatnonzero(usable & (counts > 1))):
            both = self._decoder.estimate(self._copies.of(numbers[joint]), counts[joint])
            both.replace_rows(joint, found.estimate, found.sigma, found.counts)
            found.status[joint[np.isnan(both.values)]] = "implausible"

    def _revise(self, numbers: Ints, usable: Array, found: Rounds, wanted: Array) -> None:
        """Bring earlier batches up to date. A spoilt copy leaves what usable ones have shown."""
        tells, still = usable | (self._copies.counts(numbers) == 0), np.zeros(len(numbers), bool)
        for (rounds, is_open), among, places in self._located(numbers):
            among, places = among[is_open[places]], places[is_open[places]]
            rounds.sends[places] += 1
            rounds.clipped[places] = np.maximum(rounds.clipped[places], found.clipped[among])
            is_open[places] = still[among] = wanted[among] & (rounds.sends[places] <= self._resend)
            among, places = among[tells[among]], places[tells[among]]
            for name in "estimate", "status", "sigma", "senders", *MATRICES:
                if (column := getattr(rounds, name)) is not None:
                    column[places] = getattr(found, name)[among]
        wanted[: len(numbers)] = still
        self._copies.drop(numbers[~still])

    def _located(self, numbers: Ints) -> Iterator[tuple[_Batch, Ints, Ints]]:
        """Each batch that has some of these rising numbers: their places among them, and in it."""
        for batch in self._batches:
            first = batch.rounds.first
            low, high = numbers.searchsorted([first, first + len(batch.open)])
            if low < high:
                yield batch, np.arange(low, high), numbers[low:high] - first
