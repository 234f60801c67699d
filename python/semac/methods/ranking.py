"""Choosing among the tables of a method that does not aim at the NMSE itself."""

from ..evaluation.sampling import score
from ..tables.table import Table
from .problem import Options


def rank(table: Table, options: Options, trials: int) -> tuple[bool, float]:
    """Lower is better: without merged points if possible, then by the NMSE under `nearest`."""
    error = score(table, options.snr_db, "nearest", options.seed, options.scaled(trials, 5000))
    return table.separation.merged > 0, error
