"""The error against the readings as they were, before they were rounded to the table's levels."""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import SemacError
from ..functions.function import NAMED, Function, among_senders, from_expression, resolve
from ..model.silence import readings_of
from ..tables.table import Table, allows_silence, can_evaluate
from .ideal.engine import IdealLink
from .rounds import Rounds, joined
from .settings import Air

SAMPLE_READINGS = 2**20  # the most that a design's report sends
NEGLIGIBLE = 1e-6  # of f's range: about what 32-bit estimates resolve


class WholeError:
    """Sums up the squared errors of the rounds that are ok, and the part that rounding has."""

    def __init__(self, table: Table, function: Function | None = None) -> None:
        """A table's file holds no code, so only a name or an expression needs no `function`."""
        self._table, self._function = table, function or _from_text(table)
        if self._function and allows_silence(table):
            self._function = among_senders(self._function)
        self._rounds = 0
        self._whole = self._rounding = self._clipping = self._air = 0.0

    def unrounded(self, readings: Floats) -> Floats:
        """f of (n, K) readings themselves; NaN where it cannot be computed."""
        if not self._function:
            return np.full(len(readings), np.nan)
        if (present := np.isfinite(readings)).all():
            return self._function.compute(readings)
        values = np.full(len(readings), np.nan)
        enough = np.count_nonzero(present, axis=1) >= self._table.quorum
        values[enough] = self._function.compute(np.where(present, readings, np.nan)[enough])
        return values

    def add(self, rounds: Rounds, rounded: Floats, unrounded: Floats) -> None:
        """Take in results, with f of their rounded and their unrounded readings."""
        counted = np.abs(rounds.estimate - unrounded) < 1e150  # and so not NaN
        estimate, rounded, unrounded = (x[counted] for x in (rounds.estimate, rounded, unrounded))
        rounding = np.square(rounded - unrounded)
        self._rounds += len(estimate)
        self._whole += float(np.square(estimate - unrounded).sum())
        self._air += float(np.square(estimate - rounded).sum())
        self._rounding += float(rounding.sum())
        self._clipping += float(rounding[rounds.clipped[counted] > 0].sum())

    def lines(self) -> list[str]:
        """For a summary: the figures, and what would lower them."""
        if not self._function:
            return [
                "The error of rounding is unknown: the table does not hold its function's code."
            ]
        if not self._rounds:
            return []
        whole, rounding = (math.sqrt(x / self._rounds) for x in (self._whole, self._rounding))
        lines = [
            f"rms error against the unrounded readings: {whole:.3g}, "
            f"of which rounding alone gives {rounding:.3g}"
        ]
        if rounding > 1.01 * whole:
            lines[0] += ". The whole is less, as an estimate may lie between the rounded results."
        if self._rounding > self._air and rounding > NEGLIGIBLE * self._table.span:
            lines.append(
                "Most of that is from clipped readings, so design for a wider range."
                if 2 * self._clipping > self._rounding
                else "Rounding is most of that, so more --levels would help."
            )
        return lines


def _from_text(table: Table) -> Function | None:
    """Its description is only for people, so it must give the table's own values to be believed."""
    if not can_evaluate(table):
        return None
    try:
        source = NAMED.get(table.function, table.function)
        function = from_expression(table.function, source, table.nodes)
        rng = np.random.default_rng(0)
        for kind in "independent", "field":
            rounds, values = table.space.rounds(kind, rng, 100)
            own = among_senders(function) if allows_silence(table) else function
            if (
                np.abs(own(readings_of(table.alphabet, rounds)) - values).max()
                > NEGLIGIBLE * table.span
            ):
                return None
    except SemacError:
        return None
    return function


def on_sample(
    table: Table, function: str | Callable[[Floats], float], readings: Array, snr_db: float
) -> str:
    """What a new table does with the (n, K) readings that it was fitted to, on the ideal link."""
    rows = readings[:: -(-readings.size // SAMPLE_READINGS)]
    rounds = joined(IdealLink(table, "mmse", Air(snr_db), None, False, None).run([rows]), table)
    error = WholeError(table, resolve(function, table.nodes))
    try:
        error.add(rounds, table.evaluate(rows), error.unrounded(rows))
    except SemacError as fault:
        return f"The error against the unrounded readings is unknown. {fault}"
    ok, gaps = (np.mean(rounds.status == status) for status in ("ok", "no-reading"))
    lines = [f"On the fitted readings, simulated at {snr_db:g} dB: {ok:.1%} of the rounds are ok"]
    if gaps:
        lines.append(f"{gaps:.1%} lack a reading. With --quorum N, any N readings would do.")
    return "\n".join(lines + error.lines())
