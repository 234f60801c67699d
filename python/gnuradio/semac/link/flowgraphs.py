"""Nodes or the CP on a real radio, each as a flowgraph."""

import contextlib
from collections.abc import Generator, Iterator

from gnuradio import blocks, gr  # type: ignore[attr-defined]
from semac import Table
from semac.base.arrays import Array
from semac.radio.settings import Contact, Timing

from ..rounds import Rounds
from ..streaming import ReadingsSource, RoundsSink, results_of
from .blocks.cp import CpWithQueue
from .blocks.node import NodeOnRadio
from .ofdm.transmitters import Nodes
from .protocol.call import Call
from .protocol.coordinator import Coordinator
from .radios.radio import Radio


def run_node(
    table: Table, nodes: Nodes, readings: Iterator[Array], contact: Contact, join: bool, sink: Radio
) -> None:
    """Send batches of readings, until the CP ends the stream."""
    node = NodeOnRadio(table, nodes, contact, join, sink)
    source, graph = ReadingsSource(readings, len(nodes), vectors=True), gr.top_block("semac_node")
    graph.connect(source, node)
    for channel in range(sink.channels):
        graph.connect((node, channel), (sink.block, channel))
    if sink.timed:
        graph.msg_connect(sink.block, "async_msgs", node, "async_msgs")
    for _ in results_of(graph, RoundsSink(), source, node):
        pass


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
    cp, graph = (
        CpWithQueue(table, rule, timing, contact, source.timed, call),
        gr.top_block("semac_cp"),
    )
    stack.enter_context(cp.coordinator)
    graph.connect(source.block, cp, blocks.null_sink(gr.sizeof_float))
    for spare in range(1, source.channels):
        graph.connect((source.block, spare), blocks.null_sink(gr.sizeof_gr_complex))
    return cp.coordinator, results_of(graph, cp, cp, source.block)
