"""Batches of readings into a flowgraph, and rounds out of it."""

import contextlib
import dataclasses
import queue
import threading
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
import numpy.typing as npt
import pmt

from gnuradio import gr  # type: ignore[attr-defined]
from semac.base.arrays import Array
from semac.base.workers import checkpoint, without_waiting

from . import _blocks
from .rounds import Rounds, as_readings, explained


class ReadingsSource(gr.sync_block):
    """An output for each column of (n, K) batches. If they raise, it ends and keeps the `error`."""

    def __init__(self, batches: Iterable[npt.ArrayLike], nodes: int, vectors: bool = False) -> None:
        """With `vectors`, one output has the rows."""
        row = (np.float32, nodes) if nodes > 1 else np.float32
        super().__init__("readings", None, [row] if vectors else [np.float32] * nodes)
        # On a thread of its own, or a flowgraph could not stop while a pipe is silent.
        self._supply = without_waiting((as_readings(batch, nodes) for batch in batches), 0.05)
        self._left: Array = np.empty((0, nodes))
        self.error: Exception | None = None
        self.set_blkd_input_timer_value(1)
        if vectors:  # a node takes in one buffer for each frame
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
        for output, own in zip(outputs, [now] if outputs[0].ndim > 1 else now.T, strict=False):
            output[: len(now)] = own
        return len(now)


class RoundsSink(gr.sync_block):
    """Puts estimates, with their tags explained, into the queue `results`."""

    def __init__(self, sigma: bool = False) -> None:
        """With `sigma`, a second input takes that."""
        super().__init__("estimates", [np.float32] * (2 if sigma else 1), None)
        self.results: queue.Queue[Rounds | None] = queue.Queue(maxsize=8)

    def work(self, inputs: list[Any], _outputs: list[Any]) -> int:
        """Waits while the queue is full."""
        count, here = len(inputs[0]), self.nitems_read(0)
        flags = self.get_tags_in_window(0, 0, count, pmt.intern("semac_flag"))
        rounds = explained(inputs[0], flags, here, *inputs[1:])
        self.results.put(dataclasses.replace(rounds, first=here))
        return count


def _awaited(results: "queue.Queue[Rounds | None]") -> Rounds | None:
    while True:
        checkpoint()
        with contextlib.suppress(queue.Empty):
            return results.get(timeout=0.1)


def results_of(graph: Any, sink: Any, *fallible: Any) -> Generator[Rounds, None, None]:
    """Run a flowgraph to its end, and give what comes into the queue `sink.results`.

    It raises the `error` of any of the `fallible` blocks.
    """

    def finish() -> None:
        graph.wait()
        sink.results.put(None)

    graph.start()
    threading.Thread(target=finish, daemon=True).start()
    ended = False
    try:
        while rounds := _awaited(sink.results):
            yield rounds
        ended = True
    finally:
        if not ended:
            graph.stop()
            while sink.results.get():  # the sink may be waiting for room
                pass
        for block in (sink, *fallible):  # an error's traceback may hold them for long
            if isinstance(block, ReadingsSource | RoundsSink):
                _blocks.drop_buffers(block.gateway)
    for error in filter(None, (getattr(block, "error", None) for block in fallible)):
        raise error
