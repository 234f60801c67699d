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
    against_quorum: str = ""  # why it needs every node, if it does


METHODS = {
    "nmse": Method(nmse.design, "mmse"),
    "learned": Method(learned.design, "mmse"),
    "maxmin": Method(maxmin.design, "nearest"),
    "sca-ssd": Method(sca_ssd.design, "per-slot"),
    "sdr": Method(sdr.design, "per-slot"),
    "channelcomp": Method(channelcomp.design, "nearest"),
    "remac": Method(remac.design, "nearest"),
    "bit-slicing": Method(
        bit_slicing.design,
        "map",
        "it adds the nodes' digits, and a silent node would pass for one that sent middle digits",
    ),
    "bit-partitioning": Method(
        bit_partitioning.design,
        "nearest",
        "it splits the value's bits over the slots, and has no way to tell silence from a value",
    ),
    "orthogonal": Method(
        orthogonal.design,
        "mmse",
        "it gives each node symbols of its own, and a quorum needs one codebook for all",
    ),
    "analog": Method(analog.design, "nearest"),
    "histogram": Method(histogram.design, "mmse"),
}
DEFAULT_METHOD = "nmse"
