"""Arrays of numbers inside JSON: a plain list while that is short, compressed otherwise."""

import base64
import binascii
import math
import zlib
from typing import Any

import numpy as np

from .arrays import Array, Floats
from .errors import SemacError

LIST_LIMIT = 1024


def pack(array: Array) -> Any:
    """Flattened, as JSON data."""
    flat = np.ascontiguousarray(array, dtype="<f8").ravel()
    if flat.size <= LIST_LIMIT:
        return flat.tolist()
    return {"float64_zlib_base64": base64.b64encode(zlib.compress(flat.tobytes())).decode()}


def unpack(name: str, packed: Any, *shape: int) -> Floats:
    """Never allocates more than `shape` holds."""
    size = math.prod(shape)
    try:
        if isinstance(packed, list):
            if not all(type(number) in (int, float) for number in packed):
                raise ValueError
            flat = np.array(packed, dtype=float)
        else:
            inflater = zlib.decompressobj()
            data = base64.b64decode(packed["float64_zlib_base64"], validate=True)
            flat = np.frombuffer(inflater.decompress(data, 8 * size + 8), dtype="<f8")
            if flat.size == size and not inflater.eof:
                raise ValueError
    except (ValueError, OverflowError, zlib.error, binascii.Error):
        raise SemacError(f"{name} cannot be unpacked as numbers") from None
    if flat.size != size:
        amount = "few" if flat.size < size else "many"
        raise SemacError(f"{name} has too {amount} numbers: the other fields call for {size:,}")
    if not (np.abs(flat) < 1e150).all():
        raise SemacError(f"{name} holds a number that is not finite")
    return flat.reshape(shape)
