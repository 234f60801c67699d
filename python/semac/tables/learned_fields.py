"""The fields of a table's file that hold a learned decoder, and a function without its classes."""

import itertools
import math
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SemacError
from ..base.packing import unpack
from ..functions.function import among_senders, from_expression
from ..model.classes import Histograms
from ..model.inputs import KEPT_ROUNDS
from ..model.network import EXTRA_INPUTS, Network
from ..model.sampled import SampledSpace
from ..model.silence import readings_of

PAIRS = ("f_range", "noise_range", "input_scales", "output_scales")
LAYERS = ("estimator_layers", "critic_layers")
SWITCHES = ("noncoherent", "normalised")
LARGEST = 1e6  # of a number that the kernel works on in 32 bits


def network_entries(network: Network) -> dict[str, Any]:
    """The inverse of build_network()."""
    entries: dict[str, Any] = dict(network.arrays)
    entries |= {name: entries[name].astype(int).tolist() for name in LAYERS}
    entries["fence_count"] = entries["fences"].size // (network.seen + 1)
    entries |= {name: True for name in SWITCHES if name in entries}
    if "outline" in entries:
        sums = entries["outline_axes"].size // (network.seen + 1)
        entries["outline_shape"] = [round(entries["outline"].size ** (1 / sums))] * sums
    return entries


def build_network(document: dict[str, Any], slots: int) -> Network:
    """From a document that has passed the schema."""
    seen = slots if "noncoherent" in document else 2 * slots
    inputs = 2 * seen + EXTRA_INPUTS
    estimator, critic = ([*map(int, document[name])] for name in LAYERS)

    def weight_count(*sizes: int) -> int:
        return sum(map(math.prod, itertools.pairwise(sizes)))

    sizes = dict.fromkeys(PAIRS, 2) | {
        "fences": int(document["fence_count"]) * (seen + 1),
        "estimator": weight_count(inputs, *estimator, 1),
        "critic": weight_count(inputs + estimator[-1], *critic, 2),
    }
    if "outline" in document:
        shape = [*map(int, document["outline_shape"])]
        if math.prod(shape) > 2**20 or seen == slots:
            raise SemacError("its outline is too large, or has no phase to go by")
        sizes |= {"outline": math.prod(shape), "outline_axes": len(shape) * (seen + 1)}
    arrays = {name: unpack(name, document[name], size) for name, size in sizes.items()}
    for name in ("estimator", "critic", "output_scales", "fences"):
        if np.abs(arrays[name]).max() > LARGEST:
            raise SemacError(f"{name} holds a number that is too large")
    plain = {name: document[name] for name in (*LAYERS, *SWITCHES) if name in document}
    network = Network(slots, arrays | plain)
    try:
        network.kernel("mmse")
    except ValueError as error:
        raise SemacError(str(error)) from None
    return network


def sampled_entries(space: SampledSpace) -> dict[str, Any]:
    """The inverse of build_sampled()."""
    if space.expression is not None:
        return {"expression": space.expression}
    rounds, values = zip(*(space.examples[kind] for kind in KEPT_ROUNDS), strict=True)
    return {
        "example_count": len(values[0]),
        "example_rounds": np.array(rounds, float),
        "example_values": np.array(values),
    }


def build_sampled(
    document: dict[str, Any], classes: Histograms, alphabet: Floats, prior: Floats
) -> SampledSpace:
    """The function of a table that has no `values`."""
    low, high = map(float, unpack("f_range", document["f_range"], 2))
    if low >= high:
        raise SemacError("f_range does not ascend")
    known = classes, prior, document.get("inputs", "independent"), low, high
    if (source := document.get("expression")) is not None:
        function = from_expression(document["function"], source, classes.nodes)
        if classes.quorum < classes.nodes:
            function = among_senders(function)
        return SampledSpace(*known, lambda rounds: function(readings_of(alphabet, rounds)), source)
    if "example_rounds" not in document:
        raise SemacError("it has no values, no expression and no examples")
    shape = len(KEPT_ROUNDS), int(document["example_count"])
    rounds = unpack("example_rounds", document["example_rounds"], *shape, classes.nodes)
    if not np.isin(rounds, np.arange(classes.levels + (classes.quorum < classes.nodes))).all():
        raise SemacError("an example holds a value outside the alphabet")
    values = unpack("example_values", document["example_values"], *shape)
    examples = zip(rounds.astype(np.int16), values, strict=True)
    return SampledSpace(*known, None, None, dict(zip(KEPT_ROUNDS, examples, strict=True)))
