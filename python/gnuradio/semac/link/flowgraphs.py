"""A node or the CP on a real radio, each as a flowgraph."""

import contextlib
from collections.abc import Generator, Iterator

from gnuradio import blocks, gr  # type: ignore[attr-defined]
from semac import Table
from semac.base.arrays import Array
from semac.radio.settings import Contact, Device, Timing

from ..rounds import Rounds
from ..streaming import ReadingsSource, RoundsSink, results_of
from .blocks.cp import CpWithQueue
from .blocks.node import ofdm_node
from .protocol.coordinator import Coordinator
from .radios.devices import DEVICES


def run_node(
    table: Table,
    index: int,
    readings: Iterator[Array],
    contact: Contact,
    join: bool,
    radio: Device,
    rate: float,
) -> None:
    """Send batches of readings, until the CP ends the stream."""
    node = ofdm_node(table, index, rate, contact.control, join, contact.timeout, contact.give_up)
    source, sink = (
        ReadingsSource((batch[:, None] for batch in readings), 1),
        DEVICES[radio.driver](True, radio.settings, rate),
    )
    graph = gr.top_block("semac_node")
    graph.connect(source, node, sink)
    graph.msg_connect(sink, "async_msgs", node, "async_msgs")
    for _ in results_of(graph, RoundsSink(), source, node):
        pass


def run_cp(
    stack: contextlib.ExitStack,
    table: Table,
    rule: str,
    timing: Timing,
    contact: Contact,
    radio: Device,
) -> tuple[Coordinator, Generator[Rounds, None, None]]:
    """Set the CP up; it runs while its results are read. `stack` closes it."""
    cp, graph = CpWithQueue(table, rule, timing, contact), gr.top_block("semac_cp")
    stack.enter_context(cp.coordinator)
    source = DEVICES[radio.driver](False, radio.settings, timing.rate)
    graph.connect(source, cp, blocks.null_sink(gr.sizeof_float))
    return cp.coordinator, results_of(graph, cp, cp, source)
