"""What the two clients share."""

from ...base import limits
from ...base.errors import SemacError
from ...tables.table import Table
from ..protocol.links import check_link

POLL_SECONDS = 0.02


class UpdateLost(SemacError):
    """Raised by `NodeClient` and `CpClient` if one update could not be aggregated.

    The usual cause is a node that died. The clients stay usable, so catch it and go on with the
    next update.

    Example:
        .. code-block:: python

            try:
                weights += node.aggregate(update)
            except semac.UpdateLost as error:
                print(error)  # the other nodes have lost this update too
    """


def check_table(table: Table) -> None:
    """Refuse one that the clients cannot use."""
    check_link(table, "ofdm")
    if table.nodes > limits.TRANSMITTERS:
        raise SemacError(
            f"Each client is a transmitter, and the link tracks up to {limits.TRANSMITTERS}, not "
            f"{table.nodes}. Use fewer nodes, or simulate them with semac.aggregate."
        )
