"""From a channel to a verified plan."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import numpy.typing as npt

from ..base.arrays import Complexes, Floats, as_numbers, frozen
from ..base.errors import SemacError, check_choice, check_number, check_seed
from ..model.constellation import RULES, Constellation, merge
from ..model.receiver import Receiver
from ..tables.table import Table
from .demands import Demands, demands_of
from .sca_ssd import sca_ssd
from .search import search

METHODS = ("default", "sca-ssd")


@dataclass(frozen=True, eq=False)
class Plan:
    """The nodes' transmit gains for one channel, and the decoder for them. `adapt` makes it.

    Attributes:
        gains: (K, L) complex factors, by which each node multiplies its symbol in each slot.
        epsilon: The separation that the gains were verified to reach: the least ratio of two
            received points' squared distance to their difference in the function.
        power: The total transmit power: the sum of the gains' squared magnitudes.
        power_bound: A lower bound on the power of any gains that reach this separation.

    Example:
        >>> import numpy as np
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(1, 5), slots=2, modulation="qam")
        >>> h = np.array([[1, 0.2j], [0.5, -1j], [0.1, 2]])
        >>> plan = semac.adapt(table, h)
        >>> y = (table.encode([[1, 2, 4]]) * plan.gains * h).sum(axis=1)
        >>> plan.decode(y).tolist()
        [7.0]
    """

    gains: Complexes
    epsilon: float
    power: float
    power_bound: float
    _arriving: Complexes = field(repr=False)  # h p
    _demands: Demands = field(repr=False)
    _aligned: bool = field(repr=False)

    @property
    def excess_db(self) -> float:
        """How far the power lies above `power_bound`, in dB. At 0, the plan is optimal."""
        return 10 * math.log10(self.power / self.power_bound)

    def decode(
        self,
        y: npt.ArrayLike,
        rule: str = "nearest",
        noise_var: float | None = None,
        threads: int | None = 1,
    ) -> Floats:
        """Estimate the function from symbols that were sent with this plan's gains.

        Args:
            y: (n, L) complex received symbols, with a row for each round.
            rule: The decoder: "nearest", "mmse", "map" or "per-slot", as in `simulate`.
            noise_var: The variance of the complex noise in a slot, which "mmse" and "map" need.
            threads: How many threads to use. None uses one for each core.

        Returns:
            (n,) estimates, in the function's units.
        """
        return plan_receiver(self, rule).decode(y, noise_var, threads)

    @property
    def _gain(self) -> float:
        return float(np.abs(self._arriving).max())

    @cached_property
    def _parts(self) -> dict[int, Constellation]:
        demands = self._demands
        if self._aligned:  # each slot carries a sum of its own
            counts = np.count_nonzero(self._arriving, axis=0)
            return {slot: demands.slot_sum(int(n)) for slot, n in enumerate(counts) if n}
        points = demands.points(self._arriving / self._gain)
        return {0: merge(points, demands.inputs.values, demands.inputs.weights)}


def plan_receiver(plan: Plan, rule: str) -> Receiver:
    """The decoder for symbols that were sent with a plan's gains."""
    rule = check_choice("decoding rule", "per-slot" if rule == "published" else rule, RULES)
    return Receiver(rule, plan.gains.shape[1], plan._parts, gain=plan._gain)  # noqa: SLF001


