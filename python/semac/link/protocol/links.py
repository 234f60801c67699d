"""The links, and the tables that they take."""

from ...base import limits
from ...base.errors import SemacError, check_choice
from ...tables.table import Table
from ..ideal.frames import IdealReceiver, IdealSender
from ..ofdm.receiver import OfdmReceiver
from ..ofdm.sender import OfdmSender

SENDERS: dict[str, type[IdealSender | OfdmSender]] = {"ideal": IdealSender, "ofdm": OfdmSender}
RECEIVERS: dict[str, type[IdealReceiver | OfdmReceiver]] = {
    "ideal": IdealReceiver,
    "ofdm": OfdmReceiver,
}


def check_link(table: Table, link: str) -> None:
    """Refuse an unknown link, and a table that frames cannot carry."""
    check_choice("link", link, SENDERS)
    if table.modulation:
        raise SemacError(
            "Power adaptation runs only on the ideal link, in one process. Use --link ideal "
            "--transport local, or a table without --modulation."
        )
    if link == "ideal" and table.nodes > limits.TRANSMITTERS:
        raise SemacError(
            f"As processes, the ideal link takes up to {limits.TRANSMITTERS} nodes, not "
            f"{table.nodes}. Use --transport local, or --link ofdm with --transmitters."
        )
