"""The samples of a SigMF recording: in two files or an archive, with or without other bytes."""

import shutil
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import SemacError
from ...base.files import PathLike, recording_files

SAMPLE_BYTES = 8
Opener = Callable[[str | None], IO[bytes]]  # of the data file, by its name in core:dataset if any


class Recorded(NamedTuple):
    """A recording's metadata, and the way to its data."""

    name: PathLike
    metadata: bytes
    open_data: Opener


def recorded_files(name: PathLike) -> Recorded:
    """`name` is that of either file, of an archive, or what those share."""
    data, meta = recording_files(name)
    named = Path(name) if Path(name).is_file() else meta.with_suffix(".sigmf")
    wanted = named == Path(name) or not meta.exists()
    if not (
        wanted
        and ".sigmf" in named.suffixes
        and named.is_file()
        and named.suffix not in (data.suffix, meta.suffix)
    ):
        return Recorded(
            meta, meta.read_bytes(), lambda own: open(data.with_name(own or data.name), "rb")
        )
    with tarfile.open(named) as archive:
        metas = [m.name for m in archive if m.isfile() and m.name.endswith(meta.suffix)]
    if len(metas) != 1:
        raise SemacError(f"{named} holds {len(metas)} recordings. Unpack it, and name one.")
    inside = Path(metas[0]).with_suffix(data.suffix)
    with _unpacked(named, metas[0]) as file:
        return Recorded(
            named,
            file.read(),
            lambda own: _unpacked(named, str(inside.with_name(own or inside.name))),
        )


def _unpacked(path: Path, member: str) -> IO[bytes]:
    """In a temporary file. No name inside the archive becomes a path."""
    with tarfile.open(path) as archive:
        found = next((m for m in archive if m.isfile() and Path(m.name) == Path(member)), None)
        if not (packed := found and archive.extractfile(found)):
            raise SemacError(f"{path} holds no {member}. Pack the recording again.")
        shutil.copyfileobj(packed, copy := tempfile.TemporaryFile())  # noqa: SIM115
    copy.seek(0)
    return copy


def read_samples(open_data: Opener, metadata: dict[str, Any]) -> Array:
    """Mapped from a file, without the captures' header bytes and the trailing ones."""
    headers = [
        (int(capture["core:sample_start"]), int(capture["core:header_bytes"]))
        for capture in metadata.get("captures", [])
        if capture.get("core:header_bytes")
    ]
    if any(size < 0 for _, size in headers) or headers != sorted(headers):
        raise ValueError("its captures' header bytes are out of range")
    with open_data(metadata["global"].get("core:dataset")) as file:
        size = file.seek(0, 2) - int(metadata["global"].get("core:trailing_bytes", 0))
        count = max(size - sum(size for _, size in headers), 0) // SAMPLE_BYTES
        if not count:
            return np.empty(0, "<c8")
        if not headers:
            return np.memmap(file, "<c8", "r", shape=count)
        with tempfile.TemporaryFile() as plain:
            file.seek(0)
            for start, skipped in [*headers, (count, 0)]:
                while (left := min(start, count) * SAMPLE_BYTES - plain.tell()) > 0:
                    if not plain.write(file.read(min(left, 2**20))):
                        raise ValueError("its data ends before its captures do")
                file.seek(skipped, 1)
            plain.flush()
            return np.memmap(plain, "<c8", "r", shape=count)
