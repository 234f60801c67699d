"""An update is an array, or a list or dictionary of updates. An array may be a PyTorch tensor."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import SemacError

PIECE = 2**18  # entries that are rotated together, and share a scale


class Piece(NamedTuple):
    """A run of one array's entries."""

    name: str
    start: int
    stop: int

    @property
    def size(self) -> int:
        """Its entries, and so its rounds."""
        return self.stop - self.start


def mapped(update: Any, change: Callable[[str, Any], Any], name: str = "") -> Any:
    """The same lists and dictionaries, with change(name, array) in place of each array."""
    if isinstance(update, Mapping):
        items = {key: mapped(item, change, f"{name}[{str(key)!r}]") for key, item in update.items()}
        return _like(update, items)
    if isinstance(update, list | tuple) and not all(isinstance(x, numbers.Number) for x in update):
        return _like(
            update, [mapped(item, change, f"{name}[{i}]") for i, item in enumerate(update)]
        )
    return change(name, update)


def _like(container: Any, items: Any) -> Any:
    try:
        return type(container)(*items) if hasattr(container, "_fields") else type(container)(items)
    except TypeError:  # such as a defaultdict
        return items


class Update:
    """One node's update, checked. `owner` names it in messages."""

    def __init__(self, given: Any, owner: str) -> None:
        self.given, self.owner = given, owner
        found: dict[str, Array] = {}
        mapped(given, lambda name, array: found.setdefault(name, self._plain(name, array)))
        self.shapes = {name: found[name].shape for name in sorted(found)}
        self.entries = {name: found[name].reshape(-1) for name in self.shapes}
        # Whole numbers under a key are counters and masks, which noise must not touch.
        self.exact = [
            n for n, x in self.entries.items() if x.dtype.kind != "f" and n.endswith("']")
        ]

    def _plain(self, name: str, array: Any) -> Array:
        try:
            if hasattr(array, "detach"):
                array = array.detach().cpu()
                array = array.float() if "bfloat" in str(array.dtype) else array
            if np.ma.is_masked(array) or (plain := np.asarray(array)).dtype.kind not in "fiub":
                raise TypeError("it is masked, or holds something else")
        except (TypeError, ValueError, RuntimeError) as error:
            raise SemacError(f"{self.owner}{name} must be real numbers: {error}.") from None
        if plain.size and not np.isfinite([plain.min(), plain.max()]).all():
            at = tuple(np.argwhere(~np.isfinite(plain))[0].tolist())
            raise SemacError(
                f"{self.owner}{name} holds {plain[at]} at {at}. Leave that node out, or find why "
                "its training has diverged."
            )
        return plain

    def check_like(self, other: "Update") -> None:
        """Refuse another's arrays, by name, unless they match."""
        for name in sorted({*self.shapes, *other.shapes}):
            forms = [update.form_of(name) for update in (self, other)]
            if forms[0] != forms[1]:
                raise SemacError(
                    f"{self.owner}{name} {forms[0]}, but {other.owner}{name} {forms[1]}. "
                    "Give every node the same arrays."
                )

    def form_of(self, name: str) -> str:
        """For messages."""
        if name not in self.shapes:
            return "is no array"
        return f"has the shape {self.shapes[name]}" + " of whole numbers" * (name in self.exact)

    def pieces(self) -> Iterator[Piece]:
        """All that goes through the air, in the order in which it does."""
        for name, entries in self.entries.items():
            for start in range(0, len(entries) * (name not in self.exact), PIECE):
                yield Piece(name, start, min(start + PIECE, len(entries)))

    def values(self, piece: Piece) -> Array:
        """A view."""
        return self.entries[piece.name][piece.start : piece.stop]

    def blank(self) -> dict[str, Array]:
        """Flat arrays to hold a mean: of the same types, but floats for what is not exact."""
        return {
            name: np.zeros(x.shape, x.dtype if x.dtype.kind == "f" or name in self.exact else float)
            for name, x in self.entries.items()
        }

    def unpacked(self, names: Iterable[str], data: bytes) -> dict[str, Array]:
        """Those arrays of a blank(), from their bytes, one after another."""
        found, blank, at = {}, self.blank(), 0
        for name in names:
            found[name] = np.frombuffer(data, blank[name].dtype, blank[name].size, at).copy()
            at += found[name].nbytes
        return found

    def in_form(self, flat: Mapping[str, Array]) -> Any:
        """A filled blank(), in the form that was given."""

        def dressed(name: str, like: Any) -> Any:
            array = flat[name].reshape(self.shapes[name])
            if hasattr(like, "new_tensor"):
                floating = like.is_floating_point() or name in self.exact
                return (like if floating else like.float()).new_tensor(array)
            return array[()] if isinstance(like, numbers.Number) else array

        return mapped(self.given, dressed)
