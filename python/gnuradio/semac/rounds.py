"""Between arrays of rounds and what streams carry."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import numpy.typing as npt
import pmt

from semac import SemacError
from semac.base.arrays import Array, as_numbers

COLUMNS = ("estimate", "status", "clipped", "sigma", "sends")  # the arrays of Rounds


@dataclass(frozen=True)
class Rounds:
    """The results of n rounds in a row."""

    estimate: Array  # (n,) floats; NaN unless the status is "ok"
    status: Array  # (n,) strings: "ok", or why there is no estimate
    clipped: Array  # (n,): how many of the round's readings lay outside the table's range
    first: int = 0  # the number of the first round
    # (n,): each estimate's standard error, in f's units; NaN if flagged, or not asked for
    sigma: Array = None  # type: ignore[assignment]
    sends: Array = None  # type: ignore[assignment]  # (n,): how often each round was sent

    def __post_init__(self) -> None:
        if self.sigma is None:
            object.__setattr__(self, "sigma", np.full(len(self.estimate), np.nan, np.float32))
        if self.sends is None:
            object.__setattr__(self, "sends", np.ones(len(self.estimate), int))


def flag_uncertain(rounds: Rounds, max_error: float | None) -> Rounds:
    """For the ideal link, where no two rounds need share a channel: each is judged alone."""
    if max_error is None:
        return rounds
    over = rounds.sigma > max_error
    estimate, sigma = (
        np.where(over, np.float32("nan"), x) for x in (rounds.estimate, rounds.sigma)
    )
    return replace(
        rounds, estimate=estimate, sigma=sigma, status=np.where(over, "uncertain", rounds.status)
    )


def as_readings(batch: npt.ArrayLike, nodes: int) -> Array:
    """(n, K) floats. A reading too large for one is to be clipped, not taken for missing."""
    readings = as_numbers("The readings", batch, float)
    if readings.shape[1:] != (nodes,):
        raise SemacError(
            f"The readings must have the shape (n, {nodes}), a column for each node, "
            f"not {readings.shape}."
        )
    return np.where(np.isfinite(readings), readings.clip(-3e38, 3e38), np.nan).astype(np.float32)


def explained(
    estimates: npt.ArrayLike, flags: Iterable[Any], first: int = 0, sigma: npt.ArrayLike = np.nan
) -> Rounds:
    """Estimates from round `first` on, with the reasons that their semac_flag tags give."""
    estimate = np.array(estimates, dtype=np.float32)
    status = np.array(["not-finite", "ok"], object)[np.isfinite(estimate).view(np.uint8)]
    clipped = np.zeros(len(estimate), dtype=int)
    for tag in flags:
        i, reason = tag.offset - first, pmt.symbol_to_string(pmt.car(tag.value))
        if reason == "clipped":
            clipped[i] += 1
        elif status[i] != "no-reading":  # the first cause along the chain
            status[i] = reason
    sigmas = np.where(np.isfinite(estimate), sigma, np.nan).astype(np.float32)
    return Rounds(estimate, status, clipped, sigma=sigmas)
