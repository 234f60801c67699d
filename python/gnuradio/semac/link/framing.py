"""Messages as bytes: a header, a PMT dictionary of the numbers, the arrays, and a checksum."""

import dataclasses
import re
import struct
import zlib
from typing import Any

import numpy as np
import pmt

from semac import Table
from semac.link_settings import LINKS
from semac.table_file import digest

from .messages import KINDS

MAGIC = b"SeM1"  # a change of the protocol changes the digit
HEADER = struct.Struct("<4sB16sBH")  # magic, link, table, kind, bytes of PMT

# For each type: to PMT, from PMT, and its serialised forms.
_CODECS: dict[Any, tuple[Any, Any, bytes]] = {
    int: (pmt.from_long, pmt.to_long, rb"(?:\x03.{4}|\x0d.{8})"),
    float: (pmt.from_double, pmt.to_double, rb"\x04.{8}"),
    bool: (pmt.from_bool, pmt.to_bool, rb"[\x00\x01]"),
}


class Damaged(ValueError):
    """The bytes are no message."""


class Foreign(ValueError):
    """A sound message from a side that holds another table, or runs another link."""


class _Layout:
    """Of one kind. An array stands in the dictionary as its length."""

    def __init__(self, kind: Any) -> None:
        self.fields: list[Any] = []
        pattern = rb"\x06"
        for entry in dataclasses.fields(kind):
            dtype = entry.metadata.get("dtype")
            plain = int if dtype is not None else entry.type
            write, read, form = _CODECS[plain]
            self.fields.append((entry.name, pmt.intern(entry.name), dtype, plain, write, read))
            symbol = re.escape(pmt.serialize_str(pmt.intern(entry.name)))
            pattern = rb"[\x07\x09]\x07" + symbol + form + pattern
        # pmt.deserialize_str trusts the lengths that it reads, and can abort the process.
        self.pattern = re.compile(pattern, re.DOTALL)


_LAYOUTS = [_Layout(kind) for kind in KINDS]


class Codec:
    def __init__(self, table: Table, link: str) -> None:
        self._identity = LINKS.index(link), bytes.fromhex(digest(table))[:16]

    def encode(self, message: Any) -> bytes:
        kind, control, arrays = KINDS.index(type(message)), pmt.make_dict(), []
        for name, key, dtype, plain, write, _ in _LAYOUTS[kind].fields:
            value = getattr(message, name)
            if dtype is not None:
                arrays.append(np.ascontiguousarray(value, dtype))
                value = arrays[-1].size
            control = pmt.dict_add(control, key, write(plain(value)))
        text = pmt.serialize_str(control)
        body = b"".join(
            [
                HEADER.pack(MAGIC, *self._identity, kind, len(text)),
                text,
                *map(np.ndarray.tobytes, arrays),
            ]
        )
        return body + zlib.crc32(body).to_bytes(4, "little")

    def decode(self, data: bytes) -> Any:
        body = memoryview(data)[:-4]
        if len(body) < HEADER.size or zlib.crc32(body) != int.from_bytes(data[-4:], "little"):
            raise Damaged("its checksum is wrong")
        magic, link, table, kind, length = HEADER.unpack_from(body)
        if (magic, link, table) != (MAGIC, *self._identity):
            raise Foreign(
                "another version of gr-semac"
                if magic != MAGIC
                else "another table"
                if table != self._identity[1]
                else "another --link"
            )
        at = HEADER.size + length
        text = bytes(body[HEADER.size : at])
        if kind >= len(KINDS) or not _LAYOUTS[kind].pattern.fullmatch(text):
            raise Damaged("its control part is malformed")
        control, values = pmt.deserialize_str(text), {}
        for name, key, dtype, _, _, read in _LAYOUTS[kind].fields:
            values[name] = value = read(pmt.dict_ref(control, key, pmt.PMT_NIL))
            if not abs(value) < 2**62:
                raise Damaged(f"{name} is out of range")
            if dtype is not None:
                if not 0 <= value * dtype.itemsize <= len(body) - at:
                    raise Damaged(f"{name} is longer than the message")
                values[name] = np.frombuffer(body[at : at + value * dtype.itemsize], dtype).copy()
                at += value * dtype.itemsize
        if at != len(body):
            raise Damaged("it is longer than its contents")
        return KINDS[kind](**values)
