"""The SeMAC blocks: `from gnuradio import semac`. docs/blocks.md describes them."""

from typing import TYPE_CHECKING

from semac.base.lazy import on_first_use
from semac.link.rounds import Rounds
from semac.link.system import run_rounds, stream_rounds

from .adaptation import adapter
from .blocks import channel, csi_source, decoder, error_meter, mapper, precoder, truth
from .hier import cp, node

if TYPE_CHECKING:
    from semac.link.clients.common import UpdateLost
    from semac.link.clients.cp import CpClient
    from semac.link.clients.node import NodeClient
    from semac.link.ofdm.outcome import NodeState

    from .ofdm.channel import ofdm_channel
    from .ofdm.cp import ofdm_cp
    from .ofdm.monitor import link_monitor
    from .ofdm.node import ofdm_node
    from .radios.usrp import usrp_tuning

# The OFDM link takes half a second to import, so these wait until they are used.
_ON_FIRST_USE = {
    "ofdm_channel": ".ofdm.channel",
    "ofdm_cp": ".ofdm.cp",
    "link_monitor": ".ofdm.monitor",
    "ofdm_node": ".ofdm.node",
    "usrp_tuning": ".radios.usrp",
    "UpdateLost": "semac",
    "CpClient": "semac",
    "NodeClient": "semac",
    "NodeState": "semac.link.ofdm.outcome",
}

__all__ = [
    "CpClient",
    "NodeClient",
    "NodeState",
    "Rounds",
    "UpdateLost",
    "adapter",
    "channel",
    "cp",
    "csi_source",
    "decoder",
    "error_meter",
    "link_monitor",
    "mapper",
    "node",
    "ofdm_channel",
    "ofdm_cp",
    "ofdm_node",
    "precoder",
    "run_rounds",
    "stream_rounds",
    "truth",
    "usrp_tuning",
]

__getattr__, __dir__ = on_first_use(__name__, _ON_FIRST_USE)
