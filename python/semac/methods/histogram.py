"""Type-based multiple access (Mergen and Tong, 2006): the sum is the histogram of the values."""

from collections.abc import Generator

import numpy as np

from ..base.arrays import Complexes, to_complex
from ..base.errors import SemacError
from ..model.counts import CountPrior, fitted_prior
from ..model.inputs import FITTED_MIX, WIDE_MIX
from ..tables.table import Table
from .power import load
from .problem import Options, Problem

ROUNDS, FEWEST_ROUNDS, MOST_READINGS = 200_000, 2000, 4e7  # that the prior is counted on
INDEPENDENT_MIX = {"independent": 30, "field": 1, "varied": 1}


def obstacle(problem: Problem) -> str | None:
    """Why a histogram cannot serve the problem, and what would; or None if it can."""
    levels, function = problem.levels, problem.function
    if 2 * problem.slots < levels:
        return (
            f"A histogram gives each value a real dimension, so {levels} values need "
            f"{(levels + 1) // 2} slots, not {problem.slots}. Use more slots, or fewer values."
        )
    if len(problem.groups) > 1:
        return (
            f"{function.text} depends on which node sent which value, and a histogram does not "
            "tell that. Use the default method."
        )
    if problem.csi_error:
        return "A histogram's symbols are fixed. Leave out the phase and gain errors."
    if function.expression is None and not problem.fits:
        return (
            f"The CP applies {function.text} to each histogram, and a table's file cannot hold "
            "Python code. Give an expression; or design for any function, such as max, and add "
            "yours with --also."
        )
    return None


def _codebook(problem: Problem) -> Complexes:
    """Neighbours share a slot, so an error of phase moves counts only to the next value."""
    pairs = (problem.levels + 1) // 2
    dimensions = np.arange(2 * problem.slots) % (2 * pairs)  # spare slots repeat the first ones
    words = to_complex((np.arange(problem.levels)[:, None] == dimensions).astype(float))
    codebook = np.broadcast_to(words, (problem.nodes, *words.shape))
    return codebook / load(codebook, problem.power)


def _prior(problem: Problem, options: Options) -> CountPrior:
    """Of every shape of rounds, with the most weight on the problem's own."""
    shares = INDEPENDENT_MIX if problem.inputs == "independent" else WIDE_MIX
    if problem.inputs == "field" and problem.sample is not None:
        shares = FITTED_MIX | {"varied": 2}
    rounds = min(options.scaled(ROUNDS, FEWEST_ROUNDS), MOST_READINGS / problem.nodes)
    each = rounds / sum(shares.values())
    rng = options.rng(2)
    counts = [
        problem.histograms.counts(problem.mix.of(kind, rng, round(each * share))).toarray()
        for kind, share in shares.items()
    ]
    return fitted_prior(np.vstack(counts).astype(np.int32), problem.nodes)


def design(problem: Problem, options: Options) -> Generator[Table, None, None]:
    """The one table: there is nothing to search or to train."""
    if reason := obstacle(problem):
        raise SemacError(reason)
    yield problem.table(_codebook(problem), count_prior=_prior(problem, options))
