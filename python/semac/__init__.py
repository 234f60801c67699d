"""Over-the-air computation by multi-symbol modulation: the offline half of gr-semac.

The names in `__all__` are the public API. Modules inside the package are not.
"""

from ._kernel import version as __version__
from .adaptation import Plan, adapt
from .bound import epsilon_bound
from .channel import CsiError
from .designer import DesignInterrupted, design
from .errors import SemacError
from .fitting import Fit, fit
from .inspection import inspect
from .radio import run_channel, run_cp, run_file, run_node
from .readings import read_readings
from .reproduction import reproduce
from .sampling import Measurement
from .search import NearestPoint
from .simulation import simulate, sweep
from .table import Table
from .table_file import load

__all__ = [
    "CsiError",
    "DesignInterrupted",
    "Fit",
    "Measurement",
    "NearestPoint",
    "Plan",
    "SemacError",
    "Table",
    "__version__",
    "adapt",
    "design",
    "epsilon_bound",
    "fit",
    "inspect",
    "load",
    "read_readings",
    "reproduce",
    "run_channel",
    "run_cp",
    "run_file",
    "run_node",
    "simulate",
    "sweep",
]
