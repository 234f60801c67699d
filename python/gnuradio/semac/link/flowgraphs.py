"""A node or the CP on a real radio, each as a flowgraph."""

import contextlib
import dataclasses
from collections.abc import Generator, Iterator
from typing import Any

from gnuradio import gr  # type: ignore[attr-defined]
from semac import Table
from semac.base.arrays import Array
from semac.radio.settings import Contact, Device, Timing

from ..rounds import Rounds
from ..streaming import ReadingsSource, RoundsSink, results_of
from .blocks.cp import ofdm_cp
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
    frames: dict[str, Any] = dataclasses.asdict(timing)
    cp = ofdm_cp(
        table,
        rule,
        control=contact.control,
        timeout=contact.timeout,
        give_up=contact.give_up,
        sigma=True,
        **frames,
    )
    stack.enter_context(cp.coordinator)
    graph, source, sink = (
        gr.top_block("semac_cp"),
        DEVICES[radio.driver](False, radio.settings, timing.rate),
        RoundsSink(sigma=True),
    )
    graph.connect(source, cp, sink)
    graph.connect((cp, 1), (sink, 1))
    return cp.coordinator, results_of(graph, sink, cp, source)
