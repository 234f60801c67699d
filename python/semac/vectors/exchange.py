"""The steps of one update, for the CP and for a node. Simulated air and the link both take them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import SemacError
from ..base.progress import log
from .coding import Aggregator
from .exact import Exact, exact_mean
from .low_rank import Bases, Ledger, as_matrix, rebuilt
from .updates import Form, Outline, Update

PIECE = 2**18  # entries that are rotated together, and share a scale
OUTSIDE = " outside"  # after a name, in a Result: the part of the mean of M Q that P leaves out


class Piece(NamedTuple):
    """A run of one array's entries. Each takes a round."""

    name: str
    span: slice
    size: int


def pieces_of(arrays: Mapping[str, Array]) -> Iterator[Piece]:
    """In the order in which they go through the air."""
    for name in sorted(arrays):
        for start in range(0, count := arrays[name].size, PIECE):
            yield Piece(name, slice(start, start + PIECE), min(PIECE, count - start))


class Request(NamedTuple):
    """What the CP wants next, by air."""

    whole: list[str]
    bases: dict[str, Array]  # by which these matrices are multiplied
    transposed: bool = False  # once they are

    def blank(self, forms: Mapping[str, Form]) -> dict[str, Array]:
        """Flat arrays to hold the means."""
        sizes = {name: forms[name].size for name in self.whole}
        for name, basis in self.bases.items():
            sizes[name] = sorted(as_matrix(forms[name].shape))[self.transposed] * basis.shape[1]
        return {
            name: np.zeros(size, np.promote_types(forms[name].kind, np.float32))
            for name, size in sizes.items()
        }


class Result(NamedTuple):
    """What the CP tells the nodes at the end."""

    arrays: dict[str, Array]  # the means; for a low-rank one, that of Mᵀ P
    ties: dict[str, tuple[str, bool]]  # each of these equals that array, or its transpose

    def expanded(self, forms: Mapping[str, Form], bases: Bases) -> dict[str, Array]:
        """Every array."""
        arrays = dict(self.arrays)
        for name, left in bases.left.items():
            lefts = np.hstack([left, arrays.pop(name + OUTSIDE)])
            rights = np.hstack([arrays[name].reshape(-1, left.shape[1]), bases.right[name]])
            arrays[name] = rebuilt(forms[name], lefts, rights)
        for name, (twin, turned) in self.ties.items():
            own = arrays[twin].reshape(forms[twin].shape)
            arrays[name] = (own.T if turned else own).copy()
        return arrays


class Nodes(Protocol):
    """How the CP reaches those that take part."""

    def fetch(self, names: list[str]) -> list[dict[str, Array]]:
        """These arrays of each node, by the side channel."""

    def average(self, request: Request, means: dict[str, Array]) -> None:
        """Fill in the request's blank(), by air."""


def combine(
    outlines: Sequence[Outline],
    weights: Floats,
    nodes: Nodes,
    robust: bool,
    ledger: Ledger | None,
    rng: np.random.Generator,
    exact: Exact = None,
) -> tuple[Result, Bases]:
    """The CP's steps."""
    for outline in outlines[1:]:
        outline.check_like(outlines[0])
    forms, named = outlines[0].forms, outlines[0].named(exact)
    everyones = {name: [outline.forms[name] for outline in outlines] for name in forms}
    side = [
        name
        for name, own in everyones.items()
        if name in named or any(f.exact for f in own) or _count(own)
    ]
    means, fetched = {}, nodes.fetch(side) if side else []
    for name in side:
        arrays = {outline.owner: own[name] for outline, own in zip(outlines, fetched, strict=True)}
        means[name] = exact_mean(name, arrays, weights, robust, _count(everyones[name]))
    ties = _ties({name: own for name, own in everyones.items() if name not in means})
    ties = ledger.lasting(ties) if ledger else ties
    by_air = [name for name in forms if name not in means and name not in ties]

    def averaged(request: Request) -> dict[str, Array]:
        if blank := request.blank(forms):
            nodes.average(request, blank)
        return blank

    bases = Bases({}, {})
    if ledger:
        ledger.check(outlines[0])
        # A frozen layer goes whole, which takes no airtime. Its remainder waits until it moves.
        moving = (name for name in by_air if not all(form.still for form in everyones[name]))
        bases.right.update(
            {n: ledger.right(n, forms[n], rng) for n in moving if ledger.pays(forms[n])}
        )
        for name, mean in averaged(Request([], bases.right)).items():
            bases.left[name], means[name + OUTSIDE] = ledger.left(mean, bases.right[name])
    whole = [name for name in by_air if name not in bases.left]
    means |= averaged(Request(whole, bases.left, bool(ledger)))
    if ledger:
        for name in bases.left:
            ledger.note(name, forms[name], means[name])
    _warn_of_statistics(outlines, {name: means[name] for name in whole})
    return Result(means, ties), bases


