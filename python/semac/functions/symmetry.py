"""Finding which nodes a function treats alike."""

from collections.abc import Callable

import numpy as np

from ..base import limits
from ..base.arrays import Array, Floats
from ..base.errors import SemacError
from ..base.progress import log, progress
from ..model.classes import Groups, Histograms
from ..model.silence import readings_of
from .function import Function

EXHAUSTIVE_INPUTS = 2**21
SAMPLED_INPUTS = 20_000


def tabulate(function: Function, alphabet: Floats, classes: Histograms) -> Floats:
    """The function's value on each class."""
    parts = []
    with progress("evaluating", classes.count) as bar:
        for inputs in classes.batches():
            parts.append(function(readings_of(alphabet, inputs)))
            bar.update(len(inputs))
    return np.concatenate(parts)


def find_groups(function: Function, alphabet: Floats, nodes: int) -> tuple[Groups, str]:
    """The groups of interchangeable nodes, and the evidence: proven, exhaustive or sampled."""
    if function.symmetric or nodes == 1:
        return (tuple(range(nodes)),), "proven"
    levels = len(alphabet)
    if levels**nodes <= EXHAUSTIVE_INPUTS:
        every = Histograms([[node] for node in range(nodes)], levels)
        cube = tabulate(function, alphabet, every).reshape((levels,) * nodes)
        return _group(nodes, lambda a, b: _same(cube, cube.swapaxes(a, b))), "exhaustive"

    rng = np.random.default_rng(0)
    x = alphabet[_probes(rng, max(256, min(SAMPLED_INPUTS, 2**18 // nodes)), nodes, levels)]
    values = function(x)

    def swappable(a: int, b: int) -> bool:
        # Among many nodes, one may matter only when it stands out, as in the argmax.
        alone = np.repeat(alphabet[[0, -1], None], nodes, axis=1)
        alone[:, a] = alphabet[[-1, 0]]
        # A few rows refute most pairs.
        for rows, known in ((x[:16], values[:16]), (alone, function(alone)), (x, values)):
            swapped = rows.copy()
            swapped[:, [a, b]] = swapped[:, [b, a]]
            if not _same(known, function(swapped)):
                return False
        return True

    groups = _group(nodes, swappable)
    if len(groups) < nodes:
        log.warning(
            f"{function.text} has too many inputs to try them all. Its symmetry held on "
            f"{len(x):,} samples for each node, and is taken to hold everywhere."
        )
    return groups, "sampled"


def check_for_quorum(function: Function, alphabet: Floats, groups: Groups, quorum: int) -> None:
    """Refuse a function that cannot be taken of whichever nodes have sent."""
    fix = (
        "Leave out --quorum, or use a function that treats any number of nodes alike, such as max."
    )
    nodes = sum(map(len, groups))
    try:
        fewer = [function.for_nodes(senders) for senders in range(quorum, nodes)]
        alike = len(groups) == 1 and len(find_groups(fewer[0], alphabet, quorum)[0]) == 1
    except SemacError as error:
        raise SemacError(
            f"With a quorum of {quorum}, {function.text} must work on as few as {quorum} of the "
            f"{nodes} values, and it does not. {fix} The cause: {error}"
        ) from None
    if not alike:
        raise SemacError(
            f"{function.text} depends on which node sent which value, so it needs particular "
            f"nodes. With a quorum, any node may be absent. {fix}"
        )


def _probes(rng: np.random.Generator, count: int, nodes: int, levels: int) -> Array:
    """Uniform inputs, mixed with some that crowd at the ends, where special cases live."""
    uniform = rng.integers(levels, size=(count, nodes))
    ends = rng.choice([0, levels - 1], size=(count, 1))
    return np.where(rng.random((count, nodes)) < rng.uniform(-1, 1, (count, 1)), ends, uniform)


def _same(a: Array, b: Array) -> bool:
    return bool(np.allclose(a, b, rtol=1e-12, atol=1e-14 * np.abs(a).max()))


def _group(nodes: int, swappable: Callable[[int, int], bool]) -> Groups:
    groups: list[list[int]] = []
    for node in range(nodes):
        if len(groups) > limits.LEARNED_GROUPS:  # the caller refuses it anyway
            groups.append([node])
        elif home := next((group for group in groups if swappable(group[0], node)), None):
            home.append(node)
        else:
            groups.append([node])
    return tuple(map(tuple, groups))
