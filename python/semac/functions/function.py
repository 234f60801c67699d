"""The function to compute: a name, an expression, file.py:name, or a Python callable."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SemacError, check_choice, check_type
from ..base.user_code import FILE_AND_NAME, from_file
from . import expression

NAMED = {
    **{
        name: f"{name}(x)"
        for name in (
            *("sum", "mean", "product", "geomean", "max", "min", "median", "mode"),
            *("std", "var", "norm", "argmax", "argmin"),
        )
    },
    "harmean": "K / sum(1 / x)",
    "rms": "sqrt(mean(x**2))",
    "range": "max(x) - min(x)",
}


@dataclass(frozen=True)
class Function:
    """A function of K values, for many rounds at once."""

    text: str
    compute: Callable[[Floats], Floats]
    symmetric: bool = False  # proven by its text; False only means "not proven"
    additive: bool = False  # proven to be a constant plus the sum of g(x[k])
    expression: str | None = None  # what a table's file can hold of it; None for Python code

    def __call__(self, x: Floats) -> Floats:
        """(n, K) inputs to (n,) values, all finite."""
        values = self.compute(x)
        bad = np.flatnonzero(~(np.abs(values) < 1e150))  # squares must be finite too
        if bad.size:
            value = values[bad[0]]
            fault = "too large" if np.isfinite(value) else "not finite"
            raise SemacError(
                f"The function {self.text} is {fault} "
                f"on this alphabet: it gives {value:g} at x = {_show(x[bad[0]])}. "
                "Change the values or the function."
            )
        return values

    def for_nodes(self, nodes: int) -> "Function":
        """The same, for another number of values. In an expression, K is that number."""
        return (
            self if self.expression is None else from_expression(self.text, self.expression, nodes)
        )


def among_senders(function: Function) -> Function:
    """A symmetric function, of those values in each row that are not NaN. A row needs one."""
    for_nodes = functools.cache(function.for_nodes)

    def compute(x: Floats) -> Floats:
        senders, values = np.count_nonzero(~np.isnan(x), axis=1), np.empty(len(x))
        ordered = np.sort(x, axis=1)  # NaN comes last
        for count in map(int, np.unique(senders)):
            rows = senders == count
            values[rows] = for_nodes(count).compute(ordered[rows, :count])
        return values

    return replace(function, compute=compute)


def resolve(function: str | Callable[[Floats], float], nodes: int) -> Function:
    """From any of the forms that users give."""
    if callable(function):
        return _row_by_row(getattr(function, "__name__", "callable"), function)
    text = check_type("The function", function, str, "A callable would also do.").strip()
    if found := FILE_AND_NAME.fullmatch(text):
        return _from_file(Path(found[1]), found[2])
    if text.isidentifier() and text != "x":
        text = check_choice("function", text.lower(), NAMED)
    return from_expression(text, NAMED.get(text, text), nodes)


def from_expression(text: str, source: str, nodes: int) -> Function:
    """`text` names it in messages. Unlike resolve(), this never opens a file."""
    term = expression.parse(source, nodes)
    additive = term.form is expression.Form.ADDITIVE
    return Function(text, term, term.form in expression.INVARIANT, additive, source.strip())


def _show(x: Floats) -> str:
    return "[" + ", ".join(f"{v:g}" for v in x[:12]) + (", ...]" if len(x) > 12 else "]")


def _from_file(path: Path, name: str | None) -> Function:
    found = from_file(path, name, "--function", "function")
    if not callable(found):
        raise SemacError(f"{path} has no function {name}. Define it as: def {name}(x): ...")
    return _row_by_row(f"{path.name}:{name}", found)


def _row_by_row(text: str, function: Callable[[Floats], Any]) -> Function:
    def compute(x: Floats) -> Floats:
        values = np.empty(len(x))
        with np.errstate(all="ignore"):
            for i, row in enumerate(x.copy()):
                try:
                    value = function(row)
                    if isinstance(value, complex | np.complexfloating | str):
                        raise TypeError(f"it returned {value!r}")
                    values[i] = float(value)
                except Exception as error:
                    raise SemacError(
                        f"The function {text} failed at x = {_show(x[i])}: {error!r}. "
                        "It must take one array of K values and return one real number."
                    ) from error
        return values

    return Function(text, compute)
