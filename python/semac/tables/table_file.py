"""The one reader and writer of table files. docs/table-format.md describes them."""

import hashlib
import json
import os
import textwrap
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import Array, Complexes, Floats, frozen, to_complex, to_real
from ..base.errors import SemacError
from ..base.files import Kind, PathLike, check_path
from ..base.packing import pack, unpack
from ..model.channel import CsiError
from ..model.classes import Classes, Histograms, fits
from ..model.constellation import Constellation
from ..model.counts import CountPrior, is_orthogonal
from ..model.lattice import Lattice, lattice_of
from ..model.network import Network
from ..model.receiver import Receiver
from ..model.sampled import SampledSpace
from ..model.space import Space
from . import learned_fields

FORMAT = "gr-semac-table"
VERSION = 3
# The fields that older readers lack.
FIRST_IN_VERSION = {"inputs": 2, "estimator": 2, "quorum": 3, "count_chain": 3}
TABLE_FILE = Kind("a gr-semac table", rb'"format"\s*:\s*"gr-semac-table"')


class Contents(NamedTuple):
    """What a file holds: the fields of a Table, in their order."""

    function: str
    alphabet: Floats
    codebook: Complexes
    reading_range: tuple[float, float]
    space: Space | SampledSpace
    made: dict[str, Any]
    csi_error: CsiError
    modulation: str | None
    published: str | Receiver | None
    network: Network | None
    count_prior: CountPrior | None


def schema() -> dict[str, Any]:
    """The JSON schema of a table file."""
    return json.loads(Path(__file__).with_name("table.schema.json").read_text())


def read(path: PathLike) -> Contents:
    """A file's contents, checked in full."""
    return _checked(_read(check_path(path)), path)


def parse(text: str) -> Contents:
    """The inverse of to_text()."""
    return _checked(json.loads(text), "The table")