def adapt(
    table: Table,
    h: npt.ArrayLike,
    *,
    epsilon: float | None = None,
    power: float | None = None,
    method: str = "default",
    seed: int = 0,
) -> Plan:
    """Choose the nodes' transmit gains for one channel, for a table with a fixed modulation.

    This is the paper's power adaptation, SeMAC-PA. The nodes keep QAM, PSK or PAM, and each
    multiplies its symbol by a complex gain in each slot. The gains keep the received points of
    different function values apart, at the least total power that was found.

    Args:
        table: A table that was designed with a `modulation`.
        h: (K, L) complex channel gains. Write 0 for a slot that a node cannot use.
        epsilon: The separation to reach: the least ratio of two received points' squared distance
            to their difference in the function. By default, it is such that the nodes arrive about
            as strongly as under channel inversion.
        power: In place of `epsilon`, the total transmit power to spend, as the sum of the gains'
            squared magnitudes. The separation is then the largest that was found.
        method: "default", or "sca-ssd" for a reimplementation of the paper's solver.
        seed: The seed of the search. With the default method, a sum of evenly spaced values in QAM
            or PAM needs no search.

    Returns:
        A `Plan`, with the gains and a decoder.

    Raises:
        SemacError: If the table has no fixed modulation or is too large to search, if a node has no
            usable slot, or if no gains were found.

    Example:
        >>> import numpy as np
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(1, 5), slots=2, modulation="qam")
        >>> h = np.array([[1, 0.2j], [0.5, -1j], [0.1, 2]])
        >>> plan = semac.adapt(table, h, power=6)
        >>> plan.gains.shape, round(plan.power, 3)
        ((3, 2), 6.0)
    """
    demands = demands_of(table)
    h = _checked_channel(h, table)
    check_choice("adaptation method", method, METHODS)
    check_target(epsilon, power)
    rng, strength = np.random.default_rng(check_seed(seed)), np.abs(h)

    if aligned := demands.aligns and method == "default":
        arriving = np.eye(table.slots, dtype=complex)[strength.argmax(axis=1)]
        reached = demands.aligned_epsilon
    else:
        found = search(demands, strength, rng) if method == "default" else sca_ssd(demands, h, rng)
        arriving = np.where(h == 0, 0, found / np.abs(found).max())
        reached = demands.check(arriving)[0]
        if reached * table.span < 1e-13:  # closer than 32-bit symbols tell apart
            raise SemacError(
                "No gains were found that keep all different values apart on this channel. "
                "Use more slots, fewer nodes or values, or the default method."
            )

    gains = arriving / np.where(h == 0, 1, h)
    spent = float(np.square(np.abs(gains)).sum())
    if power is not None:
        epsilon = reached * power / spent
    elif epsilon is None:
        epsilon = table.nodes * table.slots / float(demands.needs.sum())
    # The constraint is homogeneous, so scaling makes any gains that separate feasible.
    boost = epsilon / reached
    if not 1e-30 < boost < 1e30:
        raise SemacError(
            f"Symbols would arrive at {10 * math.log10(boost):.0f} dB, which 32-bit floats cannot "
            "decode. Scale h, or the epsilon or power asked for."
        )
    return Plan(
        frozen(gains * math.sqrt(boost), complex),
        epsilon,
        spent * boost,
        epsilon * float((demands.needs / strength.max(axis=1) ** 2).sum()),
        arriving * math.sqrt(boost),
        demands,
        aligned,
    )


def check_target(epsilon: float | None, power: float | None) -> None:
    """Refuse both targets at once, and either out of range."""
    if epsilon is not None and power is not None:
        raise SemacError("Give epsilon or power, not both: each sets the other.")
    for name, target in (("epsilon", epsilon), ("power", power)):
        if target is not None:
            check_number(name, target, 1e-100, 1e100)


def _checked_channel(h: npt.ArrayLike, table: Table) -> Complexes:
    shape = (table.nodes, table.slots)
    channel = as_numbers("h", h, complex)
    if channel.shape != shape:
        raise SemacError(f"h must have the shape (K, L) = {shape}, not {channel.shape}.")
    if not (np.abs(channel) < 1e30).all():
        raise SemacError("h must be finite. Write 0 for a slot that a node cannot use.")
    channel = np.where(np.abs(channel) < 1e-30, 0, channel)
    for node in np.flatnonzero(~channel.any(axis=1)):
        raise SemacError(
            f"Node {node} has no usable slot: its h is 0 in every slot, so the CP cannot hear it. "
            "Wait for another channel, or use more slots."
        )
    return channel
