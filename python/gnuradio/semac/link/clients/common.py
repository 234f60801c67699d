"""What the two clients share."""

import json
from typing import Any

import numpy as np

from semac import SemacError, Table
from semac.base import limits
from semac.vectors.updates import Update, mapped

from ..ofdm.links import check_link

POLL_SECONDS = 0.02
CHUNK_BYTES = 2**24  # of a mean, in one message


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


def describe(update: Update) -> bytes:
    """Its lists, dictionaries, types and shapes, as JSON."""

    def form(name: str, _: Any) -> str:
        return " ".join([update.entries[name].dtype.str, *map(str, update.shapes[name])])

    def plain(item: Any) -> Any:
        if isinstance(item, str):
            return item
        if hasattr(item, "items"):
            return {str(key): plain(own) for key, own in item.items()}
        return [plain(own) for own in item]

    return json.dumps(plain(mapped(update.given, form))).encode()


def zeros_like(description: bytes, owner: str) -> Update:
    """An update of that description, which takes no memory."""

    def zeros(_: str, form: str) -> Any:
        kind, *shape = form.split()
        return np.broadcast_to(np.zeros((), kind), [*map(int, shape)])

    try:
        return Update(mapped(json.loads(description), zeros), owner)
    except (ValueError, TypeError, AttributeError):
        raise SemacError(f"{owner} has no form that this CP knows.") from None
