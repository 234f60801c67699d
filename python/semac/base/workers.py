"""Threads for work that spends its time in the kernel, which releases the GIL."""

import contextlib
import os
import queue
import signal
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from typing import TypeVar

import numpy as np

from .arrays import Array
from .errors import check_whole

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()


def thread_count(threads: int | None) -> int:
    """None means every core that this process may use."""
    if threads is not None:
        return check_whole("threads", threads, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def started(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int | None,
    release: Callable[[], None] = lambda: None,
) -> Iterator[list[Future[Result]]]:
    """Leaving early, as Ctrl-C does, ends each piece of work at its next checkpoint.

    Work that waits on something else, such as a pipe, must be freed by `release`. That is called
    before the threads are joined, even if only some of them have started.
    """
    own = threading.Event()
    abandoned = (*getattr(_thread, "abandoned", ()), own)

    def run(item: Item) -> Result:
        _thread.abandoned = abandoned
        checkpoint()
        return work(item)

    with ThreadPoolExecutor(thread_count(threads)) as pool:
        try:
            yield [pool.submit(run, item) for item in items]
        finally:
            try:
                release()
            finally:
                own.set()


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """Like map(), on threads."""
    with started(work, items, threads) as futures:
        while futures:
            yield futures.pop(0).result()


def as_finished(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """Like in_order(), but each result comes as soon as it is ready."""
    with started(work, items, threads) as futures:
        yield from map(Future.result, as_completed(futures))


class Background:
    """Work on a thread of its own, which does not keep the program from ending."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._abandoned, self._failures = threading.Event(), list[Exception]()

        def run(abandoned: threading.Event, failures: list[Exception]) -> None:
            _thread.abandoned = (abandoned,)
            try:
                work()
            except CancelledError:
                pass
            except Exception as error:
                failures.append(error)

        self._own = threading.Thread(
            target=run, args=(self._abandoned, self._failures), daemon=True
        )
        self._own.start()

    def ended(self) -> bool:
        """Whether it has. If it failed, this raises its error."""
        alive = self._own.is_alive()
        for error in self._failures:
            raise error
        return not alive

    def stop(self, patience: float = 0) -> bool:
        """After `patience` seconds, end it at its next checkpoint. False the second time."""
        if self._abandoned.is_set():
            return False
        self._own.join(patience)
        self._abandoned.set()
        self._own.join()
        return True


def checkpoint() -> None:
    """Long work calls this between steps."""
    for event in getattr(_thread, "abandoned", ()):
        if event.is_set():
            raise CancelledError
    if (pending := getattr(_thread, "interrupts", None)) and pending.pop():
        raise KeyboardInterrupt


@contextlib.contextmanager
def interrupts_at_checkpoints() -> Iterator[None]:
    """Meanwhile, Ctrl-C waits for the next checkpoint, so that it cuts no step in half.

    A second one does not wait, in case a write has blocked.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pending, seen = list[bool](), list[bool]()

    def note(*_: object) -> None:
        if seen:
            raise KeyboardInterrupt
        seen.append(True)
        pending.append(True)

    usual = signal.default_int_handler
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is usual]
    _thread.interrupts = pending
    try:
        for number in numbers:
            signal.signal(number, note)
        yield
        checkpoint()
    finally:
        _thread.interrupts = None
        for number in numbers:
            signal.signal(number, usual)


def without_waiting(batches: Iterator[Array], patience: float = 0) -> Callable[[], Array]:
    """Like `batches.__next__` for a source that can stall, such as a pipe: it may give nothing."""
    ready: queue.Queue[Array | Exception] = queue.Queue(maxsize=4)

    def supply() -> Array:
        try:
            item = ready.get(timeout=patience)
        except queue.Empty:
            return np.empty(0, np.float32)
        if isinstance(item, StopIteration):
            # Not the item: it and its traceback would hold each other, and with them the caller.
            raise StopIteration
        if isinstance(item, Exception):
            raise item
        return item

    wanted = weakref.ref(supply)

    def read() -> None:
        item: Array | Exception | None = None
        while wanted() and not isinstance(item, Exception):
            try:
                item = next(batches)
            except Exception as error:  # StopIteration too
                item = error
            while wanted():
                with contextlib.suppress(queue.Full):
                    ready.put(item, timeout=0.5)
                    break

    threading.Thread(target=read, daemon=True).start()
    return supply
