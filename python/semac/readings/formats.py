"""The kinds of file that hold readings."""

import os
from collections.abc import Callable
from pathlib import Path

from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.files import PathLike
from . import delimited, matlab, numpy_arrays, workbook
from .cells import Request, Source
from .named_arrays import chosen

# By suffix. A file of any other suffix is taken for delimited text.
FORMATS: dict[str, Callable[[PathLike, Request], Source]] = {
    ".gz": delimited.read,
    ".npy": numpy_arrays.read,
    ".npz": numpy_arrays.read,
    ".mat": matlab.read,
    ".xlsx": workbook.read,
    ".xlsm": workbook.read,
}


def file_and_part(path: PathLike) -> tuple[PathLike, str | None]:
    """A file of several sheets or arrays may be named as file:part."""
    file, colon, part = os.fspath(path).rpartition(":")
    named = colon and Path(file).suffix.lower() in FORMATS and not os.path.exists(path)
    return (file, part) if named else (path, None)


def read_array(path: PathLike) -> Array:
    """The one array of a file of NumPy's or MATLAB's, or the one that file:part names."""
    file, part = file_and_part(path)
    if (suffix := Path(file).suffix.lower()) not in (".npy", ".npz", ".mat"):
        raise SemacError(f"{path} must be a .npy or a .mat file. Save the array as one.")
    arrays = matlab.arrays_in(file) if suffix == ".mat" else numpy_arrays.arrays_in(file, part)
    if len(arrays := chosen(file, arrays, part)) != 1:
        listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise SemacError(
            f"{file} holds {listed or 'no array'}. Give one array, or name one as {file}:NAME."
        )
    return arrays.popitem()[1]


def open_source(path: PathLike, request: Request) -> Source:
    """The request's part comes from the path."""
    file, part = file_and_part(path)
    read = FORMATS.get(Path(file).suffix.lower(), delimited.read)
    return read(file, request._replace(part=part))
