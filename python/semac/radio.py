"""Flowgraphs, for programs that also run where GNU Radio is absent."""

import collections
import csv
import importlib
import itertools
import sys
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import SemacError
from .files import PathLike, as_text, check_outputs, text_output
from .progress import log, progress
from .readings import Readings
from .table import Table

RESULT_COLUMNS = ("estimate", "status", "truth", "clipped")


def radio_half() -> ModuleType:
    try:
        return importlib.import_module("gnuradio.semac")
    except ImportError as error:
        raise SemacError(
            f"This needs GNU Radio 3.10 and the SeMAC blocks, but {sys.executable} cannot import "
            f"them ({error}). On Debian 12, ./run setup in the gr-semac checkout installs both."
        ) from error


def run_file(
    table: Table,
    readings: PathLike,
    output: PathLike | None,
    columns: Sequence[str] | None = None,
    **link: Any,
) -> dict[str, int]:
    """`semac run`: write a CSV row for each row of readings, and count the rows by status.

    `link` holds the options of `gnuradio.semac.run_rounds`.
    """
    check_outputs([output], [readings])
    source = Readings(readings, table.nodes, columns)
    notes: collections.deque[tuple[list[str], float]] = collections.deque()

    def batches() -> Iterator[Floats]:
        for values, carried in source.batches():
            notes.extend(zip(carried, table.evaluate(values).tolist(), strict=True))
            yield values

    results = radio_half().stream_rounds(table, batches(), **link)
    results = itertools.chain([next(results)], results)  # bad options fail before any output
    names = [source.names[i] or "index" for i in source.carried]
    counts: collections.Counter[str] = collections.Counter()
    clipped = 0
    with text_output(output) as file, progress("running", unit="rounds") as bar:
        writer = csv.writer(file, lineterminator="\n")
        renamed = [f"input_{n}" if n.casefold() in RESULT_COLUMNS else as_text(n) for n in names]
        writer.writerow([*renamed, *RESULT_COLUMNS])
        for rounds in results:
            for estimate, status, clips in zip(
                rounds.estimate, rounds.status, rounds.clipped, strict=True
            ):
                carried, truth = notes.popleft()
                writer.writerow(
                    [*map(as_text, carried), _cell(estimate), status, _cell(truth), clips]
                )
            counts.update(rounds.status.tolist())
            clipped += int(rounds.clipped.sum())
            bar.update(len(rounds.status))
    if clipped:
        low, high = table.reading_range
        log.warning(
            f"{clipped:,} readings lay outside the table's range, {low:g} to {high:g}, and were "
            "clipped. The column `clipped` marks their rows."
        )
    return dict(counts)


def _cell(value: float) -> str:
    """The shortest text of a 32-bit float, which is what flowgraphs carry; empty for NaN."""
    return "" if np.isnan(value) else str(np.float32(value))
