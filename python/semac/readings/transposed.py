"""A text or a sheet that has a row for each node."""

import itertools
from collections.abc import Iterator

from .cells import Row, is_number
from .header import is_comment, is_summary


def transposed(rows: Iterator[Row]) -> Iterator[Row]:
    """Without titles, comments and summaries. Its lines count the file's columns."""
    kept = [cells for _, cells in rows if cells and not (is_comment(cells) or is_summary(cells))]
    half = max(map(len, kept), default=0) / 2

    def is_title(cells: list[str]) -> bool:
        return len(cells) < half or (
            sum(map(bool, cells)) < half and not any(map(is_number, cells))
        )

    wide = itertools.dropwhile(is_title, kept)
    columns = enumerate(map(list, itertools.zip_longest(*wide, fillvalue="")), 1)
    return ((line, cells) for line, cells in columns if any(cells))
