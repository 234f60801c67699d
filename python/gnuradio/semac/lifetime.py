"""Keeping a Python block alive for exactly as long as a flowgraph holds it.

A flowgraph holds only the C++ half of a Python block, and crashes the process if the Python half
has gone. So each of ours refers to itself, which leaves its end to the garbage collector; and just
before that runs, those that a flowgraph holds are put out of its reach.
"""

import gc
import weakref
from typing import Any

from . import _blocks

_blocks_made: weakref.WeakKeyDictionary[Any, int] = weakref.WeakKeyDictionary()  # and own holders
_in_use: list[Any] = []


def keep(block: Any) -> None:
    """Call it once the block's base class has been set up."""
    if _review not in gc.callbacks:
        gc.callbacks.append(_review)
    _review()
    block.itself = block
    _blocks_made[block] = _blocks.holders(block.gateway)


def _review(*_: object) -> None:
    in_use = []
    for reference in _blocks_made.keyrefs():
        if (block := reference()) is None:
            continue
        if _blocks.holders(block.gateway) > _blocks_made[block]:
            in_use.append(block)
        else:  # shared memory is scarce, and a full collection may be far off
            _blocks.drop_buffers(block.gateway)
    _in_use[:] = in_use
