"""An update is an array, or a list or dictionary of updates. This walks through one."""

import collections
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..base.errors import SemacError


class Step(NamedTuple):
    """From a list or dictionary to one of its items."""

    label: str | int
    position: int
    keyed: bool


Path: TypeAlias = tuple[Step, ...]


def name_of(path: Path) -> str:
    """Such as ['layers'][0]. No two arrays of an update have the same."""
    return "".join(f"[{step.label!r}]" for step in path)


def labels(keys: Iterable[Any]) -> list[str | int]:
    """Each key as text, unless another key has the same text, as 1 and "1" have."""
    keys = list(keys)
    uses = collections.Counter(map(str, keys))

    def label(position: int, key: Any) -> str | int:
        if isinstance(key, str) or uses[str(key)] == 1:
            return str(key)
        return int(key) if isinstance(key, numbers.Integral) else f"{key} (item {position})"

    return [label(*item) for item in enumerate(keys)]


def mapped(update: Any, change: Callable[[Path, Any], Any], path: Path = ()) -> Any:
    """The same lists and dictionaries, with change(path, array) in place of each array."""
    update = _listed(update)
    if isinstance(update, Mapping):
        steps = [Step(label, i, True) for i, label in enumerate(labels(update))]
        items = zip(steps, update.items(), strict=True)
        return _like(update, {key: mapped(x, change, (*path, step)) for step, (key, x) in items})
    if hasattr(update, "_fields") or (
        isinstance(update, list | tuple) and not all(isinstance(x, numbers.Number) for x in update)
    ):
        inner = [mapped(x, change, (*path, Step(i, i, False))) for i, x in enumerate(update)]
        return _like(update, inner)
    return None if update is None else change(path, update)


def _listed(item: Any) -> Any:
    """A list for the likes of `parameters()`, and a dictionary for `named_parameters()`."""
    settled = isinstance(item, Mapping | Sequence | set | frozenset) or hasattr(item, "shape")
    if type(item) is not list and (
        settled or not isinstance(item, Iterable) or hasattr(item, "__array__")
    ):
        return item
    items = list(item.items() if hasattr(item, "items") else item)
    if isinstance(item, Iterator) and not items:
        raise SemacError("An update is a generator that has been used up. Make one for each node.")
    named = all(isinstance(x, tuple) and len(x) == 2 and isinstance(x[0], str) for x in items)
    return dict(items) if items and named and len(dict(items)) == len(items) else items


def _like(container: Any, items: Any) -> Any:
    try:
        made = type(container)(*items) if hasattr(container, "_fields") else type(container)(items)
    except TypeError:  # such as a defaultdict
        return items
    return made if len(made) == len(items) else items
