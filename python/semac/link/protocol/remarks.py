"""What the transmitters' reports say of a frame."""

from collections.abc import Mapping

import numpy as np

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
    clips = np.zeros(grant.carried, int)
    for report in (report for report in reports.values() if report.clipped):
        own = np.frombuffer(report.clipped, NODE_TYPE, min(len(report.clipped) // 2, len(clips)))
        clips[: len(own)] += own
    clipped = np.repeat(places := np.flatnonzero(clips), clips[places].clip(max=table.nodes))
    remarks = Remarks("missing" if whole < senders else status, clipped=clipped)
    return remarks.of_senders(present, table)
