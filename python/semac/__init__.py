"""Over-the-air computation by multi-symbol modulation: the offline half of gr-semac.

The names in `__all__` are the public API. Modules inside the package are not.
"""

from ._kernel import version as __version__
from .adaptation import Plan, adapt
from .base.errors import SemacError
from .evaluation.bound import epsilon_bound
from .evaluation.inspection import inspect
from .evaluation.sampling import Measurement
from .evaluation.simulation import simulate, sweep
from .experiments.reproduction import reproduce
from .methods.designer import DesignInterrupted, design
from .model.channel import CsiError
from .model.fitting import Fit, fit
from .model.search import NearestPoint
from .radio.medium import Medium
from .radio.runs import run_channel, run_cp, run_file, run_node
from .readings.reader import read_readings
from .tables.table import Table, load
from .vectors.aggregation import aggregate
from .vectors.low_rank import LowRank

__all__ = [
    "CsiError",
    "DesignInterrupted",
    "Fit",
    "LowRank",
    "Measurement",
    "Medium",
    "NearestPoint",
    "Plan",
    "SemacError",
    "Table",
    "__version__",
    "adapt",
    "aggregate",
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
