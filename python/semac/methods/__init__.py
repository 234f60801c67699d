"""The design methods. Each yields ever better tables, so that Ctrl-C can keep the latest."""

from collections.abc import Callable, Generator

from ..problem import Options, Problem
from ..table import Table
from . import analog, maxmin, nmse, sca_ssd

Method = Callable[[Problem, Options], Generator[Table, None, None]]

METHODS: dict[str, Method] = {
    "nmse": nmse.design,
    "maxmin": maxmin.design,
    "sca-ssd": sca_ssd.design,
    "analog": analog.design,
}
DEFAULT_METHOD = "nmse"
