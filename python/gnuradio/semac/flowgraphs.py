"""All that `semac` asks of GNU Radio: real radios, and whole flowgraphs."""

import contextlib
import queue
from collections.abc import Generator, Iterator
from pathlib import Path

from gnuradio import blocks, gr  # type: ignore[attr-defined]
from semac import Table
from semac.base.arrays import Array
from semac.link.ofdm.transmitters import Nodes
from semac.link.protocol.call import Call
from semac.link.protocol.coordinator import Coordinator
from semac.link.radio import Radio
from semac.link.rounds import Rounds
from semac.link.settings import Air, Contact, Timing

from .blocks import channel
from .hier import cp, node
from .ofdm.cp import CpWithQueue
from .ofdm.node import NodeOnRadio
from .radios.devices import both_ways, opened
from .radios.watch import Watch
from .rounds import explained
from .streaming import ReadingsSource, results_of

__all__ = ["FOLDER", "both_ways", "opened", "run_cp", "run_ideal", "run_node"]

FOLDER = Path(__file__).parent  # it holds the blocks' definitions in grc/, and examples in apps/


def run_ideal(table: Table, readings: Array, air: Air) -> Rounds:
    """(n, K) readings through the blocks of the ideal link."""
    graph, sink = gr.top_block("semac_loopback"), blocks.vector_sink_f()
    adder = channel(table, air.snr_db, air.fading, air.seed)
    for k, own in enumerate(readings.T):
        sender = node(table, k, "message", air.cap_db("ideal"))
        graph.connect(blocks.vector_source_f(own.tolist()), sender, (adder, k))
        graph.msg_connect(adder, "csi", sender, "csi")
    graph.connect(adder, cp(table, air.snr_db), sink)
    graph.run()
    return explained(sink.data(), sink.tags(), table.nodes)


def run_node(
    table: Table, nodes: Nodes, readings: Iterator[Array], contact: Contact, join: bool, sink: Radio
) -> None:
    """Send batches of readings, until the CP ends the stream."""
    sender = NodeOnRadio(table, nodes, contact, join, sink)
    source, graph = ReadingsSource(readings, len(nodes)), gr.top_block("semac_node")
    graph.connect(source, sender)
    for port in range(sink.channels):
        graph.connect((sender, port), (sink.block, port))
    if sink.timed:
        graph.msg_connect(sink.block, "async_msgs", sender, "async_msgs")
    for _ in results_of(graph, queue.Queue(), Watch(sink), source, sender):
        pass
    sender.check_locked()


def run_cp(
    stack: contextlib.ExitStack,
    table: Table,
    rule: str,
    timing: Timing,
    contact: Contact,
    source: Radio,
    call: Call | None,
) -> tuple[Coordinator, Generator[Rounds, None, None]]:
    """Set the CP up; it runs while its results are read. `stack` closes it."""
    receiver = CpWithQueue(table, rule, timing, contact, source, call)
    stack.enter_context(receiver.coordinator)
    graph = gr.top_block("semac_cp")
    graph.connect(source.block, receiver, blocks.null_sink(gr.sizeof_float))
    for spare in range(1, source.channels):
        graph.connect((source.block, spare), blocks.null_sink(gr.sizeof_gr_complex))
    watch = Watch(source, receiver.gateway)
    return receiver.coordinator, results_of(graph, receiver.results, watch, receiver)
