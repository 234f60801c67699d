"""The links, and the tables that they take."""

from semac import SemacError, Table, limits
from semac.errors import check_choice

from .emulator import Emulator
from .ideal import IdealAir, IdealReceiver, IdealSender
from .ofdm_receiver import OfdmReceiver
from .ofdm_sender import OfdmSender

SENDERS: dict[str, type[IdealSender | OfdmSender]] = {"ideal": IdealSender, "ofdm": OfdmSender}
RECEIVERS: dict[str, type[IdealReceiver | OfdmReceiver]] = {
    "ideal": IdealReceiver,
    "ofdm": OfdmReceiver,
}
AIRS: dict[str, type[IdealAir | Emulator]] = {"ideal": IdealAir, "ofdm": Emulator}


def check_link(table: Table, link: str) -> None:
    check_choice("link", link, SENDERS)
    if table.modulation:
        raise SemacError(
            "Power adaptation runs only on the ideal link, in one process. Use --link ideal "
            "--transport local, or a table without --modulation."
        )
    if table.nodes > limits.LINK_NODES:
        raise SemacError(
            f"The framed link takes up to {limits.LINK_NODES} nodes, not {table.nodes}. Use --link "
            "ideal --transport local."
        )
