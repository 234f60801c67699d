"""What a workbook's sheet says beyond its values. openpyxl's streaming reader leaves it out."""

import re
import zipfile
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from ..base.files import PathLike

_MARKS = re.compile(rb"<(\w+:)?(f[ >]|mergeCell )")


class Layout(NamedTuple):
    """Places are (row, column), from 1."""

    merged: dict[tuple[int, int], int]  # from the top left cell of each range to its last row
    uncalculated: set[tuple[int, int]]  # formulas whose stored results mean nothing


def layout_of(path: PathLike, sheet: Any) -> Layout:
    """A script stores 0 or nothing for each formula, and asks Excel to work them out."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    layout, zeros, calculated = Layout({}, set()), set(), False
    member = sheet._worksheet_path  # noqa: SLF001 (openpyxl has no public name for it)
    with zipfile.ZipFile(path) as archive:
        if not _has_marks(archive, member):
            return layout
        books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        asks = any(re.search(rb'fullCalcOnLoad="(1|true)"', text) for text in books)
        with archive.open(member) as file:
            for _, element in iterparse(file):
                tag = element.tag.rpartition("}")[2]
                if tag == "mergeCell":
                    column, row, _, last = range_boundaries(element.get("ref"))
                    layout.merged[row, column] = last
                elif tag == "c" and element.find("{*}f") is not None and element.get("r"):
                    place, value = coordinate_to_tuple(element.get("r")), element.findtext("{*}v")
                    if not value and element.get("t") != "str":
                        layout.uncalculated.add(place)
                    elif value == "0" and asks and not calculated:
                        zeros.add(place)
                    else:
                        calculated = True
                elif tag == "row":
                    element.clear()
    layout.uncalculated.update(() if calculated else zeros)
    return layout


def _has_marks(archive: zipfile.ZipFile, member: str) -> bool:
    """Far faster than parsing it."""
    with archive.open(member) as file:
        text = b""
        while chunk := file.read(2**20):
            if _MARKS.search(text := text[-32:] + chunk):
                return True
    return False
