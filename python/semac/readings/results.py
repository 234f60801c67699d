"""Rounds as rows of CSV."""

import collections
import csv
import os
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from ..base.arrays import Array
from ..base.progress import PARENT_VARIABLE, log, progress


def cells(values: Array) -> list[str]:
    """The shortest text of each 32-bit float, which is what flowgraphs carry; empty for NaN."""
    texts: Any = values.astype(np.float32).astype(str).tolist()
    return ["" if text == "nan" else text for text in texts]


def write_rounds(
    file: IO[str], batches: Iterable[tuple[Any, Iterator[Any]]]
) -> tuple[dict[str, int], int]:
    """Write each batch's rows as it comes. Counts the rounds by status, and clipped readings."""
    writer, clipped = csv.writer(file, lineterminator="\n"), 0
    counts: collections.Counter[str] = collections.Counter()
    with progress("running", unit="rounds") as bar:
        for rounds, rows in batches:
            writer.writerows(rows)
            file.flush()
            counts.update(rounds.status.tolist())
            clipped += int(rounds.clipped.sum())
            bar.update(len(rounds.status))
    return dict(counts), clipped


def log_counts(counts: dict[str, int]) -> None:
    """Sum a run up in one line, as a warning if most rounds are flagged."""
    if PARENT_VARIABLE in os.environ:
        return
    rounds = sum(counts.values())
    say = log.info if counts.get("ok", 0) >= rounds / 2 else log.warning
    say(f"{rounds:,} rounds: " + ", ".join(f"{n:,} {status}" for status, n in counts.items()))
