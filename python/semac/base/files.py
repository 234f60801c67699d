"""Writing results without ever leaving half a file."""

import contextlib
import csv
import io
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from .errors import SemacError

PathLike: TypeAlias = str | os.PathLike[str]


def check_path(path: Any) -> PathLike:
    """Refuse what is no path, such as an open file or a number."""
    if not isinstance(path, str | os.PathLike):
        raise SemacError(f"Give the path of a file, not a {type(path).__name__}.")
    return path


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse, before any long work, outputs that cannot be written or that would destroy data."""
    sources = [Path(check_path(path)) for path in inputs if path is not None and path != "-"]
    seen = set()
    for path in (Path(check_path(path)) for path in outputs if path is not None and path != "-"):
        if path.is_dir():
            raise SemacError(f"{path} is a folder. Give the name of a file to write.")
        if path.exists() and not path.is_file():
            continue
        folder = path.resolve().parent
        if not folder.is_dir():
            raise SemacError(f"Cannot write {path}: there is no folder {folder}. Make it first.")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise SemacError(f"Cannot write {path}: permission denied. Choose another place.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise SemacError(f"{path} is an input of this command. Choose another output name.")
        if path.resolve() in seen:
            raise SemacError(f"{path} is named for two outputs. Give each its own name.")
        seen.add(path.resolve())


class Kind(NamedTuple):
    """A kind of file that a command writes."""

    name: str  # for a message
    start: bytes  # a pattern, which the start of such a file holds


def check_replaceable(path: PathLike | None, kind: Kind, force: bool = False) -> None:
    """A slip in an output's name must not cost the user a file of another kind."""
    if force or path is None or not os.path.isfile(check_path(path)):
        return
    try:
        with open(path, "rb") as file:
            start = file.read(2**20).replace(b"\0", b"")  # an editor may have made it UTF-16
    except OSError:
        start = b"?"
    if os.path.getsize(path) and not re.search(kind.start, start):
        raise SemacError(
            f"{path} exists, and is not {kind.name}. Choose another name, or to replace it add "
            "--force."
        )


def recording_files(name: PathLike | None) -> list[Path]:
    """The data and the metadata of a SigMF recording, whose name may end like either."""
    if name is None:
        return []
    path, suffixes = Path(check_path(name)).absolute(), (".sigmf-data", ".sigmf-meta")
    base = path.with_suffix("") if path.suffix in (*suffixes, ".sigmf") else path
    return [Path(os.path.relpath(f"{base}{suffix}")) for suffix in suffixes]


def is_stream(path: PathLike) -> bool:
    """Whether it is standard input or output, a pipe or a device."""
    return path == "-" or (os.path.exists(path) and not os.path.isfile(path))


@contextlib.contextmanager
def replacing(path: PathLike, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` only if the block ends without an error."""
    check_outputs([check_path(path)])
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    if path != "-" and is_stream(path):
        with open(path, mode, **text) as file:
            yield file
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, mode, **text) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def text_output(path: PathLike | None) -> contextlib.AbstractContextManager[IO[str]]:
    """`replacing`, or standard output for None and "-"."""
    return contextlib.nullcontext(sys.stdout) if path is None or path == "-" else replacing(path)


@contextlib.contextmanager
def appending(
    path: PathLike | None, columns: Sequence[str], force: bool = False
) -> Iterator[IO[str]]:
    """For rows that must show as they come. A file is added to, if it has these columns.

    With `force`, any other is replaced.
    """
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(columns)
    header = line.getvalue()
    if path is None or is_stream(path):
        with text_output(path) as stream:
            stream.write(header)
            yield stream
        return
    check_outputs([path])
    fresh = not os.path.exists(path)
    with open(path, "a+b") as old:
        old.seek(0)
        if old.readline(len(header.encode()) + 1) not in (b"", header.encode()):
            if not force:
                raise SemacError(
                    f"{path} exists, and has other columns. Choose another name, or to replace it "
                    "add --force."
                )
            old.truncate(0)
        # A row that a killed process cut short could pass for a whole one.
        start = old.seek(max(old.seek(0, os.SEEK_END) - 4096, 0))
        old.truncate(start + old.read().rfind(b"\n") + 1)
    try:
        with open(path, "a", encoding="utf-8", newline="") as file:
            file.write("" if file.tell() else header)
            yield file
    except BaseException:
        if fresh and os.path.getsize(path) <= len(header):
            os.remove(path)
        raise


def write_csv(path: PathLike | None, rows: list[dict[str, Any]]) -> None:
    """Rows with the same keys, under a header. None and "-" are standard output."""
    with text_output(path) as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({k: as_text(v) if isinstance(v, str) else v for k, v in row.items()})


_PLAIN_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?")


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    if cell.lstrip()[:1] in ("=", "+", "-", "@") and not _PLAIN_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
