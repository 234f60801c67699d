"""Batches of readings into a flowgraph, and rounds out of it."""

import contextlib
import queue
import threading
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
import numpy.typing as npt

from gnuradio import gr  # type: ignore[attr-defined]
from semac.base.arrays import Array
from semac.base.workers import checkpoint, without_waiting
from semac.link.rounds import Rounds, as_readings

from . import _blocks
from .radios.watch import Watch, check_start

STOP_SECONDS = 5


class ReadingsSource(gr.sync_block):
    """The rows of (n, K) batches, as vectors. If they raise, it ends and keeps the `error`."""

    def __init__(self, batches: Iterable[npt.ArrayLike], nodes: int) -> None:
        row = (np.float32, nodes) if nodes > 1 else np.float32
        super().__init__("readings", None, [row])
        # On a thread of its own, or a flowgraph could not stop while a pipe is silent.
        self._supply = without_waiting((as_readings(batch, nodes) for batch in batches), 0.05)
        self._left: Array = np.empty((0, nodes))
        self.error: Exception | None = None
        self.set_blkd_input_timer_value(1)
        # A node takes in one buffer for each frame.
        self.set_min_output_buffer(0, min(2**14, 2**22 // nodes))

    def work(self, _inputs: list[Any], outputs: list[Any]) -> int:
        """Give what has come, which may be nothing."""
        try:
            if not len(self._left):
                self._left = self._supply().reshape(-1, self._left.shape[1])
        except StopIteration:
            return int(gr.WORK_DONE)
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = error
            return int(gr.WORK_DONE)
        now, self._left = np.split(self._left, [len(outputs[0])])
        outputs[0][: len(now)] = now if outputs[0].ndim > 1 else now[:, 0]
        return len(now)


def results_of(
    graph: Any, results: "queue.Queue[Rounds | None]", watch: Watch, *fallible: Any
) -> Generator[Rounds, None, None]:
    """Run a flowgraph to its end, and give what comes into `results`.

    It raises the `error` of any of the `fallible` blocks, and that of a radio that has stalled.
    """
    started, ended, failures = threading.Event(), threading.Event(), list[Exception]()

    def run() -> None:
        try:
            check_start(watch.radio)
            graph.start()
            started.set()
            graph.wait()
        except Exception as error:
            failures.append(error)
        ended.set()
        results.put(None)

    def awaited() -> Rounds | None:
        watch.renew()
        while True:
            checkpoint()
            with contextlib.suppress(queue.Empty):
                return results.get(timeout=0.1)
            watch.check(started.is_set())

    threading.Thread(target=run, daemon=True).start()  # a driver may never come back
    try:
        while rounds := awaited():
            yield rounds
    except BaseException as error:
        last = _stopped(graph, results)
        yield from () if isinstance(error, GeneratorExit) else last
        raise
    finally:
        for block in fallible:  # an error's traceback may hold them for long
            if isinstance(block, ReadingsSource) and ended.is_set():
                _blocks.drop_buffers(block.gateway)
    for failure in filter(None, [*failures, *(block.error for block in fallible)]):
        raise failure


def _stopped(graph: Any, results: "queue.Queue[Rounds | None]") -> list[Rounds]:
    """Stop it, as far as its radio allows. Gives the results that were still on their way."""
    threading.Thread(target=graph.stop, daemon=True).start()
    last = []
    with contextlib.suppress(queue.Empty):
        while rounds := results.get(timeout=STOP_SECONDS):  # a block may be waiting for room
            last.append(rounds)
    return last
