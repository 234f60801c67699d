"""The design methods. Each yields ever better tables, so that Ctrl-C can keep the latest."""

from collections.abc import Callable, Generator

from ..problem import Options, Problem
from ..table import Table
from . import sca_ssd

Method = Callable[[Problem, Options], Generator[Table, None, None]]

METHODS: dict[str, Method] = {
    "sca-ssd": sca_ssd.design,
}
DEFAULT_METHOD = "sca-ssd"
