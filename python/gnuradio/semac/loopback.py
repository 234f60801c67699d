"""Arrays of readings through one flowgraph: K nodes, the simulated channel and the CP."""

import queue
import threading
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import pmt

from gnuradio import gr  # type: ignore[attr-defined]
from semac import SemacError
from semac.arrays import Array

from .blocks import TableLike, channel, open_table
from .hier import cp, node


@dataclass(frozen=True)
class Rounds:
    estimate: Array  # (n,) floats; NaN unless the status is "ok"
    status: Array  # (n,) strings: "ok", "no-reading", "capped", "no-csi" or "not-finite"
    clipped: Array  # (n,): how many of the round's readings lay outside the table's range


class _Source(gr.sync_block):
    def __init__(self, batches: Iterable[npt.ArrayLike], nodes: int) -> None:
        super().__init__("readings", None, [np.float32] * nodes)
        self._batches = iter(batches)
        self._left: Array = np.empty((0, nodes))
        self.error: Exception | None = None

    def work(self, _inputs: list[Any], outputs: list[Any]) -> int:
        try:
            while not len(self._left):
                self._left = np.asarray(next(self._batches), dtype=float)
                if self._left.shape[1:] != (len(outputs),):
                    raise SemacError(
                        f"The readings must have the shape (n, {len(outputs)}), a column for "
                        f"each node, not {self._left.shape}."
                    )
        except StopIteration:
            return int(gr.WORK_DONE)
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = error
            return int(gr.WORK_DONE)
        now, self._left = np.split(self._left, [len(outputs[0])])
        now = np.where(np.isfinite(now), now.clip(-3e38, 3e38), np.nan)
        for output, column in zip(outputs, now.T, strict=True):
            output[: len(now)] = column
        return len(now)


class _Sink(gr.sync_block):
    def __init__(self) -> None:
        super().__init__("estimates", [np.float32], None)
        self.results: queue.Queue[Rounds | None] = queue.Queue(maxsize=8)

    def work(self, inputs: list[Any], _outputs: list[Any]) -> int:
        estimate = inputs[0].copy()
        status = np.where(np.isfinite(estimate), "ok", "not-finite").astype(object)
        clipped = np.zeros(len(estimate), dtype=int)
        for tag in self.get_tags_in_window(0, 0, len(estimate), pmt.intern("semac_flag")):
            i, reason = tag.offset - self.nitems_read(0), pmt.symbol_to_string(pmt.car(tag.value))
            if reason == "clipped":
                clipped[i] += 1
            elif status[i] != "no-reading":  # the first cause along the chain
                status[i] = reason
        self.results.put(Rounds(estimate, status, clipped))
        return len(estimate)


def stream_rounds(
    table: TableLike,
    batches: Iterable[npt.ArrayLike],
    *,
    snr_db: float = 20,
    fading: str = "awgn",
    rule: str = "mmse",
    gain_cap_db: float = 30,
    seed: int = 0,
) -> Generator[Rounds, None, None]:
    """Run (n, K) batches of readings, and yield the results in order, in constant memory."""
    table = open_table(table)
    graph = gr.top_block("semac_loopback")
    source, sink = _Source(batches, table.nodes), _Sink()
    air = channel(table, snr_db, fading, seed)
    nodes = [node(table, k, "message", gain_cap_db) for k in range(table.nodes)]
    for k, sender in enumerate(nodes):
        graph.connect((source, k), sender, (air, k))
        graph.msg_connect(air, "csi", sender, "csi")
    receiver = cp(table, snr_db, rule)
    graph.connect(air, receiver, sink)

    def finish() -> None:
        gr.top_block_wait_unlocked(graph._impl)
        sink.results.put(None)

    graph.start()
    threading.Thread(target=finish, daemon=True).start()
    ended = False
    try:
        while rounds := sink.results.get():
            yield rounds
        ended = True
    finally:
        if not ended:
            graph.stop()
            while sink.results.get():  # the sink may be waiting for room
                pass
    if source.error:
        raise source.error


def run_rounds(table: TableLike, readings: npt.ArrayLike, **options: Any) -> Rounds:
    """Run (n, K) readings, NaN where a node has none. The options are those of stream_rounds."""
    nothing = Rounds(np.empty(0, np.float32), np.empty(0, object), np.empty(0, int))
    parts = [
        vars(rounds).values() for rounds in (nothing, *stream_rounds(table, [readings], **options))
    ]
    return Rounds(*map(np.concatenate, zip(*parts, strict=True)))
