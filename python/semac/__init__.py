"""Over-the-air computation by multi-symbol modulation: all of gr-semac but its blocks.

The names in `__all__` are the public API. Modules inside the package are not.
"""

from typing import TYPE_CHECKING

from ._kernel import version as __version__
from .adaptation import Plan, adapt
from .base.errors import SemacError
from .base.lazy import on_first_use
from .evaluation.bound import epsilon_bound
from .evaluation.inspection import inspect
from .evaluation.sampling import Measurement
from .evaluation.simulation import simulate, sweep
from .experiments.reproduction import reproduce
from .link.medium import Medium
from .link.rounds import Rounds
from .link.runs import run_channel, run_cp, run_file, run_node
from .link.system import run_rounds, stream_rounds
from .methods.designer import DesignInterrupted, design
from .methods.levels import fit
from .model.channel import CsiError
from .model.fitting import Fit
from .model.search import NearestPoint
from .plotting import plot_nmse, plot_rounds, plot_table
from .readings.reader import read_readings
from .tables.table import Table, load
from .vectors.aggregation import aggregate
from .vectors.low_rank import LowRank

if TYPE_CHECKING:
    from .link.clients.common import UpdateLost
    from .link.clients.cp import CpClient
    from .link.clients.node import NodeClient

# The OFDM link takes half a second to import, so these wait until they are used.
_ON_FIRST_USE = {
    "UpdateLost": ".link.clients.common",
    "CpClient": ".link.clients.cp",
    "NodeClient": ".link.clients.node",
}

__all__ = [
    "CpClient",
    "CsiError",
    "DesignInterrupted",
    "Fit",
    "LowRank",
    "Measurement",
    "Medium",
    "NearestPoint",
    "NodeClient",
    "Plan",
    "Rounds",
    "SemacError",
    "Table",
    "UpdateLost",
    "__version__",
    "adapt",
    "aggregate",
    "design",
    "epsilon_bound",
    "fit",
    "inspect",
    "load",
    "plot_nmse",
    "plot_rounds",
    "plot_table",
    "read_readings",
    "reproduce",
    "run_channel",
    "run_cp",
    "run_file",
    "run_node",
    "run_rounds",
    "simulate",
    "stream_rounds",
    "sweep",
]

__getattr__, __dir__ = on_first_use(__name__, _ON_FIRST_USE)
