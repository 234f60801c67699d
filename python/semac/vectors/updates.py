"""One node's update: its arrays, checked, and the outline of them that the CP needs."""

import json
import math
import numbers
import zlib
from collections.abc import Mapping, ValuesView
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import SemacError
from .exact import Exact, chosen, is_mask, not_finite, statistics
from .nesting import Path, labels, mapped, name_of


class Form(NamedTuple):
    """Of one array."""

    kind: str  # NumPy's name for its type
    shape: tuple[int, ...]
    exact: bool  # it is a statistic, is named by `exact`, or is a mask of floats
    counts: bool  # it is a counter or a mask, if it is so at every node
    twin: str  # the first array that equals it, or its transpose
    turned: bool  # the latter
    still: bool  # it is all zeros, as the change of a frozen layer is
    # If it counts, and yet may be a quantised update: a checksum. That tells it from a mask, which
    # is the same at every node.
    quantised: int
    positive: bool  # it is a vector of floats above zero, as variances are

    @property
    def size(self) -> int:
        """Its entries."""
        return math.prod(self.shape)


class Outline:
    """An update without its numbers. `owner` names it in messages."""

    def __init__(self, nesting: Any, owner: str) -> None:
        self.owner, self.paths, self.forms = owner, dict[str, Path](), dict[str, Form]()

        def noted(path: Path, array: Any) -> Any:
            self.paths[name_of(path)] = path
            return array

        self.nesting = mapped(nesting, noted)

    def named(self, exact: Exact) -> set[str]:
        """The arrays that the argument of that name means."""
        return chosen(self.paths, 1 if "" in self.paths else len(self.nesting or ()), exact)

    def check_like(self, other: "Outline") -> None:
        """Refuse another's arrays, by name, unless they match."""
        for name in sorted({*self.forms, *other.forms}):
            mine, theirs = self.said_of(name), other.said_of(name)
            if mine != theirs:
                raise SemacError(
                    f"{self.owner}{name} {mine}, but {other.owner}{name} {theirs}. "
                    "Give every node the same arrays."
                )

    def said_of(self, name: str) -> str:
        """For messages."""
        if not (form := self.forms.get(name)):
            return "is no array"
        whole = form.counts and self.paths[name][-1].keyed
        return f"has the shape {form.shape}" + " of whole numbers" * whole

    def in_form(self, arrays: Mapping[str, Array]) -> Any:
        """The mean's arrays, in this update's nesting and types."""

        def dressed(path: Path, like: Any) -> Any:
            form, array = self.forms[name_of(path)], arrays[name_of(path)]
            fractional = array.dtype.kind == "f" and np.dtype(form.kind).kind != "f"
            array = array.reshape(form.shape).astype(float if fractional else form.kind, copy=False)
            if hasattr(like, "new_tensor"):
                return (like.float() if fractional else like).new_tensor(array)
            if hasattr(like, "dtype") and _is_extension(like.dtype):
                return array.astype(like.dtype)
            return array[()] if isinstance(like, numbers.Number) else array

        return mapped(self.nesting, dressed)

    def describe(self) -> bytes:
        """As JSON."""

        def plain(item: Any) -> Any:
            if isinstance(item, Mapping):
                return {"keys": labels(item), "items": [*map(plain, item.values())]}
            return [*map(plain, item)] if isinstance(item, list | tuple) else item

        return json.dumps([plain(mapped(self.nesting, lambda *_: "")), self.forms]).encode()

    @staticmethod
    def described(description: bytes, owner: str) -> "Outline":
        """The inverse of describe()."""

        def nested(item: Any) -> Any:
            if isinstance(item, dict):
                return dict(zip(item["keys"], map(nested, item["items"]), strict=True))
            return [*map(nested, item)] if isinstance(item, list) else item

        try:
            nesting, forms = json.loads(description)
            outline = Outline(nested(nesting), owner)
            for name, path in sorted(outline.paths.items()):
                kind, shape, exact, counts, twin, turned, still, quantised, positive = forms[name]
                like = np.broadcast_to(np.zeros((), kind), shape)  # which takes no memory
                if like.dtype.kind not in "fiub" or (counts and not path):
                    raise ValueError
                marks = str(twin), bool(turned), bool(still), int(quantised), bool(positive)
                outline.forms[name] = Form(kind, like.shape, exact, counts, *marks)
        except (ValueError, TypeError, KeyError, RecursionError):
            raise SemacError(f"{owner} has no form that this CP knows.") from None
        return outline


