"""The SeMAC blocks: `from gnuradio import semac`. docs/blocks.md describes them."""

from .adaptation import adapter
from .blocks import channel, csi_source, decoder, error_meter, mapper, precoder, truth
from .hier import cp, node
from .loopback import run_rounds, stream_rounds
from .rounds import Rounds

__all__ = [
    "Rounds",
    "adapter",
    "channel",
    "cp",
    "csi_source",
    "decoder",
    "error_meter",
    "mapper",
    "node",
    "precoder",
    "run_rounds",
    "stream_rounds",
    "truth",
]
