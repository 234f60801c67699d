"""All that an expression may do. Operands are (rows, length) arrays; a scalar has length 1."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Array

Operation = Callable[..., Any]


def _logical(test: Operation) -> Operation:
    """A truth as 1 or 0, that does not turn an undefined operand into a plain answer."""

    def apply(*operands: Array) -> Array:
        result = test(*operands).astype(float)
        for operand in operands:
            result = np.where(np.isnan(operand), np.nan, result)
        return result

    return apply


def _where(test: Array, yes: Array, no: Array) -> Array:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))


def _geomean(v: Array, axis: int) -> Array:
    return np.exp(np.mean(np.log(v), axis=axis))


def _mode(v: Array, axis: int) -> Array:
    """The smallest of the most frequent values."""
    ordered = np.sort(v, axis=axis)
    places = np.arange(v.shape[1])
    fresh = np.diff(ordered, axis=axis, prepend=np.nan) != 0
    run = places - np.maximum.accumulate(np.where(fresh, places, 0), axis=axis)
    return ordered[np.arange(len(v)), run.argmax(axis=axis)]


CONSTANTS = {"pi": np.pi, "e": np.e}

OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _logical(np.logical_not),
    ast.And: _logical(np.logical_and),
    ast.Or: _logical(np.logical_or),
    ast.Lt: _logical(np.less),
    ast.LtE: _logical(np.less_equal),
    ast.Gt: _logical(np.greater),
    ast.GtE: _logical(np.greater_equal),
    ast.Eq: _logical(np.equal),
    ast.NotEq: _logical(np.not_equal),
}

# name: (operation, number of arguments)
ELEMENTWISE: dict[str, tuple[Operation, int]] = {
    **{
        name: (getattr(np, name), 1)
        for name in (
            *("abs", "sign", "sqrt", "cbrt", "square", "floor", "ceil", "round"),
            *("exp", "log", "log2", "log10", "log1p"),
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
        )
    },
    **{name: (getattr(np, name), 2) for name in ("minimum", "maximum", "hypot", "arctan2")},
    "pow": (np.power, 2),
    "clip": (np.clip, 3),
    "where": (_where, 3),
}

# These ignore the order of their vector.
SYMMETRIC_REDUCTIONS: dict[str, Operation] = {
    **{
        name: getattr(np, name)
        for name in ("sum", "mean", "prod", "min", "max", "median", "std", "var", "any", "all")
    },
    "product": np.prod,
    "geomean": _geomean,
    "mode": _mode,
    "norm": np.linalg.norm,
    "len": lambda v, axis: np.full(len(v), v.shape[axis]),
}
REDUCTIONS: dict[str, Operation] = {
    **SYMMETRIC_REDUCTIONS,
    "argmax": np.argmax,
    "argmin": np.argmin,
}
REARRANGEMENTS: dict[str, Operation] = {"sort": np.sort, "cumsum": np.cumsum, "diff": np.diff}

FUNCTION_NAMES = sorted([*ELEMENTWISE, *REDUCTIONS, *REARRANGEMENTS, "dot"])
