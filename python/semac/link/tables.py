"""The checks that a table passes before it goes on a link or into a block."""

import hashlib
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from ..base.errors import SemacError, check_whole
from ..base.files import PathLike
from ..model.alphabet import floats_resolve
from ..tables.table import Table, load

TableLike: TypeAlias = Table | PathLike


def open_table(table: TableLike, nodes: int | None = None) -> Table:
    """Check that the table suits a flowgraph, with `nodes` inputs if that is given."""
    table = table if isinstance(table, Table) else load(table)
    if nodes not in (None, table.nodes):
        raise SemacError(
            f"The block has {nodes} inputs, but the table is for {table.nodes} nodes. "
            f"Set its nodes to {table.nodes}."
        )
    for name, largest, detail in (
        ("alphabet", np.abs(table.alphabet).max(), np.diff(table.alphabet).min() / 2),
        ("values", table.space.largest, table.span / 1000),
    ):
        if not floats_resolve(largest, detail):
            raise SemacError(
                f"Streams are 32-bit floats, which cannot resolve the table's {name} near "
                f"{largest:g}. Shift or scale the readings or the function, and design again."
            )
    return table


def node_index(table: Table, node: int) -> int:
    """Refuse an index that the table has no node for."""
    name = f"The table is for {table.nodes} nodes, so the node index"
    return check_whole(name, node, 0, table.nodes - 1)


def node_indices(table: Table, nodes: int | Iterable[int]) -> tuple[int, ...]:
    """One index, or several, in their order."""
    given: Any = nodes
    alone = isinstance(given, str) or not np.iterable(given)
    found = tuple(node_index(table, node) for node in ([given] if alone else given))
    if not found or len(set(found)) < len(found):
        raise SemacError("The node index must name at least one node, and none twice.")
    return found


def mark_of(table: Table, node: int) -> str:
    """Equal for tables in which this node sends the same symbols for the same values."""
    parts = table.alphabet.astype(np.float32), table.codebook[node].astype(np.complex64)
    data = b"".join((part + 0).tobytes() for part in parts)  # -0 and 0 are one number
    return hashlib.sha256(data + bytes([table.noncoherent])).hexdigest()


def marks_of(table: Table) -> list[str]:
    """Of each node."""
    return [mark_of(table, node) for node in range(table.nodes)]
