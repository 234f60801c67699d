"""Over-the-air computation by multi-symbol modulation: the offline half of gr-semac.

The names in `__all__` are the public API. Modules inside the package are not.
"""

from ._kernel import version as __version__
from .designer import DesignInterrupted, design
from .errors import SemacError
from .inspection import inspect
from .radio import run_file
from .readings import read_readings
from .search import NearestPoint
from .simulation import Measurement, simulate
from .table import Table
from .table_file import load

__all__ = [
    "DesignInterrupted",
    "Measurement",
    "NearestPoint",
    "SemacError",
    "Table",
    "__version__",
    "design",
    "inspect",
    "load",
    "read_readings",
    "run_file",
    "simulate",
]
