"""MATLAB's and Octave's .mat files, up to version 7."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.files import PathLike
from .cells import Request, Source
from .named_arrays import as_source, opening


def read(path: PathLike, request: Request) -> Source:
    """As rows of readings."""
    return as_source(path, arrays_in(path), request)


def arrays_in(path: PathLike) -> dict[str, Array]:
    """By name. The fields of a struct count as arrays of their own."""
    with opening(path, "a MATLAB file"), open(os.fspath(path), "rb") as file:
        if (start := file.read(64)).startswith(b"MATLAB 7.3"):
            raise SemacError(f"{path} is in MATLAB's format 7.3. Save it with the option -v7.")
        is_text = start and not start.startswith(b"MATLAB") and b"\0" not in start
        if is_text or start.startswith((b"Octave-", b"\x89HDF", b"\x1f\x8b")):
            raise SemacError(
                f"{path} is text, or in a format of Octave's own. Save it with the option -v7."
            )
        file.seek(0)
        variables = {k: v for k, v in scipy.io.loadmat(file).items() if not k.startswith("__")}
        arrays = dict(found for name, value in variables.items() for found in _numeric(name, value))
    if not arrays:
        raise SemacError(f"{path} holds no matrix of numbers. For a table, save table2array(T).")
    return arrays


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if type(value) is not np.ndarray:
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufc":
        yield name, value
