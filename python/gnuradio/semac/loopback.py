"""Arrays of readings through one flowgraph: K nodes, the ideal channel and the CP."""

import dataclasses
from collections.abc import Generator, Iterable

import numpy as np
import numpy.typing as npt

from gnuradio import gr  # type: ignore[attr-defined]
from semac import SemacError, Table
from semac.radio.settings import Air

from .adaptation import adapter
from .blocks import channel
from .crowd import MOST_NODES, run_crowd
from .hier import cp, node
from .rounds import Rounds, as_readings
from .streaming import ReadingsSource, RoundsSink, results_of

ADAPTED_COHERENCE = 100  # rounds: a search for gains takes a good part of a second


def run_loopback(
    table: Table,
    batches: Iterable[npt.ArrayLike],
    rule: str,
    settings: Air,
    coherence: int | None,
    sigma: bool,
) -> Generator[Rounds, None, None]:
    """The results of (n, K) batches, in order."""
    if coherence is None:
        coherence = ADAPTED_COHERENCE if table.modulation else 1
    air = channel(table, settings.snr_db, settings.fading, settings.seed, coherence)
    receiver, cap_db = cp(table, settings.snr_db, rule, sigma), settings.cap_db("ideal")
    if table.nodes > MOST_NODES:
        if table.modulation or coherence != 1:
            raise SemacError(
                f"Past {MOST_NODES} nodes, a flowgraph takes no modulation and no coherence. "
                "Use semac simulate, or a table without --modulation."
            )
        link = table.noise_var(settings.snr_db), settings.fading == "rayleigh", cap_db
        rng, first = np.random.default_rng(settings.seed), 0
        for batch in batches:
            rounds = run_crowd(
                table, as_readings(batch, table.nodes), receiver.decoder, *link, rng, sigma
            )
            yield dataclasses.replace(rounds, first=first)
            first += len(rounds.status)
        return

    graph = gr.top_block("semac_loopback")
    source, sink = ReadingsSource(batches, table.nodes), RoundsSink(sigma)
    nodes = [node(table, k, "message", cap_db) for k in range(table.nodes)]
    planner = adapter(table, wait=True) if table.modulation else None
    if planner:
        graph.msg_connect(air, "csi", planner, "csi")
    for k, sender in enumerate(nodes):
        graph.connect((source, k), sender, (air, k))
        graph.msg_connect(*((planner, "gains") if planner else (air, "csi")), sender, "csi")
    graph.connect(air, *filter(None, [planner]), receiver, sink)
    if sigma:
        graph.connect((receiver, 1), (sink, 1))
    yield from results_of(graph, sink, source)
