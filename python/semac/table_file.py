"""Pickled tables name `semac.table_file.from_text`, so that name stays."""

from .tables.table import from_text

__all__ = ["from_text"]
