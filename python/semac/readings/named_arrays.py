"""Arrays by name, as NumPy's and MATLAB's files hold them, to rows of cells."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from ..base.errors import SemacError
from ..base.files import PathLike
from .cells import Request, Row, Source

BATCH = 1024  # rows


@contextlib.contextmanager
def opening(path: PathLike, kind: str) -> Iterator[None]:
    """Around a library's reader, which raises all sorts of errors for a damaged file."""
    try:
        yield
    except (SemacError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise SemacError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:
        raise SemacError(
            f"Cannot read {path} as {kind} ({error}). Save it again as plain numbers."
        ) from None


def chosen(path: PathLike, arrays: dict[str, Array], part: str | None) -> dict[str, Array]:
    """Those that `part` names, less the single numbers among them, which are settings."""
    if part is not None:
        wanted = {k: v for k, v in arrays.items() if part in (k, k.partition(".")[0])}
        if not wanted:
            raise SemacError(f"{path} holds no {part!r}. Choose from: {', '.join(arrays)}.")
        arrays = wanted
    arrays = {name: a for name, a in arrays.items() if a.ndim and a.size}
    return {name: a for name, a in arrays.items() if a.size > 1} or arrays


def as_source(path: PathLike, arrays: dict[str, Array], request: Request) -> Source:
    """One matrix with a row for each round, or a vector for each column, or both."""
    arrays = chosen(path, arrays, request.part)
    arrays = {name: a.T if request.transpose else a for name, a in arrays.items()}
    matrices = [name for name, a in arrays.items() if a.size not in a.shape]
    if len(matrices) == 1:
        rounds = len(arrays[matrices[0]])
        arrays = {name: a for name, a in arrays.items() if name in matrices or a.size == rounds}
    columns = [
        column
        for name, array in arrays.items()
        for column in _columns(path, name, array, request.widths if len(arrays) == 1 else ())
    ]
    if len(matrices) > 1 or len({len(values) for _, values in columns}) != 1:
        listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise SemacError(
            f"{path} holds {listed or 'no array'}. Give one matrix with a row for each round, or "
            f"name one as {path}:NAME."
        )
    names = [name or f"column {i + 1}" for i, (name, _) in enumerate(columns)]
    return Source(_rows([values for _, values in columns], request.decimal), names=names)


def _columns(
    path: PathLike, name: str, array: Array, widths: tuple[int, ...]
) -> list[tuple[str, Array]]:
    if array.dtype.names:
        return [c for field in array.dtype.names for c in _columns(path, field, array[field], ())]
    if array.dtype.kind not in "biufMUS" or (array.ndim > 2 and array.size not in array.shape):
        raise SemacError(
            f"{path} holds an array of {array.dtype} and of the shape {array.shape}. Give real "
            "numbers, with a row for each round and a column for each node."
        )
    if array.dtype.kind == "S" and not all(cell.isascii() for cell in array.flat):
        raise SemacError(f"{path} holds bytes that are not ASCII text. Save numbers, or strings.")
    # A lone vector is one round if its length fits, unless it stands upright.
    if array.size in array.shape and (
        array.size not in widths or array.shape[1:] == (1,) or (array.ndim == 1 and 1 in widths)
    ):
        return [(name, array.reshape(-1))]
    return [("", values) for values in array.reshape(-1, array.shape[-1]).T]


def _rows(columns: list[Array], decimal: str | None) -> Iterator[Row]:
    def cells(values: Array) -> list[str]:
        texts = list(map(str, (values * 1 if values.dtype == bool else values).astype(str)))
        comma = decimal == "," and values.dtype.kind == "f"
        return [text.replace(".", ",") for text in texts] if comma else texts

    for first in range(0, len(columns[0]), BATCH):
        batch = zip(
            *(cells(np.asarray(values[first : first + BATCH])) for values in columns), strict=True
        )
        yield from enumerate(map(list, batch), first + 1)
