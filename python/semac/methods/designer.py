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
from ..base.keywords import suggests_keywords
from ..base.progress import log
from ..model.channel import CsiError, chosen_csi_error
from ..model.fitting import Fit
from ..tables.table import Table
from . import DEFAULT_METHOD, METHODS, histogram
from .codebook import Symbols, as_symbols, decoders, prepared
from .modulation import modulated_table
from .problem import Options, Problem
from .sums import can_list


class DesignInterrupted(KeyboardInterrupt):
    """Raised by Ctrl-C during `design`, so that the work so far is not lost.

    It is a `KeyboardInterrupt`. If no table has been found yet, the plain one is raised.

    Args:
        table: The best table found so far. It is kept as the attribute `table`.

    Example:
        >>> import semac
        >>> try:
        ...     table = semac.design("max", nodes=3, values=range(4), slots=2, effort=0.01)
        ... except semac.DesignInterrupted as stop:
        ...     table = stop.table
        >>> table.save("max.json")
    """

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.table = table


@suggests_keywords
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
    phase_error: float | None = None,
    gain_error: float | None = None,
    csi_error: CsiError | None = None,
    modulation: str | None = None,
    threads: int | None = None,
    inputs: str | None = None,
    power: str = "mean",
    noncoherent: bool = False,
    quorum: int | None = None,
    codebook: Symbols | None = None,
) -> Table:
    """Design a table: the symbols that the nodes send, and the decoder for their sum.

    In each round, each of K nodes quantises its reading to one of Q values, and sends that value's
    L complex symbols, one in each slot. With c[k] the (Q, L) codebook of node k, and q[k] the index
    of its value, the receiver gets::

        y = c[0][q[0]] + ... + c[K-1][q[K-1]] + noise        # shape (L,)

    From y it estimates the function f of the K values. By default, the symbols are chosen to
    minimise the mean squared error of that estimate.

    Args:
        function: The function f. It is a name such as "max", "mean" or "median"; an expression in
            the vector x of values, such as "max(x) - min(x)"; a callable from a (K,) array to a
            number; or "file.py:name" for such a callable in a file, which is then run.
        nodes: K, the number of nodes.
        values: The Q values that a node can send, in the readings' units, or the result of `fit`.
        slots: L, the number of symbols in a round. More slots cost airtime and lower the error.
        method: How the symbols are chosen; by default, "nmse". See the list below.
        snr_db: The SNR to design for: one node's Es/N0 at the receiver, in dB. If the SNR will
            vary, give a list of up to 16.
        seed: The seed of the search. One seed gives one table, whatever the number of threads.
        effort: A factor on the length of the search, from 0.001 to 1000. Use 0.1 for a draft.
        epsilon: For "sca-ssd" only, the separation to aim for: the least ratio of two received
            points' squared distance to their difference in f. By default, the largest is sought.
        phase_error: The rms phase error of each node's channel inversion that the table is to
            withstand, in degrees. By default there is none.
        gain_error: The same for the rms gain error, in percent.
        csi_error: Both errors as one `CsiError`, in place of the two arguments above.
        modulation: "qam", "psk" or "pam", to keep that constellation and optimise nothing. The
            nodes then adapt their gains to each channel; see `adapt`.
        threads: How many threads to use. None uses one for each core.
        inputs: The statistics of the readings: "independent", or "field" for correlated readings
            that lie close to a common centre. The default is "independent", unless the problem is
            too large to list every combination of values.
        power: "mean" limits the average power of a node's Q symbols in each slot to 1/Q. "peak"
            limits the power of every symbol to 1/Q.
        noncoherent: Whether to design for energy detection, so that the nodes need no channel
            knowledge and no common phase. Such a table needs more slots.
        quorum: The fewest nodes that must send in a round; by default, all K. With a smaller
            quorum, f is computed of the nodes that did send, so it must treat all nodes alike. K in
            an expression is then their number, and a callable gets only their values.
        codebook: Your own symbols, for which only the decoder is made. Give an array, or the path
            of a .npy or .mat file, of shape (Q, L), or (K, Q, L) if the nodes' symbols differ. They
            are scaled to the power limit.

    Returns:
        The `Table`.

    Raises:
        SemacError: If an argument is out of range, or the method cannot handle this problem.
        DesignInterrupted: On Ctrl-C. It holds the best table so far.

    Note:
        The methods are these. The published schemes are reimplementations.

        - "nmse" minimises the mean squared error at `snr_db`.
        - "learned" trains the symbols together with a small neural network that decodes them.
        - "maxmin" maximises the separation, for exact results at high SNR.
        - "analog" sends each value, or a function of it, as an amplitude.
        - "histogram" lets the receiver count the nodes that sent each value. It needs 2L ≥ Q.
        - "orthogonal" is TDMA at the same energy. It needs 2L ≥ K.
        - "sca-ssd" and "sdr" are the two solvers of the SeMAC paper.
        - "channelcomp", "remac", "bit-slicing" and "bit-partitioning" are other published schemes.

    Example:
        >>> import semac
        >>> table = semac.design("max", nodes=3, values=range(4), slots=2, effort=0.01)
        >>> table.codebook.shape  # (K, Q, L)
        (3, 4, 2)
        >>> y = table.encode([[0, 2, 1]]).sum(axis=1)  # the channel adds the nodes' symbols
        >>> table.decode(y, "nearest").tolist()
        [2.0]
    """
    csi_error = chosen_csi_error(csi_error, phase_error, gain_error, CsiError())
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
            "A non-coherent table is always learned, and uses no CSI. So --noncoherent cannot be "
            "combined with another --method, or with a phase or gain error. Leave those out."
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