def _count(forms: Sequence[Form]) -> bool:
    """Whether the nodes' arrays are counters or masks, and no quantised updates."""
    return all(form.counts for form in forms) and len({form.quantised for form in forms}) == 1


def _warn_of_statistics(outlines: Sequence[Outline], noisy: Mapping[str, Array]) -> None:
    """A list has no names to show a BatchNorm's statistics by, so it takes `exact` for them.

    They are the last two of four vectors of one length; or vectors that noise has taken below 0.
    """
    paths, forms = outlines[0].paths, outlines[0].forms
    listed = [name for name, path in paths.items() if len(path) == 1 and not path[0].keyed]
    suspects: set[str] = set()
    if any(len(forms[name].shape) > 1 for name in listed):
        for shape, run in itertools.groupby(listed, lambda name: forms[name].shape):
            if len(names := [*run]) >= 4 and len(shape) == 1 and names[-1] in noisy:
                suspects.update(names[-2:])
    for name in noisy.keys() & listed:
        if all(own.forms[name].positive for own in outlines) and noisy[name].min() < 0:
            suspects.add(name)
    if positions := sorted(paths[name][0].position for name in suspects):
        log.warning(
            f"The arrays at {positions} look like a BatchNorm's statistics, and noise can take a "
            f"variance below 0. If they are, give exact={positions}."
        )


def _ties(forms: Mapping[str, Sequence[Form]]) -> dict[str, tuple[str, bool]]:
    """The arrays that repeat an earlier one at every node."""
    firsts, ties = dict[object, str](), {}
    for name, own in forms.items():
        marks = tuple((form.twin, form.turned != own[0].turned) for form in own)
        if (first := firsts.setdefault(marks, name)) != name:
            ties[name] = first, own[0].turned != forms[first][0].turned
    return ties


class Sender:
    """A node's steps."""

    def __init__(self, node: int, update: Update, ledger: Ledger | None) -> None:
        self.node, self.update, self._ledger = node, update, ledger
        self.bases, self._share = Bases({}, {}), 0.0
        self._arrays: dict[str, Array] = {}
        if ledger:
            ledger.check(update)

    def prepare(self, request: Request, share: float, aggregator: Aggregator) -> list[float]:
        """For its `share` of the mean. Gives each piece's size, for the CP's plan."""
        given, self._share = self.update.arrays, share
        self.bases = (
            Bases(self.bases.right, request.bases)
            if request.transposed
            else Bases(request.bases, {})
        )
        self._arrays = {name: given[name].reshape(-1) for name in request.whole}
        for name, basis in request.bases.items():
            assert self._ledger
            matrix = self._ledger.matrix(self.node, name, given[name], share)
            self._arrays[name] = ((matrix.T if request.transposed else matrix) @ basis).ravel()
            if not np.isfinite(self._arrays[name]).all():
                raise SemacError(
                    f"{self.update.owner}{name} is too large for its type. Scale it down."
                )
        return [aggregator.size(self.values(piece)) for piece in self.pieces()]

    def pieces(self) -> Iterator[Piece]:
        """Of the last request."""
        return pieces_of(self._arrays)

    def values(self, piece: Piece) -> Array:
        """A view."""
        return self._arrays[piece.name][piece.span]

    def finish(self) -> None:
        """The mean has come. An update that is lost leaves no trace."""
        if self._ledger:
            self._ledger.keep(self.node, self.update.arrays, self._share, self.bases)
