"""Threads for work that spends its time in the kernel, which releases the GIL."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from .errors import check_whole

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


def thread_count(threads: int | None) -> int:
    """None means every core that this process may use."""
    if threads is not None:
        return check_whole("threads", threads, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """Like map(), on threads. Leaving early, as Ctrl-C does, ends each at its next checkpoint."""
    abandoned = threading.Event()

    def run(item: Item) -> Result:
        _thread.abandoned = abandoned
        checkpoint()
        return work(item)

    with ThreadPoolExecutor(thread_count(threads)) as pool:
        try:
            yield from pool.map(run, items)
        finally:
            abandoned.set()


def checkpoint() -> None:
    """Long work calls this between steps."""
    if hasattr(_thread, "abandoned") and _thread.abandoned.is_set():
        raise CancelledError
