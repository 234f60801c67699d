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


def _awaited(results: "queue.Queue[Rounds | None]") -> Rounds | None:
    while True:
        checkpoint()
        with contextlib.suppress(queue.Empty):
            return results.get(timeout=0.1)


def results_of(
    graph: Any, results: "queue.Queue[Rounds | None]", *fallible: Any
) -> Generator[Rounds, None, None]:
    """Run a flowgraph to its end, and give what comes into `results`.

    It raises the `error` of any of the `fallible` blocks.
    """

    def finish() -> None:
        graph.wait()
        results.put(None)

    graph.start()
    threading.Thread(target=finish, daemon=True).start()
    ended = False
    try:
        while rounds := _awaited(results):
            yield rounds
        ended = True
    finally:
        if not ended:
            graph.stop()
            while results.get():  # a block may be waiting for room
                pass
        for block in fallible:  # an error's traceback may hold them for long
            if isinstance(block, ReadingsSource):
                _blocks.drop_buffers(block.gateway)
    for error in filter(None, (getattr(block, "error", None) for block in fallible)):
        raise error
