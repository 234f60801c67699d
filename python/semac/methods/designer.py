"""From a function to a table."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import numpy.typing as npt

from .. import _kernel
from ..base import limits
from ..base.arrays import Floats
from ..base.errors import SemacError, check_choice, check_number, check_seed
from ..base.progress import log
from ..model.channel import CsiError
from ..model.fitting import Fit
from ..tables.table import Table
from . import DEFAULT_METHOD, METHODS, histogram
from .codebook import Symbols, as_symbols, decoders, prepared
from .modulation import modulated_table
from .problem import Options, Problem
from .sums import can_list


class DesignInterrupted(KeyboardInterrupt):
    """Ctrl-C during `design`. `table` is the best one found until then."""

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.table = table


def design(
    function: str | Callable[[Floats], float],
    nodes: int,
    values: npt.ArrayLike | Fit,
    slots: int,
    *,
    method: str | None = None,
    snr_db: float | Sequence[float] = 10.0,
    seed: int = 0,
    effort: float = 1.0,
    epsilon: float | None = None,
    csi_error: CsiError | None = None,
    modulation: str | None = None,
    threads: int | None = None,
    inputs: str | None = None,
    power: str = "mean",
    noncoherent: bool = False,
    quorum: int | None = None,
    codebook: Symbols | None = None,
) -> Table:
    """Design a table for `nodes` radios that each send one of `values` in `slots` symbols.

    `function` is a name, an expression over the vector x, "file.py:name", or a callable from
    K values to a number. `values` may be the result of `fit`. `effort` scales the work.
    One seed gives one table, whatever the number of threads.

    `inputs` is "independent" or "field": by default the first where the classes of inputs can
    be listed, and the second where they cannot. `power` limits the "mean" or the "peak".
    A `noncoherent` table needs no phase at the nodes.

    With a `quorum`, any so many nodes or more may send, and f is of those that did. It must treat
    all nodes alike. K in an expression is then their number, and a callable gets their values.

    A `codebook` is your own symbols: (Q, L) if the nodes share them, or (K, Q, L), as an array or
    a .npy or .mat file. They are scaled to the power limit, and only the decoder is made.

    With a `modulation` ("qam", "psk" or "pam") nothing is optimised: see `adapt`.
    """
    if codebook is not None and (modulation or method not in (None, "learned")):
        raise SemacError(
            "A codebook fixes the symbols, so it takes no modulation, and no method but learned, "
            "which chooses the decoder. Leave those out, or leave out the codebook."
        )
    symbols = None if codebook is None else as_symbols(codebook)
    if modulation is not None:
        plain = inputs in (None, "independent") and power == "mean" and not noncoherent
        if method or epsilon is not None or csi_error or not plain:
            raise SemacError(
                "A modulation fixes the symbols, so it takes no method, epsilon or CSI error, "
                "and no field inputs, peak power or noncoherent. Leave those out, or leave out "
                "the modulation."
            )
        problem = Problem(function, nodes, values, slots, quorum=quorum)
        if problem.allows_silence:
            raise SemacError(
                "A modulation's gains are planned for all nodes, so it takes no quorum. Leave out "
                "one of the two."
            )
        return modulated_table(problem, modulation)
    method = check_choice("method", method or DEFAULT_METHOD, METHODS)
    snrs = np.ravel(snr_db).tolist()
    if not 1 <= len(snrs) <= 16:
        raise SemacError(f"Design for 1 to 16 SNRs, not {len(snrs)}.")
    if epsilon is not None and method != "sca-ssd":
        raise SemacError(f"epsilon belongs to the method sca-ssd, not to {method}. Leave it out.")
    options = Options(
        tuple(check_number("The SNR in dB", snr, -limits.SNR_DB, limits.SNR_DB) for snr in snrs),
        check_seed(seed),
        check_number("The effort", effort, 0.001, 1000),
        None if epsilon is None else check_number("epsilon", epsilon, 1e-300),
        threads,
    )
    if noncoherent and (csi_error or method not in ("nmse", "learned")):
        raise SemacError(
            "A non-coherent table is always learned, and has no CSI to be in error. Leave out "
            "the method, and the phase and gain errors."
        )
    problem = Problem(
        function,
        nodes,
        values,
        slots,
        csi_error,
        inputs="independent" if inputs is None else inputs,
        power=power,
        noncoherent=bool(noncoherent),
        quorum=quorum,
    )
    if problem.allows_silence and (reason := METHODS[method].against_quorum):
        raise SemacError(
            f"The method {method} takes no quorum: {reason}. Use the default method, or leave out "
            "the quorum."
        )
    learns = noncoherent or method == "learned"
    if symbols is not None:
        problem, symbols = prepared(problem, symbols)
    elif method != "histogram" and not (noncoherent or histogram.obstacle(problem)):
        log.info(
            f"{problem.slots} slots have room for the count of each value. So --method histogram "
            "would also serve: it needs no training, and gives every symmetric function."
        )
    listed = problem.fits if learns or method == "histogram" else can_list(problem)
    if inputs is None and not listed:
        problem.inputs = "field"
    if symbols is None:
        tables = METHODS[method].design(problem, options)
    else:
        tables = decoders(problem, options, symbols, learns)

    def signed(table: Table) -> Table:
        settings: dict[str, object] = {"snr_db": list(options.snr_db), "effort": options.effort}
        settings |= {"power": power} if power != "mean" else {}
        name = "learned" if table.learned and method == "nmse" else method
        made = {
            "method": name if symbols is None else "codebook",
            "seed": options.seed,
            "version": _kernel.version,
            "settings": {**settings, "symmetry": problem.symmetry, **table.made["settings"]},
        }
        rule = "mmse" if table.learned else METHODS[method].rule
        return dataclasses.replace(table, made=made, published=table.published or rule)

    best = None
    try:
        with contextlib.closing(tables):
            for table in tables:
                best = table
    except KeyboardInterrupt:
        if best is None:
            raise
        raise DesignInterrupted(signed(best)) from None
    assert best is not None
    return signed(best)
