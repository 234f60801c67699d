"""Independent tasks, on local cores or on a Dask cluster, with a journal to resume from."""

import contextlib
import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from .. import _kernel
from ..base.errors import SemacError, optional
from ..base.files import PathLike, check_outputs
from ..base.progress import log, progress
from ..base.workers import as_finished, thread_count
from ..tables.table import Table, digest

CONNECT_SECONDS = 15
JOURNAL_HEADER = "gr-semac journal: finished tasks of an interrupted sweep\n"


class Task(NamedTuple):
    """work(*arguments, threads) gives plain JSON data, the same on any number of threads."""

    work: Callable[..., Any]
    arguments: tuple[Any, ...]  # tables, and values that their repr() describes in full


def run_tasks(
    label: str,
    tasks: Sequence[Task],
    threads: int | None,
    scheduler: str | None,
    journal: PathLike | None,
) -> list[Any]:
    """The results, in order. Those in the journal are not computed again, and new ones join it."""
    digests = {table: digest(table) for table in _tables(tasks)}

    def name(task: Task) -> str:
        described = [digests[a] if isinstance(a, Table) else a for a in task.arguments]
        text = repr((_kernel.version, task.work.__name__, described))
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    names = [name(task) for task in tasks]
    with _journal(journal) as (results, record):
        left = {n: task for n, task in zip(names, tasks, strict=True) if n not in results}
        if known := len({*names}) - len(left):
            log.info(
                f"{label}: resuming after {known} of {known + len(left)} tasks, from {journal}"
            )
        finished = _on_cluster(left, scheduler) if scheduler and left else _here(left, threads)
        with contextlib.closing(finished), progress(label, len(left)) as bar:  # type: ignore[type-var]
            for finished_name, result in finished:
                record(finished_name, result)
                bar.update()
        return [results[n] for n in names]


def _tables(tasks: Any) -> set[Table]:
    return {a for task in tasks for a in task.arguments if isinstance(a, Table)}


@contextlib.contextmanager
def _journal(path: PathLike | None) -> Iterator[tuple[dict[str, Any], Callable[[str, Any], None]]]:
    results: dict[str, Any] = {}
    if path is None:
        yield results, results.__setitem__
        return
    check_outputs([path])
    with open(path, "a+", encoding="ascii", errors="replace") as file:
        file.seek(0)
        if (header := file.readline(200)) not in ("", JOURNAL_HEADER):
            raise SemacError(f"{path} is in the way, and is not a journal. Move or rename it.")
        for line in file:
            with contextlib.suppress(ValueError, TypeError):  # a line that a crash cut short
                results.update([json.loads(line)])
        file.write("\n" if header else JOURNAL_HEADER)

        def record(name: str, result: Any) -> None:
            results[name] = result
            print(json.dumps([name, result]), file=file, flush=True)

        try:
            yield results, record
        finally:
            if not results:
                forget(path)


def forget(journal: PathLike | None) -> None:
    """Call it once the results are safe elsewhere."""
    if journal is not None:
        with contextlib.suppress(FileNotFoundError):
            os.remove(journal)


def _here(tasks: dict[str, Task], threads: int | None) -> Iterator[tuple[str, Any]]:
    each = max(1, thread_count(threads) // max(1, len(tasks)))
    yield from as_finished(
        lambda name: (name, tasks[name].work(*tasks[name].arguments, each)), tasks, threads
    )


def _remote(version: str, work: Callable[..., Any], *arguments: Any) -> Any:
    if version != _kernel.version:
        raise SemacError(
            f"A worker has gr-semac {_kernel.version}, not {version}. Install one version on all."
        )
    return work(*arguments, 1)


def _itself(table: Table) -> Table:
    return table


def _on_cluster(tasks: dict[str, Task], scheduler: str) -> Iterator[tuple[str, Any]]:
    with optional("cluster", "--scheduler"):
        import distributed
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SemacError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check the address, or start "
            "one with: dask scheduler --host 127.0.0.1"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, CONNECT_SECONDS)
        except TimeoutError:
            raise SemacError(
                f"The scheduler has no workers. Start some with: dask worker {scheduler}"
            ) from None
        try:
            # As tasks, not scattered: data that a lost worker held can then be made again.
            held = {
                table: client.submit(_itself, table, pure=False)
                for table in _tables(tasks.values())
            }
            run, names = uuid.uuid4().hex, {}
            for name, (work, arguments) in tasks.items():
                sent = [held[a] if isinstance(a, Table) else a for a in arguments]
                key = f"semac-{run}{name}"
                names[client.submit(_remote, _kernel.version, work, *sent, key=key)] = name
            for future in distributed.as_completed(names, loop=client.loop):
                yield names[future], future.result()
        # A scheduler that cannot unpickle a task raises RuntimeError.
        except (
            distributed.KilledWorker,
            CancelledError,
            ImportError,
            OSError,
            RuntimeError,
        ) as error:
            raise SemacError(
                f"The cluster failed: {' '.join(str(error).split()).rstrip('.')}. Check that the "
                "scheduler and every worker can import "
                "semac (install gr-semac on each) and have memory to spare, and run the command "
                "again."
            ) from None
