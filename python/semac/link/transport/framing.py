"""Messages as bytes: a header, the numbers, the arrays, and a checksum."""

import dataclasses
import math
import struct
import zlib
from typing import Any

import numpy as np

from ...tables.table import Table, digest
from ..settings import LINKS
from .messages import KINDS, Burst, Samples

MAGIC = b"SeM6"  # a change of the protocol changes the digit
HEADER = struct.Struct("<4sB16sB")  # magic, link, table, kind
LARGEST = 2**61  # of a number, so that sums of a few fit 64 bits
CRC_BYTES = 2**14
_WITH_SAMPLES = KINDS.index(Burst), KINDS.index(Samples)
_CODES: dict[Any, str] = {int: "q", float: "d", bool: "?"}


class Damaged(ValueError):
    """The bytes are no message."""


class Foreign(ValueError):
    """A sound message from a side that holds another table, or runs another link."""


def _checksum(body: bytes | bytearray | memoryview) -> bytes:
    """A CRC-32. Of samples past CRC_BYTES it takes only their 64-bit sum, which is far faster."""
    if len(body) > CRC_BYTES and body[HEADER.size - 1] in _WITH_SAMPLES:
        words = np.frombuffer(body, "<u8", (len(body) - CRC_BYTES) // 8, CRC_BYTES)
        total = int(np.add.reduce(words)).to_bytes(8, "little")
        body = b"".join([body[:CRC_BYTES], total, body[-8:]])
    return zlib.crc32(body).to_bytes(4, "little")


class _Layout:
    """One kind's head: the header, and then its fields. Bytes and arrays stand as their lengths."""

    def __init__(self, kind: Any, header: bytes) -> None:
        types = [entry.type for entry in dataclasses.fields(kind)]
        self.kind, self.header = kind, header
        self.bulky = [(i, own is bytes) for i, own in enumerate(types) if own not in _CODES]
        codes = f"<{HEADER.size}s" + "".join(_CODES.get(own, "q") for own in types)
        self.head = struct.Struct(f"{codes}{-struct.calcsize(codes) % 8}x")  # aligns the samples


class Codec:
    """For the sides that hold one table and run one link."""

    def __init__(self, table: Table, link: str) -> None:
        self._identity = MAGIC, LINKS.index(link), bytes.fromhex(digest(table))[:16]
        headers = {kind: HEADER.pack(*self._identity, n) for n, kind in enumerate(KINDS)}
        self._by_kind = {kind: _Layout(kind, header) for kind, header in headers.items()}
        self._by_header = {header: self._by_kind[kind] for kind, header in headers.items()}

    def encode(self, message: Any) -> bytearray:
        """One of KINDS, as bytes."""
        layout = self._by_kind[type(message)]
        values, parts = [*vars(message).values()], list[Any]()
        for i, plain in layout.bulky:
            part = values[i] if plain else np.ascontiguousarray(values[i], "<c8")
            values[i] = len(part) if plain else part.nbytes
            if values[i]:
                parts.append(part)
        data = bytearray().join([layout.head.pack(layout.header, *values), *parts, bytes(4)])
        data[-4:] = _checksum(memoryview(data)[:-4])
        return data

    def decode(self, data: bytes | bytearray) -> Any:
        """The inverse of encode(). Bytes that are no such message raise Damaged or Foreign."""
        data, end = bytes(data), len(data) - 4
        if end < HEADER.size or _checksum(memoryview(data)[:end]) != data[end:]:
            raise Damaged("its checksum is wrong")
        layout = self._by_header.get(data[: HEADER.size])
        if not layout or end < (at := layout.head.size):
            names = "version of gr-semac", "--link", "table"
            for name, own, theirs in zip(
                names, self._identity, HEADER.unpack_from(data), strict=False
            ):
                if own != theirs:
                    raise Foreign(f"another {name}")
            raise Damaged("its control part is malformed")
        _, *values = layout.head.unpack_from(data)
        if values and (math.isnan(sum(values)) or max(map(abs, values)) >= LARGEST):
            raise Damaged("a number is out of range")
        for i, plain in layout.bulky:
            if not 0 <= (size := values[i]) <= end - at or (size % 8 and not plain):
                raise Damaged("an array does not fit the message")
            values[i] = data[at : at + size] if plain else np.frombuffer(data, "<c8", size // 8, at)
            at += size
        if at != end:
            raise Damaged("it is longer than its contents")
        return layout.kind(*values)
