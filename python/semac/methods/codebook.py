"""A table for the user's own symbols. Only its decoder is made."""

import itertools
import os
from collections.abc import Generator

import numpy as np
import numpy.typing as npt

from ..base.arrays import Complexes, as_numbers
from ..base.errors import SemacError
from ..base.files import PathLike
from ..base.progress import log
from ..model.constellation import coinciding
from ..model.silence import with_silence
from ..readings.formats import read_array
from ..tables.table import Table
from . import learned
from .power import load
from .problem import Options, Problem
from .sums import lattice_space, lattices

Symbols = npt.ArrayLike | PathLike
PROBES = 200  # rounds, in which two values that look alike are swapped


def as_symbols(codebook: Symbols) -> Complexes:
    """From an array, or from a file of NumPy's or MATLAB's."""
    name = "The codebook"
    if isinstance(codebook, str | os.PathLike):
        name, codebook = f"The codebook {codebook}", read_array(codebook)
    symbols = as_numbers(name, codebook, complex)
    if len(bad := np.argwhere(~np.isfinite(symbols))):
        raise SemacError(
            f"{name} holds a symbol that is not finite, at the index {bad[0].tolist()}. Give a "
            "number for every value and slot."
        )
    if not symbols.any():
        raise SemacError(f"{name} holds no symbol but zero, so the nodes would send nothing.")
    return symbols


def prepared(problem: Problem, symbols: Complexes) -> tuple[Problem, Complexes]:
    """The problem whose groups the symbols allow, and the (K, Q, L) codebook at the power limit."""
    codebook = _of_each_node(symbols, problem.nodes, problem.levels, problem.slots)
    if problem.noncoherent:  # each symbol goes out with a random phase
        codebook = np.abs(codebook) + 0j
    codebook = codebook / (largest := np.abs(codebook).max())
    codebook /= (excess := load(codebook, problem.power).max())
    if abs(largest * excess - 1) > 1e-6:
        log.info(f"Scaled the symbols by {1 / (largest * excess):.4g}, to the limit on power.")
    groups: dict[tuple[int, bytes], list[int]] = {}
    for number, group in enumerate(problem.groups):
        for node in group:
            groups.setdefault((number, (codebook[node] + 0.0).tobytes()), []).append(node)
    if problem.allows_silence and len(groups) > 1:
        raise SemacError(
            "With a quorum, all nodes must share one codebook. Give one of the shape "
            f"({problem.levels}, {problem.slots}), or leave out the quorum."
        )
    return problem.regrouped(sorted(map(tuple, groups.values()))), codebook


def _of_each_node(symbols: Complexes, nodes: int, levels: int, slots: int) -> Complexes:
    shape = nodes, levels, slots
    fitting = [shape, shape[1:], (1, *shape[1:])]
    if slots == 1:  # MATLAB drops a last axis of length 1
        fitting += [(levels,), (1, levels), (nodes, levels)]
    if symbols.shape in fitting:
        return np.broadcast_to(symbols.reshape(-1, levels, slots), shape)
    turned = any(sorted(symbols.shape) == sorted(own) for own in fitting)
    raise SemacError(
        f"The codebook has the shape {symbols.shape}. It must be (Q, L) = {shape[1:]} if the nodes "
        f"share it, or (K, Q, L) = {shape} if each has its own. "
        + ("Put its axes in that order." if turned else "Check --nodes, --values and --slots.")
    )


def decoders(
    problem: Problem, options: Options, codebook: Complexes, learns: bool
) -> Generator[Table, None, None]:
    """Listed if the classes or a sum's lattice fit, unless it `learns`; or else learned."""
    if not learns and (table := _listed(problem, codebook)):
        if merged := table.separation.merged:
            log.warning(
                f"These symbols cannot tell some values of {table.function} apart: even without "
                f"noise, {merged:,} of the sums each come from inputs with different values. Such "
                "a sum decodes to the mean of its values."
            )
        yield table
        return
    _warn_of_twins(problem, codebook, options)
    yield from learned.decoder_for(problem, options, problem.histograms.design(codebook))


def _listed(problem: Problem, codebook: Complexes) -> Table | None:
    if len(problem.groups) == 1:
        for lattice in lattices(problem, 2 * problem.slots):
            if lattice.is_affine(codebook[0]):
                return problem.table(codebook, lattice_space(problem, lattice))
    return problem.table(codebook) if problem.fits else None


def _warn_of_twins(problem: Problem, codebook: Complexes, options: Options) -> None:
    """The sums are too many to compare, but two values may have one and the same codeword."""
    space, rng = problem.learned_space, options.rng(5)
    names = [*(f"the value {value:g}" for value in problem.alphabet), "silence"]
    books = with_silence(codebook) if problem.allows_silence else codebook
    rounds = np.vstack([space.rounds(kind, rng, PROBES)[0] for kind in ("field", "independent")])
    for group in map(list, problem.groups):
        numbers = coinciding(books[group[0]])[1]
        order = np.argsort(numbers, kind="stable")
        for a, b in itertools.pairwise(order):
            if numbers[a] != numbers[b]:
                continue
            swapped = rounds.copy()
            swapped[:, group] = np.where(rounds[:, group] == b, a, rounds[:, group])
            if not np.allclose(space.values_of(rounds), space.values_of(swapped)):
                log.warning(
                    f"These symbols cannot tell some values of {problem.function.text} apart: "
                    f"node {group[0]} sends {names[a]} and {names[b]} alike."
                )
                return
