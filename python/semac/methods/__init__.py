"""The design methods. Each yields ever better tables, so that Ctrl-C can keep the latest."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from ..tables.table import Table
from . import analog, histogram, learned, maxmin, nmse, sca_ssd
from .problem import Options, Problem
from .rivals import bit_partitioning, bit_slicing, channelcomp, orthogonal, remac, sdr


class Method(NamedTuple):
    """An entry of METHODS."""

    design: Callable[[Problem, Options], Generator[Table, None, None]]
    rule: str  # of its published decoder, unless the table brings a whole one
    summary: str  # for --help
    against_quorum: str = ""  # why it needs every node, if it does


METHODS = {
    "nmse": Method(
        nmse.design,
        "mmse",
        "minimises the mean squared error at --snr. A problem too large to list gets a lattice if"
        " it is a sum or a mean, and otherwise a learned decoder",
    ),
    "learned": Method(
        learned.design,
        "mmse",
        "trains the symbols together with a small neural network that decodes them",
    ),
    "maxmin": Method(
        maxmin.design,
        "nearest",
        "maximises the least separation of the received points, for exact results at high SNR",
    ),
    "sca-ssd": Method(
        sca_ssd.design, "per-slot", "the SeMAC paper's solver by successive convex approximation"
    ),
    "sdr": Method(
        sdr.design, "per-slot", "the SeMAC paper's solver by semidefinite relaxation; needs cvxpy"
    ),
    "channelcomp": Method(
        channelcomp.design,
        "nearest",
        "ChannelComp (Razavikia et al.): one designed symbol, repeated in every slot; needs cvxpy",
    ),
    "remac": Method(
        remac.design,
        "nearest",
        "ReMAC (Yan et al.): one constellation, and a code that says in which slots each symbol "
        "is repeated; needs cvxpy",
    ),
    "bit-slicing": Method(
        bit_slicing.design,
        "map",
        "Bit-Slicing (Liu et al.): each slot carries some bits of the value as QAM. For sums and "
        "products only",
        "it adds the nodes' digits, and a silent node would pass for one that sent middle digits",
    ),
    "bit-partitioning": Method(
        bit_partitioning.design,
        "nearest",
        "from arXiv:2511.20113: each slot's designed symbol depends on one group of"
        " the value's bits",
        "it splits the value's bits over the slots, and has no way to tell silence from a value",
    ),
    "orthogonal": Method(
        orthogonal.design,
        "mmse",
        "TDMA: each node has real dimensions of its own, at the same energy; needs 2L >= K",
        "it gives each node symbols of its own, and a quorum needs one codebook for all",
    ),
    "analog": Method(
        analog.design,
        "nearest",
        "analog over-the-air computation: each node sends its value, or a function of it, as an "
        "amplitude",
    ),
    "histogram": Method(
        histogram.design,
        "mmse",
        "type-based multiple access: the receiver counts the nodes that sent each value, which "
        "gives every symmetric function; needs 2L >= Q",
    ),
}
DEFAULT_METHOD = "nmse"
