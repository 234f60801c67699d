"""The arrays that noise must not touch, and their mean."""

import fnmatch
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import SemacError
from .nesting import Path, name_of

Exact: TypeAlias = str | int | re.Pattern[str] | Iterable[str | int | re.Pattern[str]] | None

# A normalisation layer's statistics, in PyTorch, Keras and Flax. Noise takes a variance below 0.
_STATISTIC = re.compile(r"(running|moving)_(mean|var|stddev)|\.batch_stats\.")


def _dotted(text: str) -> str:
    """With a dot before and after each part, however the framework joins them."""
    return "." + re.sub(r"[\s/:,()']+", ".", text).strip(".") + "."


def _text(path: Path) -> str:
    return ".".join(str(step.label) for step in path)


def statistics(paths: Mapping[str, Path], own_names: Mapping[str, Any]) -> set[str]:
    """By their paths, or by the names that Keras's variables have themselves."""
    dotted = {name: _dotted(_text(path)) for name, path in paths.items()}
    known = {*dotted.values()}

    def one_of_a_pair(text: str) -> bool:  # Flax's NNX has no other mark
        layer = re.fullmatch(r"(.*\.)(?:mean|var)(\.(?:value\.)?)", text)
        return bool(layer and {f"{layer[1]}{n}{layer[2]}" for n in ("mean", "var")} <= known)

    return {
        name
        for name, text in dotted.items()
        if _STATISTIC.search(f"{text}{own_names[name]}") or one_of_a_pair(text)
    }


def listed(exact: Exact) -> list[Any]:
    """As a list, which can be used again."""
    several = isinstance(exact, Iterable) and not isinstance(exact, str | bytes)
    return [] if exact is None else list(exact) if several else [exact]  # type: ignore[arg-type]


def chosen(paths: Mapping[str, Path], outermost: int, exact: Exact) -> set[str]:
    """The arrays that `exact` names, in an update whose outermost list has so many items."""

    def matches(wanted: Any, path: Path) -> bool:
        if isinstance(wanted, re.Pattern):
            return bool(wanted.search(_text(path)))
        if isinstance(wanted, str):
            return fnmatch.fnmatchcase(_dotted(_text(path)), f"*{_dotted(wanted)}*") or wanted in (
                "*",
                name_of(path),
            )
        if isinstance(wanted, bool) or not isinstance(wanted, numbers.Integral):
            raise SemacError(f'exact takes patterns like "bn*", and positions, not {wanted!r}.')
        return (path[0].position if path else 0) in (wanted, wanted + outermost)

    found: set[str] = set()
    for wanted in listed(exact):
        if not (own := {name for name, path in paths.items() if matches(wanted, path)}):
            some = ", ".join(_text(path) or "0" for path in [*paths.values()][:6])
            raise SemacError(
                f"exact={wanted!r} names no array of the update, which has {some}"
                f"{', ...' * (len(paths) > 6)}. Give a name, a pattern with *, or a position."
            )
        found |= own
    return found


def is_mask(array: Array, low: Any, high: Any) -> bool:
    """Whether floats with these extremes shut something out, as those of attention do."""
    if array.dtype.kind != "f":
        return False
    two = low <= -1e4 and high == 0 and bool(((array == low) | (array == 0)).all())
    return two or bool(max(-low, high) > np.finfo(array.dtype).max / 2)


def exact_mean(
    name: str, arrays: Mapping[str, Array], weights: Floats, robust: bool, counts: bool
) -> Array:
    """Of each owner's array. If it `counts`, to the nearest whole number."""
    given: Sequence[Array] = [*arrays.values()]
    same = np.logical_and.reduce([array == given[0] for array in given])
    for owner, array in arrays.items():
        # One node has no other to show that its infinities are meant.
        if np.isinf(array).any() and not (same.all() and (given[1:] or len(np.unique(array)) <= 2)):
            raise not_finite(owner + name, array)
    if same.all():
        return given[0].copy()
    stacked, kind = np.array(given, float), np.result_type(*given)
    mean = np.median(stacked, axis=0) if robust else np.average(stacked, 0, weights)
    if kind.kind == "f" or not counts:
        return np.array(mean, kind if kind.kind == "f" else float)
    return np.where(same, given[0], np.rint(np.where(same, 0, mean)).astype(kind))


def not_finite(name: str, array: Array) -> SemacError:
    """Names the first NaN, or else the first infinity."""
    wrong = np.isnan(array) if np.isnan(array).any() else np.isinf(array)
    at = tuple(map(int, np.unravel_index(wrong.argmax(), array.shape)))
    return SemacError(
        f"{name} holds {array[at]} at {at}. Leave that node out, or find why its training has "
        "diverged. A mask may hold infinities if it is the same at every node; send the mask "
        "itself, as its change is NaN."
    )
