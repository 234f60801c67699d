"""What the clients tell each other about an update. A letter has any size, so it goes in parts.

| kind  | from the CP                          | the node answers with |
|-------|--------------------------------------|-----------------------|
| fetch | the names of arrays                  | those arrays          |
| sizes | a Request, and the node's share      | its pieces' sizes     |
| order | a Plan, and the first round for it   | the rounds, by air    |
| mean  | the Result, and the symbols it took  | an Offer that is done |
| fault | why the update is lost               | the same              |
"""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ..transport.messages import Part

PART_BYTES = 2**24


class Letter(NamedTuple):
    """Its head is JSON."""

    head: dict[str, Any]
    arrays: Mapping[str, Array] = {}

    def parts(self, token: int) -> Iterator[Part]:
        """At least one."""
        forms = [(name, x.dtype.str, x.shape) for name, x in self.arrays.items()]
        head = json.dumps([self.head, forms]).encode()
        data = b"".join([head, b"\n", *(x.tobytes() for x in self.arrays.values())])
        for place in range(0, len(data), PART_BYTES):
            last = place + PART_BYTES >= len(data)
            yield Part(token, place, last, data[place : place + PART_BYTES])


def opened(data: bytes | bytearray) -> Letter:
    """From the bytes of all its parts. Raises ValueError for any others."""
    try:
        place = data.index(b"\n") + 1
        (head, forms), arrays = json.loads(data[:place]), {}
        for name, kind, shape in forms:
            if np.dtype(kind).kind not in "fiub" or min(shape, default=0) < 0:
                raise ValueError
            arrays[name] = np.frombuffer(data, kind, math.prod(shape), place).reshape(shape).copy()
            place += arrays[name].nbytes
        return Letter(dict(head), arrays)
    except (ValueError, TypeError, OverflowError, RecursionError, SyntaxError):
        raise ValueError("a message of the side channel is malformed") from None


class Inbox:
    """Joins the parts from one sender."""

    def __init__(self) -> None:
        self._data = bytearray()

    def add(self, part: Part) -> Letter | None:
        """The letter, once it is whole. One with a part missing never is."""
        if not part.place:
            self._data = bytearray()
        if part.place != len(self._data):
            return None
        self._data += part.data
        if not part.last:
            return None
        data, self._data = self._data, bytearray()
        return opened(data)
