"""SeMAC-PA on the ideal link: the gains and the received points, as the channel changes."""

from typing import Any, NamedTuple

import numpy as np

from ...adaptation.plan import adapt, plan_receiver
from ...base.arrays import Complexes
from ...base.errors import SemacError
from ...model.constellation import Constellation
from ...tables.table import Table

LEAST_GAIN = 1e-15  # stands for an h of 0, so that the cap flags the round


class Aim(NamedTuple):
    """A plan, as far as it does not depend on the channel."""

    arriving: Complexes  # (K, L): h p
    parts: dict[int, Constellation]  # what the CP then receives, by first slot

    def precoders(self, h: Complexes) -> Complexes:
        """(K, L): the gains that reach it through this channel; NaN where that is unknown."""
        gains = self.arriving / np.where(np.abs(h) > LEAST_GAIN, h, LEAST_GAIN)
        return np.where(np.isfinite(h), gains, np.nan)


def aim_for(table: Table, h: Complexes, **target: Any) -> Aim:
    """The arguments are those of `semac.adapt`."""
    plan = adapt(table, h, **target)
    receiver, parts = plan_receiver(plan, "nearest"), {}
    for first_slot, part in receiver.parts.items():
        assert isinstance(part, Constellation)
        parts[first_slot] = Constellation(part.points * receiver.gain, part.values, part.weights)
    return Aim(h * plan.gains, parts)


def better_aim(table: Table, h: Complexes, **target: Any) -> Aim | None:
    """None where no plan is found. The old aim then stays, and a node that cannot reach it flags
    its rounds."""
    try:
        return aim_for(table, h, **target)
    except SemacError:
        return None
