"""NumPy's .npy and .npz files. Pickled objects are refused: loading those would run code."""

import numpy as np

from ..base.arrays import Array
from ..base.files import PathLike
from .cells import Request, Source
from .named_arrays import as_source, opening


def read(path: PathLike, request: Request) -> Source:
    """As rows of readings."""
    return as_source(path, arrays_in(path, request.part), request)


def arrays_in(path: PathLike, part: str | None = None) -> dict[str, Array]:
    """By name; only the `part`, if there is such. An .npy file is mapped, so it may be long."""
    with opening(path, "NumPy's plain arrays"):
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        with loaded:
            names = [name for name in loaded.files if name == part] or loaded.files
            return {name: loaded[name] for name in names}
