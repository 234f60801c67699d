"""Rounds as rows of CSV."""

import collections
import csv
import math
import os
import types
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from .. import _kernel
from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.files import as_text
from ..base.progress import PARENT_VARIABLE, log, progress

PAST_RESENDING = ("no-reading", "slipped", "unlocked")  # no further send would mend these


def row_starts(rows: Iterable[list[str]]) -> list[str]:
    """Each row's cells as CSV that a spreadsheet will not run, with a comma after each."""
    starts: list[str] = []
    writer = csv.writer(types.SimpleNamespace(write=starts.append), lineterminator="\n")
    writer.writerows([*map(as_text, cells), "-"] for cells in rows)
    return [start[:-2] for start in starts]


class Counts(dict[str, int]):
    """A run's rounds by status, and what else its summary tells."""

    clipped = sends = 0
    spoilt = 0  # rounds that were lost on the air, which a further send might have saved
    squared_sigmas = 0.0  # of the rounds that are ok; NaN where there was no sigma
    resend: int | None = None  # on a link that can resend


def write_rounds(
    file: IO[str],
    batches: Iterable[tuple[Any, list[str], Array | None]],
    sigma: bool,
    resend: int | None,
) -> Counts:
    """Write each batch of rounds as it comes, with its rows' starts and any truths.

    Numbers are the shortest text of the 32-bit floats that flowgraphs carry, and empty for NaN.
    """
    statuses, counts = collections.Counter[str](), Counts()
    with progress("running", unit="rounds") as bar:
        for rounds, starts, truths in batches:
            own = rounds.status.tolist()
            columns = [_floats(rounds.estimate), own]
            columns += [] if truths is None else [_floats(truths)]
            columns += [np.ascontiguousarray(rounds.clipped, np.int64)]
            columns += [_floats(rounds.sigma)] if sigma else []
            columns += [np.ascontiguousarray(rounds.sends, np.int64)] if resend else []
            file.write(_kernel.csv_rows(starts, columns))
            file.flush()
            ok = ~np.isnan(rounds.estimate)
            statuses.update({"ok": int(ok.sum())} if ok.any() else {})
            statuses.update(rounds.status[~ok].tolist())
            lost = rounds.status[~ok & (rounds.sends > 0)].tolist()
            counts.spoilt += len(lost) - sum(map(lost.count, PAST_RESENDING))
            counts.clipped += int(rounds.clipped.sum())
            counts.sends += int(rounds.sends.sum())
            counts.squared_sigmas += float(np.square(rounds.sigma[ok], dtype=float).sum())
            bar.update(len(own))
    counts.update(statuses)
    counts.resend = resend
    return counts


def optional_columns(sigma: bool, resend: int | None) -> tuple[str, ...]:
    """The names of those that write_rounds() adds."""
    return ("sigma",) * bool(sigma) + ("sends",) * bool(resend)


def _floats(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


def log_counts(counts: Counts, hint: str = "") -> None:
    """Sum a run up: a warning if most rounds are flagged, and an error if none had readings."""
    if PARENT_VARIABLE in os.environ:
        return
    rounds, ok = sum(counts.values()), counts.get("ok", 0)
    lines = [f"{rounds:,} rounds: " + ", ".join(f"{n:,} {name}" for name, n in counts.items())]
    if ok and not math.isnan(counts.squared_sigmas):
        lines.append(f"rms sigma of those that are ok: {math.sqrt(counts.squared_sigmas / ok):.3g}")
    if counts.resend and rounds:
        lines.append(f"airtime: {counts.sends / rounds:.3f} sends a round")
    if (lost := counts.spoilt) and counts.resend is not None:
        more = f"A --resend above {counts.resend}" if counts.resend else "--resend 3"
        lines.append(f"{more} would ask again for the {lost:,} that were spoilt or uncertain.")
    (log.info if ok >= rounds / 2 else log.warning)("\n".join(lines))
    if rounds and counts.get("no-reading") == rounds:
        raise SemacError(
            "No round has a reading from every node. "
            + (hint or "Check that each node's column is the right one, and holds numbers.")
        )
