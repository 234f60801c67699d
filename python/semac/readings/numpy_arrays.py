"""NumPy's .npy and .npz files. Pickled objects are refused: loading those would run code."""

import numpy as np

from ..base.files import PathLike
from .cells import Request, Source
from .named_arrays import as_source, opening


def read(path: PathLike, request: Request) -> Source:
    """An .npy file is mapped, and so may be of any length."""
    with opening(path, "NumPy's plain arrays"):
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return as_source(path, {"": loaded}, request)
        with loaded:
            names = [name for name in loaded.files if name == request.part] or loaded.files
            return as_source(path, {name: loaded[name] for name in names}, request)
