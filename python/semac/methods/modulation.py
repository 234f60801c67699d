"""Tables with fixed symbols in natural order, for power adaptation."""

import dataclasses
import math

import numpy as np

from .. import _kernel
from ..base.arrays import Ints
from ..base.errors import check_choice
from ..model.classes import fits
from ..model.lattice import Lattice
from ..tables.table import Table
from .power import full_power
from .problem import Problem
from .sums import lattice_space, sum_terms

MODULATIONS = ("qam", "psk", "pam")


def _grid(modulation: str, levels: int) -> Ints:
    """(Q, 1) or (Q, 2): each value's column and row. QAM fills its rows in turn."""
    width = levels if modulation == "pam" else math.ceil(math.sqrt(levels))
    if levels.bit_count() == 1:  # the usual rectangles for 8, 32, ...
        width = 1 << (width - 1).bit_length()
    row, column = np.divmod(np.arange(levels), width)
    return np.c_[column, row] if row.any() else column[:, None]


def modulated_table(problem: Problem, modulation: str) -> Table:
    """Every node sends the same symbols in every slot."""
    space = None
    if check_choice("modulation", modulation, MODULATIONS) == "psk":
        symbols = np.exp(2j * np.pi * np.arange(problem.levels) / problem.levels)
    else:
        labels = _grid(modulation, problem.levels)
        symbols = labels @ np.array([1, 1j])[: labels.shape[1]]
        lattice = Lattice(labels, problem.nodes)
        if problem.function.additive and fits(lattice.grid_size, problem.slots):
            terms = sum_terms(problem, problem.nodes)
            if np.ptp(terms) > 1e-13 * np.abs(terms).max() and lattice.is_affine(terms):
                space = lattice_space(problem, lattice)
    column = full_power((symbols - symbols.mean())[:, None])
    table = problem.table(np.tile(column, (problem.nodes, 1, problem.slots)), space)
    made = {"method": "modulation", "version": _kernel.version}
    return dataclasses.replace(table, made=made, modulation=modulation, published="per-slot")
