"""The ideal link in one process. It gives the results of the blocks node, channel and cp."""

from collections.abc import Generator, Iterable

import numpy as np
import numpy.typing as npt

from ...base.arrays import Array, Complexes
from ...base.workers import checkpoint
from ...model.channel import IdealChannel
from ...model.receiver import Receiver
from ...tables.table import (
    Table,
    allows_silence,
    expected_points,
    is_listed,
    plain_rule,
    receiver_of,
    undecided_sigma,
)
from ..mapper import Mapper
from ..rounds import Rounds, as_readings, flag, flag_doubtful, flag_undecodable, too_few
from ..settings import Air
from .adapting import aim_for, better_aim

ADAPTED_COHERENCE = 100  # rounds: a search for gains takes a good part of a second
MOST_SYMBOLS = 2**21  # of all nodes together, in memory at once
MOST_ROUNDS = 2**15  # at once, so that results keep coming and Ctrl-C is heard


def channel_of(table: Table, air: Air, coherence: int = 1) -> IdealChannel:
    """The channel that these settings describe."""
    return IdealChannel(
        table.slots,
        table.noise_var(air.snr_db),
        rayleigh=air.fading == "rayleigh",
        noncoherent=table.noncoherent,
        gain_cap_db=air.cap_db("ideal"),
        coherence=coherence,
        seed=air.seed,
    )


class IdealLink:
    """All nodes, the channel and the CP."""

    def __init__(
        self,
        table: Table,
        rule: str,
        air: Air,
        coherence: int | None,
        sigma: bool,
        max_error: float | None,
    ) -> None:
        """Without `sigma`, it saves the time for that, unless a status depends on it."""
        if coherence is None:
            coherence = ADAPTED_COHERENCE if table.modulation else 1
        self._table, self._rule, self._max_error = table, plain_rule(table, rule), max_error
        self._sigma = sigma or max_error is not None
        self._mapper = Mapper(table, range(table.nodes))
        self._channel = channel_of(table, air, coherence)
        self._next = 0  # the number of a round
        if table.modulation:
            self._aim = aim_for(table, np.ones((table.nodes, table.slots), complex))
            self._planned_rounds = coherence if air.fading == "rayleigh" else 2**62
        else:
            self._receiver = receiver_of(table, self._rule)

    def run(self, batches: Iterable[npt.ArrayLike]) -> Generator[Rounds, None, None]:
        """The results of (n, K) batches of readings, in order."""
        table = self._table
        most = min(MOST_SYMBOLS // (table.nodes * table.slots), MOST_ROUNDS)
        for batch in batches:
            readings = as_readings(batch, table.nodes)
            while len(readings):
                checkpoint()
                count = min(most, self._adapt()) if table.modulation else most
                yield self._send(readings[:count])
                readings = readings[count:]

    def _adapt(self) -> int:
        """Make a plan if the channel has changed. Gives the rounds for which the plan holds."""
        table, done = self._table, self._next % self._planned_rounds
        if not done:
            now = range(self._next, self._next + 1)
            h = np.vstack([self._channel.gains(k, now) for k in range(table.nodes)]).astype(complex)
            self._aim = better_aim(table, h) or self._aim
            self._precoders = self._aim.precoders(h)
            self._receiver = Receiver(self._rule, table.slots, self._aim.parts)
        return self._planned_rounds - done

    def _send(self, readings: Array) -> Rounds:
        numbers = range(self._next, self._next + (count := len(readings)))
        self._next = numbers.stop
        symbols, absent, clipped = self._mapper.map(readings)
        present = np.ones(readings.shape, bool) if absent is None else ~absent
        precoders = None
        if self._table.modulation:
            precoders = np.broadcast_to(self._precoders[:, None], symbols.shape)
        y = self._channel.carry(
            symbols, numbers, precoders, present if allows_silence(self._table) else None
        )
        (estimate, sigma), counts = self._decode(y)
        status, clips = np.full(count, "ok", object), np.bincount(clipped, minlength=count)
        rounds = Rounds(
            estimate, status, clips, numbers.start, sigma, present=present, counts=counts
        )
        flag_undecodable(rounds, y)
        flag_doubtful(rounds, undecided_sigma(self._table), self._max_error)
        flag(rounds, rounds.senders < self._table.quorum, too_few(self._table))
        if not self._sigma:
            rounds.sigma[:] = np.nan
        return rounds

    def _decode(self, y: Complexes) -> tuple[Array, Array | None]:
        """(2, n): the estimates, and their sigmas or NaN. And any counts."""
        table, receiver, noise_var = self._table, self._receiver, self._channel.noise_var
        found, counts = np.full((2, len(y)), np.nan, np.float32), None
        with np.errstate(over="ignore", invalid="ignore"):  # such a round is flagged
            if self._sigma or not is_listed(table):
                expected = receiver.parts if table.modulation else {0: expected_points(table)}
                found[0], found[1], counts = receiver.decode_with_sigma(
                    y, noise_var, None, expected
                )
            else:
                found[0] = receiver.decode(y, noise_var, None)
        return found, counts