class Update(Outline):
    """With `copy`, its arrays no longer change with those that were given."""

    def __init__(self, given: Any, owner: str, exact: Exact = None, copy: bool = False) -> None:
        super().__init__(given, owner)
        found: dict[str, Any] = {}
        mapped(self.nesting, lambda path, array: found.setdefault(name_of(path), array))
        self.arrays = {name: self._plain(name, found[name], copy) for name in sorted(found)}
        own_names = {name: getattr(array, "name", "") for name, array in found.items()}
        kept = statistics(self.paths, own_names) | self.named(exact)
        if isinstance(given, ValuesView) and hasattr(given, "mapping"):  # which knows the keys
            keyed = Outline(dict(given.mapping), owner).paths
            marked = statistics(keyed, dict.fromkeys(keyed, ""))
            kept |= self.named(
                [keyed[name][0].position for name in marked if len(keyed[name]) == 1]
            )
        counters = self._counters({n for n, x in found.items() if isinstance(x, list | tuple)})
        alike: dict[Any, list[str]] = {}
        for name, x in self.arrays.items():
            ends = (x.min(), x.max()) if x.size else ()
            if np.isnan(ends).any():
                raise not_finite(owner + name, x)
            twin = self._twin(name, alike.setdefault((x.dtype, *sorted(x.shape), *ends), []))
            is_exact = name in kept or (bool(ends) and is_mask(x, *ends))
            counts, (low, high) = name in counters, ends or (0, 0)
            narrow_or_signed = x.dtype.kind != "b" and x.size > 1 and (x.itemsize <= 2 or low < 0)
            self.forms[name] = Form(
                x.dtype.str,
                x.shape,
                is_exact,
                counts,
                *twin,
                still=not (low or high),
                quantised=1 + zlib.crc32(x.tobytes()) if counts and narrow_or_signed else 0,
                positive=bool(x.ndim == 1 and x.dtype.kind == "f" and low > 0),
            )

    def _plain(self, name: str, array: Any, copy: bool) -> Array:
        try:
            if hasattr(array, "detach"):
                array = array.detach().cpu()
                narrow = any(kind in str(array.dtype) for kind in ("bfloat", "float8"))
                array = array.float() if narrow else array
            elif hasattr(array, "numpy") and not hasattr(array, "__array__"):
                array = array.numpy()
            plain = np.asarray(array)
            plain = plain.astype(np.float32) if _is_extension(plain.dtype) else plain
            if np.ma.is_masked(array):
                raise TypeError("some are masked")
            if plain.dtype.kind not in "fiub":
                raise TypeError(f"it is a {type(array).__name__} of {plain.dtype}")
        except (TypeError, ValueError, RuntimeError) as error:
            raise SemacError(f"{self.owner}{name} must be real numbers: {error}.") from None
        return plain.copy() if copy else plain

    def _counters(self, written_out: set[str]) -> set[str]:
        """Whole numbers under a key, or beside floats; but not the first row of [[1], [0.5]]."""

        def matrix(name: str) -> Path:
            path = self.paths[name]
            while path and not path[-1].keyed:
                path = path[:-1]
            return path

        floats = {name for name, x in self.arrays.items() if x.dtype.kind == "f"}
        matrices = {matrix(name) for name in floats & written_out}
        return {
            name
            for name in {*self.arrays} - floats - {""}
            if self.paths[name][-1].keyed
            or (floats and not (name in written_out and matrix(name) in matrices))
        }

    def _twin(self, name: str, candidates: list[str]) -> tuple[str, bool]:
        """By value, since the changes of two tied weights no longer share their memory."""
        x = self.arrays[name]
        for other in candidates:
            for turned in (False, True)[: 1 + (x.ndim == 2)]:
                if np.array_equal(x.T if turned else x, self.arrays[other]):
                    return other, turned
        candidates.append(name)
        return name, False


def _is_extension(kind: Any) -> bool:
    """Whether it is a float that NumPy has from another package, as JAX's bfloat16."""
    return isinstance(kind, np.dtype) and kind.isbuiltin == 2 and "float" in kind.name
