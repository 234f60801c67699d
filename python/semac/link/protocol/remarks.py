"""What the transmitters' reports say of a frame."""

from collections.abc import Mapping

import numpy as np

from ...base.arrays import Array
from ...tables.table import Table
from ..ofdm.outcome import Remarks
from ..ofdm.transmitters import Nodes
from ..transport.messages import NODE_TYPE, Grant, Report, unpacked


def remarks_of(
    table: Table, groups: list[Nodes], grant: Grant, reports: Mapping[int, Report], senders: int
) -> Remarks:
    """`reports` are those that have come from the `senders`, which are so many transmitters.

    A sender that has not reported may yet be in the sum. The frame is void, and its nodes count as
    present, so that the rounds can go again.
    """
    status = "slipped" if any(report.slipped for report in reports.values()) else "ok"
    status = "unlocked" if grant.skip else status
    present = np.ones((grant.carried, table.nodes), bool)
    for number, muted in enumerate(grant.muted):
        if muted:
            present[:, groups[number]] = False
    whole = 0
    for number, report in reports.items():
        nodes = groups[number]
        if report.absent and len(report.absent) != -(-grant.carried * len(nodes) // 8):
            continue
        whole += report.sent
        if report.absent:
            present[:, nodes] = ~unpacked(report.absent, grant.carried, len(nodes))
    remarks = Remarks("missing" if whole < senders else status)
    if counts := [report.clipped for report in reports.values() if report.clipped]:
        remarks = remarks._replace(clipped=_clipped_places(counts, grant.carried, table.nodes))
    return remarks.of_senders(present, table)


def _clipped_places(counts: list[bytes], rounds: int, nodes: int) -> Array:
    """Each round's place, once for every reading in it that a transmitter has clipped."""
    clips = np.zeros(rounds, int)
    for packed in counts:
        own = np.frombuffer(packed, NODE_TYPE, min(len(packed) // 2, rounds))
        clips[: len(own)] += own
    return np.repeat(places := np.flatnonzero(clips), np.minimum(clips[places], nodes))