def to_text(table: Contents) -> str:
    """JSON, with a line for each field. It is of the oldest version that suffices."""
    entries = _entries(table)
    document = {
        "format": FORMAT,
        "version": max(FIRST_IN_VERSION.get(key, 1) for key in entries),
        "function": table.function,
        "made": table.made,
        "digest": digest_of(table),
        **{k: pack(v) if isinstance(v, np.ndarray) else v for k, v in entries.items()},
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _checked(document: Any, path: PathLike) -> Contents:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SemacError(f"{path} is not a gr-semac table. Make one with: semac design")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise SemacError(
            f"{path} is in format version {version}, newer than this gr-semac reads "
            f"({VERSION}). Upgrade gr-semac."
        )
    try:
        _check_schema(document)
        table = _build(document)
        if document.get("digest", expected := digest_of(table)) != expected:
            raise SemacError("its contents do not match its digest")
    except SemacError as error:
        raise SemacError(
            f"{path} is damaged or inconsistent: {error}. Restore it, or design it again."
        ) from None
    return table


def digest_of(table: Contents) -> str:
    """Equal for tables that map and decode alike, however their files are laid out."""
    sha = hashlib.sha256()
    for key, value in sorted(_entries(table).items()):
        sha.update(key.encode())
        if isinstance(value, np.ndarray):
            sha.update((value + 0.0).astype("<f8").tobytes())  # -0 and 0 are one number
        else:
            sha.update(json.dumps(value, separators=(",", ":")).encode())
    return sha.hexdigest()


def _entries(table: Contents) -> dict[str, Any]:
    classes = table.space.classes
    leaders = [group[0] for group in classes.groups]
    return {
        **dict(zip(("nodes", "levels", "slots"), table.codebook.shape, strict=True)),
        **({"quorum": classes.quorum} if classes.quorum < classes.nodes else {}),
        "alphabet": table.alphabet,
        "reading_range": np.array(table.reading_range, dtype=float),
        "classes": (
            {"labels": classes.labels.tolist()}
            if isinstance(classes, Lattice)
            else {"groups": classes.groups}
        ),
        "prior": table.space.prior[leaders],
        "codebook": to_real(table.codebook[leaders]),
        **_space_entries(table.space),
        **({"csi_error": np.array(astuple(table.csi_error), float)} if table.csi_error else {}),
        **({"modulation": table.modulation} if table.modulation else {}),
        **_decoder_entries(table.published),
        **(learned_fields.network_entries(table.network) if table.network else {}),
        **(_count_entries(table.count_prior, table.space) if table.count_prior else {}),
    }


def _count_entries(prior: CountPrior, space: Space | SampledSpace) -> dict[str, Any]:
    return {
        "f_range": np.array([space.low, space.high]),
        "count_ranges": prior.ranges.astype(int).tolist(),
        "count_chain": prior.chain,
    }


def _build_count_prior(document: dict[str, Any], nodes: int, levels: int) -> CountPrior:
    ranges = frozen(document["count_ranges"], float)
    chain = unpack("count_chain", document["count_chain"], levels, len(ranges), len(ranges))
    lows, highs = ranges.T
    whole = (
        (lows <= highs).all() and (lows <= np.r_[0, highs[:-1] + 1]).all() and highs[-1] == nodes
    )
    _require(whole, "count_ranges do not cover the counts from 0 to K in order")
    _require(
        (chain >= 0).all() and np.allclose(chain.sum(axis=2), 1), "count_chain does not add up to 1"
    )
    return CountPrior(ranges, frozen(chain, float))


def _space_entries(space: Space | SampledSpace) -> dict[str, Any]:
    entries: dict[str, Any] = {} if space.inputs == "independent" else {"inputs": space.inputs}
    if isinstance(space, SampledSpace):
        return entries | learned_fields.sampled_entries(space)
    return (
        entries
        | {"values": space.values}
        | ({} if space.joint is None else {"weights": space.joint})
    )


def _decoder_entries(published: str | Receiver | None) -> dict[str, Any]:
    if not isinstance(published, Receiver):
        return {"decoder": published} if published else {}
    parts = {at: part for at, part in published.parts.items() if isinstance(part, Constellation)}
    assert len(parts) == len(published.parts) and all(part.slots == 1 for part in parts.values())
    rows = [
        np.c_[np.full(len(part.values), slot), to_real(part.points), part.values, part.weights]
        for slot, part in parts.items()
    ]
    return {
        "decoder": published.rule,
        "slice_count": sum(map(len, rows)),
        "slices": np.vstack(rows),
        "exponential": published.exponential,
    }


def _build_decoder(document: dict[str, Any], slots: int) -> str | Receiver | None:
    if "slices" not in document:
        return document.get("decoder")
    rows = unpack("slices", document["slices"], int(document["slice_count"]), 5)
    usable = np.isin(rows[:, 0], np.arange(slots)) & (rows[:, 4] > 0)
    _require(usable.all() and (np.abs(rows[:, 1:3]) < 1e6).all(), "a row of slices is out of range")
    parts = {}
    for slot in np.unique(rows[:, 0]):
        own = rows[rows[:, 0] == slot]
        parts[int(slot)] = Constellation(to_complex(own[:, 1:3]), own[:, 3], own[:, 4])
    return Receiver(document["decoder"], slots, parts, document["exponential"])


def _read(path: PathLike) -> Any:
    try:
        with open(path, "rb") as file:
            large, data = os.fstat(file.fileno()).st_size > limits.TABLE_BYTES, bytearray()
            while not large and (chunk := file.read(2**20)):  # a pipe has no size
                data += chunk
                large = len(data) > limits.TABLE_BYTES
    except FileNotFoundError:
        raise SemacError(
            f"There is no table {path}. Check the path, or make it with: semac design"
        ) from None
    except OSError as error:
        raise SemacError(
            f"Cannot read the table {path}: {error.strerror}. Check the path."
        ) from None
    if large:
        raise SemacError(
            f"{path} is over {limits.TABLE_BYTES >> 20} MiB, the limit for a table. Check the path."
        )
    try:
        return json.loads(data)  # from bytes, so that it detects UTF-16 and byte-order marks
    except (ValueError, RecursionError) as error:
        text = data.replace(b"\0", b"").strip()
        if text and b"{" not in text[:8]:
            return None
        if not text.endswith(b"}") or getattr(error, "pos", 0) >= len(text):
            problem = "truncated: it ends too early" if text else "empty"
        else:
            problem = f"damaged: it is not valid JSON ({error})"
        raise SemacError(f"{path} is {problem}. Restore it, or design it again.") from None


def _check_schema(document: dict[str, Any]) -> None:
    import jsonschema

    for error in jsonschema.Draft202012Validator(schema()).iter_errors(document):
        place = "/".join(map(str, error.absolute_path)) or "the top level"
        raise SemacError(f"at {place}, {textwrap.shorten(error.message, 120)}")


def _require(holds: Any, problem: str) -> None:
    if not holds:
        raise SemacError(problem)


def _build_classes(document: dict[str, Any], nodes: int, levels: int, slots: int) -> Classes:
    layout, too_many = document["classes"], "it has more classes than the limit"
    quorum = int(document.get("quorum", nodes))
    _require(quorum <= nodes, "its quorum is more than its nodes")
    if "groups" in layout:
        groups = [[int(node) for node in group] for group in layout["groups"]]
        listed = sorted(node for group in groups for node in group)
        _require(listed == list(range(nodes)), "the groups do not hold each node once")
        _require(quorum == nodes or len(groups) == 1, "a quorum needs one group of all nodes")
        histograms = Histograms(groups, levels, quorum)
        _require("values" not in document or fits(histograms.count, slots, nodes), too_many)
        return histograms
    labels = layout["labels"]
    regular = len(labels) == levels and len({len(label) for label in labels}) == 1
    _require(regular, "the labels are not one of the same length for each value")
    lattice = lattice_of(np.array(labels), nodes, quorum)
    _require(fits(lattice.grid_size, slots), too_many)
    return lattice


def _build(document: dict[str, Any]) -> Contents:
    nodes, levels, slots = (int(document[key]) for key in ("nodes", "levels", "slots"))
    _require(nodes * levels * slots <= limits.CODEBOOK_SYMBOLS, "its codebook is over the limit")
    classes = _build_classes(document, nodes, levels, slots)

    def field(name: str, *shape: int) -> Array:
        return unpack(name, document[name], *shape)

    def by_node(name: str, *shape: int) -> Array:
        shared, rows = field(name, len(classes.groups), *shape), np.empty((nodes, *shape))
        for group, row in zip(classes.groups, shared, strict=True):
            rows[list(group)] = row
        return rows

    alphabet = field("alphabet", levels)
    low, high = map(float, field("reading_range", 2))
    prior, codebook = by_node("prior", levels), to_complex(by_node("codebook", levels, 2 * slots))
    _require((np.diff(alphabet) > 0).all(), "the alphabet does not ascend")
    _require(low <= alphabet[0] and high >= alphabet[-1], "the reading range omits some values")
    _require(
        (prior > 0).all() and np.allclose(prior.sum(axis=1), 1), "the prior does not add up to 1"
    )
    _require(
        (np.linalg.norm(codebook, axis=1) <= 1 + 1e-6).all(), "the codebook breaks the power limit"
    )
    if isinstance(classes, Lattice):
        _require(classes.is_affine(codebook[0]), "the codebook is not affine in the labels")
    error = CsiError(*field("csi_error", 2).tolist()) if "csi_error" in document else CsiError()
    network = learned_fields.build_network(document, slots) if "estimator" in document else None
    count_prior = _build_count_prior(document, nodes, levels) if "count_chain" in document else None
    if count_prior:
        _require(
            len(classes.groups) == 1 and is_orthogonal(codebook[0]),
            "its codebook is not that of a histogram",
        )
    if error and not network:
        _require(isinstance(classes, Histograms), "a lattice cannot have a CSI error")
        _require(fits(classes.count, slots, nodes, True), "it has more classes than the limit")
    if modulation := document.get("modulation"):
        _require((codebook == codebook[0, :, :1]).all(), "its modulation is not one set of symbols")
        _require(len(set(codebook[0, :, 0])) == levels, "its modulation repeats a symbol")
        plain = not (error or network or document.keys() & {"slices", "inputs", "quorum"})
        _require(plain, "a modulation cannot have those fields")
    return Contents(
        document["function"],
        alphabet,
        codebook,
        (low, high),
        _build_space(document, classes, alphabet, frozen(prior, float)),
        document["made"],
        error,
        modulation,
        _build_decoder(document, slots),
        network,
        count_prior,
    )


def _build_space(
    document: dict[str, Any], classes: Classes, alphabet: Floats, prior: Floats
) -> Space | SampledSpace:
    if unlisted := document.keys() & {"estimator", "count_chain"}:
        _require(
            isinstance(classes, Histograms), "a learned or a histogram table cannot have a lattice"
        )
        _require(
            document.get("decoder") == "mmse" and "slices" not in document,
            "a learned or a histogram table's decoder must be mmse",
        )
    if "values" not in document:
        _require(unlisted, "it has neither values nor a learned decoder")
        assert isinstance(classes, Histograms)
        return learned_fields.build_sampled(document, classes, alphabet, prior)
    values, joint = frozen(unpack("values", document["values"], classes.count), float), None
    _require(np.ptp(values) > 0, "the function is constant")
    if "weights" in document:
        joint = frozen(unpack("weights", document["weights"], classes.count), float)
        _require((joint > 0).all() and np.isclose(joint.sum(), 1), "the weights do not add up to 1")
    return Space(classes, values, prior, document.get("inputs", "independent"), joint)
