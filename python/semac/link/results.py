"""Rounds as rows of CSV."""

import collections
import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any

import numpy as np

from .. import _kernel
from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.progress import PARENT_VARIABLE, log, progress

NOT_THE_AIRS = ("no-reading", "no-quorum", "slipped")  # the statuses that no better link would mend
PAST_RESENDING = (*NOT_THE_AIRS, "unlocked")  # and those that no further send would
FOR_WANT_OF_A_NODE = ("no-reading", "missing", "capped")  # a quorum could have saved these


class Counts(dict[str, int]):
    """A run's rounds by status, and what else its summary tells."""

    clipped = sends = 0
    spoilt = 0  # rounds that were lost on the air, which a further send might have saved
    squared_sigmas = 0.0  # of the rounds that are ok; NaN where there was no sigma
    resend: int | None = None  # on a link that can resend
    radio: str = ""  # the address of the CP's, if it is a real one
    could_take_quorum = False  # the table has none, and is of a kind that may
    whole_error: Sequence[str] = ()  # lines on the error against the unrounded readings


def write_rounds(
    file: IO[str],
    batches: Iterable[tuple[Any, list[str], Array | None]],
    optional: Sequence[str],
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
            columns += [_wholes(rounds.clipped)]
            columns += [_CELLS[name](getattr(rounds, name)) for name in optional]
            columns += [cells for further in rounds.also.values() for cells in _each(further)]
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
    return counts


def optional_columns(sigma: bool, sends: bool, senders: bool, present: bool) -> tuple[str, ...]:
    """The names of those that are wanted, for write_rounds()."""
    return tuple(itertools.compress(_CELLS, (sigma, sends, senders, present)))


def _floats(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


def _each(further: Array) -> list[Any]:
    """The column of a further function; or of (n, Q) counts, which are whole numbers or NaN."""
    if further.ndim == 1:
        return [_floats(further)]
    texts = np.array(["", *map(str, range(int(np.nan_to_num(further).max(initial=0)) + 1))], object)
    return texts[np.nan_to_num(further.T, nan=-1).astype(int) + 1].tolist()


def _wholes(values: Array) -> Array:
    return np.ascontiguousarray(values, np.int64)


def _node_lists(present: Array) -> list[str]:
    """Each row of (n, K) booleans, like 0..24 30. A spreadsheet would take 1-3 for a date."""
    packed, texts = np.packbits(present, axis=1), dict[bytes, str]()
    keys = [*map(bytes, packed)]
    for key, row in zip(keys, present, strict=True):
        if key not in texts:
            runs = np.flatnonzero(np.diff(np.r_[False, row, False])).reshape(-1, 2).tolist()
            texts[key] = " ".join(f"{a}..{b - 1}" if b - a > 1 else str(a) for a, b in runs)
    return [texts[key] for key in keys]


def nodes_in(cells: Sequence[str], nodes: int) -> Array:
    """The column `present`, as (n, K) booleans."""
    texts, places = np.unique(cells, return_inverse=True)
    rows = np.zeros((len(texts), nodes), bool)
    for row, text in zip(rows, texts, strict=True):
        for first, _, last in (run.partition("..") for run in text.split()):
            row[int(first) : int(last or first) + 1] = True
    return rows[places]


_CELLS: dict[str, Callable[[Array], Any]] = {
    "sigma": _floats,
    "sends": _wholes,
    "senders": _wholes,
    "present": _node_lists,
}


def log_counts(counts: Counts, hint: str = "") -> None:
    """Sum a run up: a warning if most rounds are flagged, and an error if none could be sent."""
    if PARENT_VARIABLE in os.environ:
        return
    rounds, ok = sum(counts.values()), counts.get("ok", 0)
    lines = [f"{rounds:,} rounds: " + ", ".join(f"{n:,} {name}" for name, n in counts.items())]
    if ok and not math.isnan(counts.squared_sigmas):
        lines.append(f"rms sigma of those that are ok: {math.sqrt(counts.squared_sigmas / ok):.3g}")
    lines += counts.whole_error
    if counts.resend and rounds:
        lines.append(f"airtime: {counts.sends / rounds:.3f} sends a round")
    if (lost := counts.spoilt) and counts.resend is not None:
        more = f"A --resend above {counts.resend}" if counts.resend else "--resend 3"
        lines.append(f"{more} would retransmit the {lost:,} that were corrupted or uncertain.")
    if counts.could_take_quorum and (
        lost := sum(counts.get(name, 0) for name in FOR_WANT_OF_A_NODE)
    ):
        lines.append(
            f"{lost:,} lacked a node. A table designed with --quorum N needs only any N of them."
        )
    elif counts.could_take_quorum and "unlocked" in counts:
        lines.append("If only some nodes do not lock, a table designed with --quorum N goes on.")
    if lost := counts.get("no-quorum", 0):
        lines.append(f"{lost:,} had too few nodes. A table with a lower --quorum would need fewer.")
    (log.info if ok >= rounds / 2 else log.warning)("\n".join(lines))
    if "unlocked" in counts and set(counts) <= set(PAST_RESENDING):
        raise SemacError(
            f"The link{counts.radio and f' of {counts.radio}'} never locked, so no round has an "
            "estimate. Follow any warning above. Otherwise raise the gains or the SNR; check the "
            "cables, the ports and the frequency; or for a slow lock, raise --patience."
        )
    if rounds and counts.get("no-reading") == rounds:
        raise SemacError(
            "No round has a reading from every node. "
            + (hint or "Check that each node's column is the right one, and holds numbers.")
        )
