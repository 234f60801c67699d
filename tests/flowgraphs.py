"""Readings through flowgraphs of the blocks, wired as the manual says."""

import dataclasses

import numpy as np
import pmt

from gnuradio import blocks, gr
from gnuradio import semac as radio
from gnuradio.semac.rounds import explained


def _run(graph, receiver, table):
    sinks = [blocks.vector_sink_f(width) for width in (1, 1, 1, table.levels)]
    estimates, sigmas, senders, counts = sinks
    for port, sink in enumerate(sinks[: 3 + table.histogram]):
        graph.connect((receiver, port), sink)
    graph.run()
    found = explained(estimates.data(), estimates.tags(), table.nodes, sigmas.data())
    changes = [tag for tag in estimates.tags() if str(tag.key) == "semac_present"]
    present = found.present
    if changes:
        lengths = np.diff([*(tag.offset for tag in changes), len(found.status)])
        present = np.repeat([pmt.u8vector_elements(tag.value) for tag in changes], lengths, 0) > 0
    senders, counts = np.array(senders.data(), int), np.reshape(counts.data(), (-1, table.levels))
    return dataclasses.replace(found, senders=senders, present=present, counts=counts)


def _sources(readings):
    return [blocks.vector_source_f(own.tolist()) for own in np.asarray(readings, float).T]


def through_ideal_blocks(
    table, readings, snr_db=20, fading="awgn", rule="mmse", seed=0, coherence=None, gain_cap_db=30
):
    """It takes the arguments of run_rounds, and gives Rounds too."""
    coherence = coherence or (100 if table.modulation else 1)
    graph, air = gr.top_block(), radio.channel(table, snr_db, fading, seed, coherence)
    adapters = [radio.adapter(table, wait=True)] if table.modulation else []
    for adapter in adapters:
        graph.msg_connect(air, "csi", adapter, "csi")
    for k, source in enumerate(_sources(readings)):
        node = radio.node(table, k, "message", gain_cap_db)
        graph.connect(source, node, (air, k))
        graph.msg_connect(*((adapters[0], "gains") if adapters else (air, "csi")), node, "csi")
    cp = radio.cp(table, snr_db, rule, sigma=True, senders=True, counts=table.histogram)
    graph.connect(air, *adapters, cp)
    return _run(graph, cp, table)


def through_ofdm_blocks(table, readings, snr_db, observer=None, **options):
    """It binds an address in the working folder. The options are those of ofdm_cp."""
    rate, control = 2e5, "ipc://control"
    graph, air = gr.top_block(), radio.ofdm_channel(table, snr_db, rate=rate)
    for k, source in enumerate(_sources(readings)):
        graph.connect(source, radio.ofdm_node(table, k, rate, control, timeout=30), (air, k))
    options["counts"] = table.histogram
    cp = radio.ofdm_cp(
        table, "mmse", rate, control, 0.1, 30, sigma=True, senders=True, patience=60, **options
    )
    cp.coordinator.observers += [observer] if observer else []
    graph.connect(air, cp)
    return _run(graph, cp, table)
