"""Arrays of readings through one flowgraph: K nodes, the simulated channel and the CP."""

import queue
import threading
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
import numpy.typing as npt
import pmt

from gnuradio import gr  # type: ignore[attr-defined]
from semac import SemacError
from semac.arrays import Array

from .adaptation import adapter
from .blocks import TableLike, channel, open_table
from .crowd import MOST_NODES, run_crowd
from .hier import cp, node
from .rounds import Rounds, as_readings, explained

ADAPTED_COHERENCE = 100  # rounds: a search for gains takes a good part of a second


class _Source(gr.sync_block):
    def __init__(self, batches: Iterable[npt.ArrayLike], nodes: int) -> None:
        super().__init__("readings", None, [np.float32] * nodes)
        self._batches = iter(batches)
        self._left: Array = np.empty((0, nodes))
        self.error: Exception | None = None

    def work(self, _inputs: list[Any], outputs: list[Any]) -> int:
        try:
            while not len(self._left):
                self._left = as_readings(next(self._batches), len(outputs))
        except StopIteration:
            return int(gr.WORK_DONE)
        except Exception as error:  # raised here, it would hang the flowgraph
            self.error = error
            return int(gr.WORK_DONE)
        now, self._left = np.split(self._left, [len(outputs[0])])
        for output, column in zip(outputs, now.T, strict=True):
            output[: len(now)] = column
        return len(now)


class _Sink(gr.sync_block):
    def __init__(self) -> None:
        super().__init__("estimates", [np.float32], None)
        self.results: queue.Queue[Rounds | None] = queue.Queue(maxsize=8)

    def work(self, inputs: list[Any], _outputs: list[Any]) -> int:
        count = len(inputs[0])
        flags = self.get_tags_in_window(0, 0, count, pmt.intern("semac_flag"))
        self.results.put(explained(inputs[0], flags, self.nitems_read(0)))
        return count


def stream_rounds(
    table: TableLike,
    batches: Iterable[npt.ArrayLike],
    *,
    snr_db: float = 20,
    fading: str = "awgn",
    rule: str = "mmse",
    gain_cap_db: float = 30,
    seed: int = 0,
    coherence: int | None = None,
) -> Generator[Rounds, None, None]:
    """Run (n, K) batches of readings, and yield the results in order, in constant memory."""
    table = open_table(table)
    if coherence is None:
        coherence = ADAPTED_COHERENCE if table.modulation else 1
    air, receiver = channel(table, snr_db, fading, seed, coherence), cp(table, snr_db, rule)
    if table.nodes > MOST_NODES:
        if table.modulation or coherence != 1:
            raise SemacError(
                f"Past {MOST_NODES} nodes, a flowgraph takes no modulation and no coherence. "
                "Use semac simulate, or a table without --modulation."
            )
        link = (
            table.noise_var(snr_db),
            fading == "rayleigh",
            gain_cap_db,
            np.random.default_rng(seed),
        )
        for batch in batches:
            yield run_crowd(table, as_readings(batch, table.nodes), receiver.decoder, *link)
        return

    graph = gr.top_block("semac_loopback")
    source, sink = _Source(batches, table.nodes), _Sink()
    nodes = [node(table, k, "message", gain_cap_db) for k in range(table.nodes)]
    planner = adapter(table, wait=True) if table.modulation else None
    if planner:
        graph.msg_connect(air, "csi", planner, "csi")
    for k, sender in enumerate(nodes):
        graph.connect((source, k), sender, (air, k))
        graph.msg_connect(*((planner, "gains") if planner else (air, "csi")), sender, "csi")
    graph.connect(air, *filter(None, [planner]), receiver, sink)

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
    nothing = explained([], [])
    parts = [
        vars(rounds).values() for rounds in (nothing, *stream_rounds(table, [readings], **options))
    ]
    return Rounds(*map(np.concatenate, zip(*parts, strict=True)))
