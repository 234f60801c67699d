"""The one exception that bad input raises, and the checks that most callers share."""

import contextlib
import difflib
import math
import numbers
import shlex
import sys
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

import numpy as np

Kind = TypeVar("Kind")
EXTRA_PACKAGES = {"sdp": "cvxpy", "sigmf": "sigmf", "cluster": "distributed"}


class SemacError(ValueError):
    """The error for an argument, a file or a link that cannot be used.

    Its message names the cause and what to do about it. It is a `ValueError`.

    Example:
        >>> import semac
        >>> try:
        ...     semac.design("max", nodes=4, values=[1, 1, 2], slots=2)
        ... except semac.SemacError as error:
        ...     print(error)
        The value 1 is listed twice. List each value once.
    """


def check_whole(name: str, value: Any, low: int, high: int) -> int:
    """An integer from `low` to `high`. `name` opens the message."""
    value = _scalar(value)
    if not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise SemacError(
            f"{name} must be a whole number from {low:,} to {high:,}, not {_shown(value)}."
        )
    return int(value)


def check_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """A finite number from `low` to `high`. `name` opens the message."""
    value = _scalar(value)
    if not (
        isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high
    ):
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise SemacError(f"{name} must be a number {span}, not {_shown(value)}.")
    return float(value)


def _scalar(value: Any) -> Any:
    """What an array of no dimensions holds."""
    return value[()] if getattr(value, "shape", None) == () else value


def _shown(value: Any) -> str:
    """So that the text "3" does not pass for the number."""
    if isinstance(value, str | bytes):
        return f"the text {value[:40]!r}. Leave out the quotes, or convert it"
    return str(value) if isinstance(value, numbers.Number | None) else f"a {type(value).__name__}"


def check_type(name: str, value: Any, kind: type[Kind], hint: str = "") -> Kind:
    """An instance of `kind`. The `hint` ends the message."""
    if not isinstance(value, kind):
        raise SemacError(
            f"{name} must be a {kind.__name__}, not a {type(value).__name__}. {hint}".strip()
        )
    return value


def check_seed(seed: Any) -> int:
    """A seed that both NumPy and the kernel take."""
    return check_whole("The seed", seed, 0, 2**63 - 1)


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    """One of `choices`. The message suggests the closest."""
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value), choices, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise SemacError(f"There is no {name} {value!r}.{hint} Choose from: {', '.join(choices)}.")
    return value


@contextlib.contextmanager
def optional(extra: str, purpose: str) -> Iterator[None]:
    """Around the import of a package that is installed only as an extra."""
    try:
        yield
    except ImportError as error:
        package = EXTRA_PACKAGES[extra]
        # Naming NumPy keeps pip from replacing it, which would break GNU Radio.
        raise SemacError(
            f"{purpose} needs the package {package} ({error}). Install it with: "
            f"{shlex.quote(sys.executable)} -m pip install {package} numpy=={np.__version__}"
        ) from None
