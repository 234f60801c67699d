"""What the two clients share."""

from semac import SemacError, Table
from semac.base import limits

from ..ofdm.links import check_link

POLL_SECONDS = 0.02


class UpdateLost(SemacError):
    """One update could not be aggregated. The clients go on with the next."""


def check_table(table: Table) -> None:
    """Refuse one that the clients cannot use."""
    check_link(table, "ofdm")
    if table.nodes > limits.TRANSMITTERS:
        raise SemacError(
            f"Each client is a transmitter, and the link tracks up to {limits.TRANSMITTERS}, not "
            f"{table.nodes}. Use fewer nodes, or simulate them with semac.aggregate."
        )
