"""The table: all that the nodes and the computation point need."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
import numpy.typing as npt

from ..base.arrays import Array, Complexes, Floats, Ints, as_numbers, as_rounds, frozen
from ..base.display import GAP, abridged, html_table
from ..base.errors import SemacError, check_choice, check_number, check_type
from ..base.files import PathLike, check_replaceable, replacing
from ..model import channel, separation
from ..model.alphabet import quantise
from ..model.channel import CsiError, csi_moments, csi_scatter
from ..model.classes import Histograms
from ..model.constellation import POSTERIOR_RULES, TABLE_RULES, Constellation, Decodable, merge
from ..model.counts import CountDecoder, CountPrior, is_orthogonal
from ..model.lattice import Lattice
from ..model.network import Network
from ..model.receiver import Receiver
from ..model.sampled import SampledSpace
from ..model.silence import with_silence
from ..model.space import Space
from . import table_file

SHOWN_VALUES, SHOWN_SLOTS = 16, 6  # of a codebook, in a notebook


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The symbols that each node sends for each value, and what each sum of them means.

    A table is all that the nodes and the computation point (CP) must agree on. It is for K nodes,
    which each round a reading to one of Q values, and send that value's L symbols. Get one from
    `design` or `load`. It cannot be changed. A notebook shows its codebook, and `plot_table`
    draws it.

    Attributes:
        function: The function's name or expression. It is a description only: the table stores the
            function's values.
        alphabet: (Q,) floats: the values that a node can send, ascending, in the readings' units.
        codebook: (K, Q, L) complex symbols. ``codebook[k, q]`` is what node k sends for the value
            ``alphabet[q]``. In each slot, the squared magnitudes of a node's Q symbols add up to at
            most 1.
        reading_range: The lowest and the highest reading that does not count as clipped.
        made: How the table was designed: its method, settings and seed, and gr-semac's version.
        csi_error: The `CsiError` that the decoders mmse and map allow for.
        modulation: "qam", "psk" or "pam" if the symbols are a standard modulation, for which
            `adapt` finds gains. Otherwise None.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
        >>> table
        <Table of sum: K=2, Q=2, L=1>
        >>> y = table.encode([[0, 1], [1, 1]]).sum(axis=1)  # the channel adds the nodes' symbols
        >>> table.decode(y, "nearest").tolist()
        [1.0, 2.0]
    """

    function: str  # a description only: the values are stored, and nothing is run
    alphabet: Floats  # (Q,), ascending
    codebook: Complexes  # (K, Q, L)
    reading_range: tuple[float, float]  # readings outside it count as clipped
    space: Space | SampledSpace
    made: dict[str, Any] = field(default_factory=dict)  # method, settings, seed, version
    csi_error: CsiError = field(default_factory=CsiError)  # what mmse and map allow for
    modulation: str | None = None  # the symbols are fixed, and `adapt` finds gains for them
    published: str | Receiver | None = None  # the scheme's own decoder: a rule, or one in full
    network: Network | None = None  # a learned decoder, in place of the constellation
    count_prior: CountPrior | None = None  # likewise, for a histogram table

    def __post_init__(self) -> None:
        object.__setattr__(self, "alphabet", frozen(self.alphabet, np.float64))
        object.__setattr__(self, "codebook", frozen(self.codebook, np.complex128))
        _check_codebook(self)

    def __repr__(self) -> str:
        quorum = f", quorum {self.quorum}" * allows_silence(self)
        return (
            f"<Table of {self.function}: K={self.nodes}, Q={self.levels}, L={self.slots}{quorum}>"
        )

    def _repr_html_(self) -> str:
        title = f"Table of {self.function}: K={self.nodes}, Q={self.levels}, L={self.slots}"
        slots = abridged(self.slots, SHOWN_SLOTS)
        header = ["value", *(GAP if slot is None else f"slot {slot + 1}" for slot in slots)]
        rows = []
        for level in abridged(self.levels, SHOWN_VALUES):
            if level is None:
                rows.append([GAP] * len(header))
                continue
            symbols = self.codebook[0, level].round(3) + 0  # adding 0 turns -0 into 0
            cells = (GAP if slot is None else f"{symbols[slot]:.3f}" for slot in slots)
            rows.append([f"{self.alphabet[level]:.6g}", *cells])
        return html_table(title, _description(self), header, rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return from_text, (to_text(self),)

    @property
    def nodes(self) -> int:
        """K, the number of nodes."""
        return self.codebook.shape[0]

    @property
    def levels(self) -> int:
        """Q, the number of values that a node can send."""
        return self.codebook.shape[1]

    @property
    def slots(self) -> int:
        """L, the number of complex symbols that a node sends in a round."""
        return self.codebook.shape[2]

    @property
    def quorum(self) -> int:
        """The fewest nodes that must send in a round. Unless it was designed with one, K."""
        return self.space.classes.quorum

    @property
    def prior(self) -> Floats:
        """The probability of each value at each node, in an array of shape (K, Q)."""
        return self.space.prior

    @property
    def span(self) -> float:
        """The function's largest value less its least. The NMSE is divided by its square."""
        return self.space.span

    @property
    def inputs(self) -> str:
        """The shape of readings that it was designed for, which is "independent" or "field"."""
        return self.space.inputs

    @property
    def learned(self) -> bool:
        """Whether a trained network decodes it. It then has no constellation or separation."""
        return self.network is not None

    @property
    def noncoherent(self) -> bool:
        """Whether only each slot's energy counts, so that the nodes need no phase."""
        return self.network is not None and self.network.noncoherent

    @property
    def histogram(self) -> bool:
        """Whether the CP receives each value's count. It then has no constellation either."""
        return self.count_prior is not None

    @cached_property
    def _counter(self) -> CountDecoder | None:
        prior = self.count_prior
        return CountDecoder(self.codebook[0], prior, self.space) if prior else None

    @cached_property
    def constellation(self) -> Constellation:
        """The M distinct sums that the CP can receive without noise.

        It has `points`, (M, L) complex; `values`, (M,), the function at each point; and `weights`,
        (M,), each point's prior probability. A learned or a histogram table lists no points, and
        raises `SemacError`.
        """
        space = listed_space(self, "constellation")
        return merge(space.classes.points(self.codebook), space.values, space.weights)

    @cached_property
    def _scattered(self) -> Constellation:
        """Under CSI errors, each class is taken for a Gaussian of its true mean and covariance."""
        space, error = listed_space(self, "constellation"), self.csi_error
        classes = space.classes
        assert isinstance(classes, Histograms)
        return Constellation(
            csi_moments(error)[0] * classes.points(self.codebook),
            space.values,
            space.weights,
            classes.matrix @ csi_scatter(error, classes.design(self.codebook)),
        )

    @cached_property
    def separation(self) -> separation.Separation:
        """How far apart the received points of different function values lie.

        It has `epsilon`, the least ratio of two points' squared distance to their difference in
        the function; `points`, the number of distinct points; and `merged`, the number of those
        that inputs with different function values share. If any is merged, `epsilon` is 0.
        A learned or a histogram table lists no points, and raises `SemacError`.
        """
        space = listed_space(self, "separation")
        return separation.measure(space, space.classes.points(self.codebook))

    def noise_var(self, snr_db: float) -> float:
        """Convert an SNR to the noise variance that `decode` takes.

        Args:
            snr_db: One node's Es/N0 at the CP, in dB, where Es = 1/Q.

        Returns:
            The variance of the complex noise in one slot, ``10 ** (-snr_db / 10) / Q``. The real
            and the imaginary part each have half of it.

        Example:
            >>> import semac
            >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
            >>> round(table.noise_var(10), 6)
            0.05
        """
        return channel.noise_var(snr_db, self.levels)

    def encode(self, readings: npt.ArrayLike) -> Complexes:
        """Round each reading to the nearest of the table's values, and look up its symbols.

        Args:
            readings: (n, K) numbers, with a row for each round and a column for each node.
                NaN, None or an infinity is an absent reading.

        Returns:
            (n, K, L) complex symbols. An absent reading gives zeros if the table has a quorum
            below K, and otherwise NaN.

        Example:
            >>> import semac
            >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
            >>> table.encode([[0.1, 0.9]]).real.round(2).tolist()
            [[[-0.71], [0.71]]]
        """
        inputs, present = self._inputs(readings)
        symbols = with_silence(self.codebook)[np.arange(self.nodes), inputs]
        if not allows_silence(self):
            symbols[~present] = np.nan
        return symbols

    def evaluate(self, readings: npt.ArrayLike) -> Floats:
        """Compute the function of the rounded readings, which is what a perfect link would give.

        Args:
            readings: (n, K) numbers, with a row for each round and a column for each node.
                NaN, None or an infinity is an absent reading, and is left out.

        Returns:
            (n,) values in the function's units. A round with fewer readings than the quorum
            gives NaN.

        Example:
            >>> import semac
            >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
            >>> table.evaluate([[0.1, 0.9], [1, None]]).tolist()
            [1.0, nan]
        """
        inputs, present = self._inputs(readings)
        if present.all():
            return self.space.values_of(inputs)
        enough = np.count_nonzero(present, axis=1) >= self.quorum
        return np.where(enough, self.space.values_of(inputs * enough[:, None]), np.nan)

    @overload
    def decode(
        self,
        y: npt.ArrayLike,
        rule: str = ...,
        noise_var: float | None = ...,
        threads: int | None = ...,
        *,
        return_sigma: Literal[False] = ...,
    ) -> Floats: ...

    @overload
    def decode(
        self,
        y: npt.ArrayLike,
        rule: str = ...,
        noise_var: float | None = ...,
        threads: int | None = ...,
        *,
        return_sigma: Literal[True],
    ) -> tuple[Floats, Floats]: ...

    def decode(
        self,
        y: npt.ArrayLike,
        rule: str = "mmse",
        noise_var: float | None = None,
        threads: int | None = 1,
        *,
        return_sigma: bool = False,
    ) -> Floats | tuple[Floats, Floats]:
        """Estimate the function from what the CP received.

        Args:
            y: (n, L) complex symbols: in each round, the sum of the nodes' symbols, plus noise.
            rule: The decoder. "mmse" gives the posterior mean, which has the least error. "nearest"
                and "map" give the value of the nearest and of the most probable point. "per-slot"
                is the SeMAC paper's decoder, and "published" is the one that the table's scheme
                came with. A learned or a histogram table lists no points, so use "mmse" for it.
            noise_var: The variance of the complex noise in a slot, as from `Table.noise_var`.
                "mmse", "map" and `return_sigma` need it.
            threads: How many threads to use. None uses every core.
            return_sigma: Whether to return each estimate's standard error too. For "mmse", that is
                the posterior's standard deviation. For another rule, it is the posterior's rms
                distance from the estimate.

        Returns:
            (n,) estimates in the function's units, or with `return_sigma`, a pair of those and
            their (n,) standard errors. An estimate is NaN if its round's symbols are not finite.
            A learned or a histogram table also gives NaN if no input could have caused the round.

        Example:
            >>> import semac
            >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
            >>> y = table.encode([[0, 1], [1, 1]]).sum(axis=1) + 0.1
            >>> estimate, sigma = table.decode(y, noise_var=table.noise_var(10), return_sigma=True)
            >>> estimate.round(2).tolist(), sigma.round(2).tolist()
            ([1.0, 2.0], [0.0, 0.0])
        """
        if not return_sigma:
            return receiver_of(self, rule).decode(y, noise_var, threads)
        return decoded(self, y, rule, noise_var, threads)[:2]

    def counts(self, y: npt.ArrayLike, noise_var: float, threads: int | None = 1) -> Floats:
        """Estimate how many nodes sent each value. Only a histogram table can tell.

        Args:
            y: (n, L) complex symbols: in each round, the sum of the nodes' symbols, plus noise.
            noise_var: The variance of the complex noise in a slot, as from `Table.noise_var`.
            threads: How many threads to use. None uses every core.

        Returns:
            (n, Q) floats. Each row is the likeliest histogram, so it holds whole numbers. It is NaN
            where `Table.decode` gives NaN.

        Example:
            >>> import semac
            >>> table = semac.design("max", nodes=3, values=[1, 2], slots=1, method="histogram")
            >>> y = table.encode([[1, 2, 2]]).sum(axis=1)
            >>> table.counts(y, table.noise_var(20)).tolist()
            [[1.0, 2.0]]
        """
        need_histogram(self, "counts")
        return np.array(decoded(self, y, "mmse", noise_var, threads)[2], float)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the table to a JSON file, which `load`, the commands and the blocks can open.

        The file appears whole or not at all.

        Args:
            path: The file's name.
            force: Whether to replace a file that is not a table. An older table is always replaced.

        Example:
            >>> import semac
            >>> table = semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog")
            >>> table.save("sum.json")
        """
        check_replaceable(path, table_file.TABLE_FILE, force)
        with replacing(path) as file:
            file.write(to_text(self))

    def _inputs(self, readings: npt.ArrayLike) -> tuple[Ints, npt.NDArray[np.bool_]]:
        readings = as_numbers("The readings", readings, float)
        if readings.ndim != 2 or readings.shape[1] != self.nodes:
            raise SemacError(
                f"The readings must have the shape (n, {self.nodes}), a column for each node, "
                f"not {readings.shape}."
            )
        inputs, present = quantise(self.alphabet, readings), np.isfinite(readings)
        inputs[~present] = self.levels
        return inputs, present


def _description(table: Table) -> str:
    """What a notebook says above the codebook. It lists no points, which can take seconds."""
    origin = f"Modulation: {table.modulation}" if table.modulation else None
    codebooks = len(table.space.classes.groups)
    sentences = [
        origin or f"Method: {table.made.get('method', 'unknown')}, for {table.inputs} inputs",
        table.noncoherent and "It is non-coherent",
        allows_silence(table) and f"Any {table.quorum} or more nodes may send",
        codebooks == 1 and "Every node sends these symbols",
        codebooks > 1 and f"The nodes have {codebooks} codebooks, and this is node 0's",
    ]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def _check_codebook(table: Table) -> None:
    """It must be one that the classes allow, or the decoder and `simulate` would take another."""
    codebook, classes, fault = table.codebook, table.space.classes, None
    if codebook.ndim != 3 or codebook.shape[:2] != (classes.nodes, classes.levels):
        fault = f"has the shape {codebook.shape}, not ({classes.nodes}, {classes.levels}, L)"
    elif any(np.abs(codebook[[*own]] - codebook[own[0]]).max() > 1e-9 for own in classes.groups):
        fault = "differs between nodes that the table takes to share one"
    elif isinstance(classes, Lattice) and not classes.is_affine(codebook[0]):
        fault = "is not affine in the labels of the table's lattice"
    elif table.count_prior and not is_orthogonal(codebook[0]):
        fault = "does not give each value dimensions of its own, as a histogram needs"
    elif table.network and table.network.slots != codebook.shape[2]:
        fault = f"has not the {table.network.slots} slots that the table's decoder was trained for"
    if fault:
        raise SemacError(
            f"The codebook {fault}. To make a table for your own symbols, use "
            "design(..., codebook=symbols)."
        )


def check_table(table: Any) -> Table:
    """Refuse anything else, such as the path of one."""
    return check_type("table", table, Table, "semac.load(path) opens one.")


def allows_silence(table: Table) -> bool:
    """Whether it has a quorum below K, so that a node may send nothing."""
    return table.quorum < table.nodes


def is_listed(table: Table) -> bool:
    """Whether it decodes by a list of the points that can arrive."""
    return not (table.learned or table.histogram)


def _kind(table: Table) -> str:
    return "A learned table" if table.learned else "A histogram table"


def need_histogram(table: Table, wanted: str) -> None:
    """Refuse any other table, for what is `wanted` of its counts."""
    if not table.histogram:
        raise SemacError(
            f"Only a histogram table tells how many nodes sent each value, which {wanted} needs. "
            "Design it with --method histogram."
        )


def listed_space(table: Table, wanted: str) -> Space:
    """The table's classes, for what is `wanted` of its received points."""
    if not is_listed(table) or not isinstance(table.space, Space):
        raise SemacError(
            f"{_kind(table)} lists no received points, so it has no {wanted}. "
            "Use decode or simulate with the rule mmse, or design by another method."
        )
    return table.space


def can_evaluate(table: Table) -> bool:
    """Whether it knows f of any round. A large table's file cannot hold a Python function."""
    return isinstance(table.space, Space) or table.space.compute is not None


def undecided_sigma(table: Table) -> float:
    """The sigma past which a learned decoder cannot judge a round. Other decoders always can."""
    return table.network.undecided_sigma if table.network else np.inf


def load(path: PathLike) -> Table:
    """Open a table's file. The file is data: nothing in it is run.

    Args:
        path: A JSON file, as written by `Table.save` or by ``semac design``.

    Returns:
        The `Table`.

    Example:
        >>> import semac
        >>> semac.design("sum", nodes=2, values=[0, 1], slots=1, method="analog").save("sum.json")
        >>> semac.load("sum.json")
        <Table of sum: K=2, Q=2, L=1>
    """
    return Table(*table_file.read(path))


def to_text(table: Table) -> str:
    """The text of a table's file."""
    return table_file.to_text(_contents(table))


def from_text(text: str) -> Table:
    """A table from the text of its file. Pickles call this."""
    return Table(*table_file.parse(text))


from_text.__module__ = "semac.table_file"  # the name that pickles hold, wherever this file lies


def digest(table: Table) -> str:
    """What tells processes and recordings that they hold the same table."""
    return table_file.digest_of(_contents(table))


def _contents(table: Table) -> table_file.Contents:
    return table_file.Contents(*(getattr(table, entry.name) for entry in fields(table)))


def plain_rule(table: Table, rule: str) -> str:
    """The rule itself, or the plain one that "published" stands for, if it is one."""
    if check_choice("decoding rule", rule, TABLE_RULES) == "published" and not table.published:
        raise SemacError("The table names no published decoder. Choose another, such as mmse.")
    if not is_listed(table) and rule not in ("mmse", "published"):
        raise SemacError(
            f"{_kind(table)} lists no received points, which the rule {rule} needs. Use mmse."
        )
    return table.published if rule == "published" and isinstance(table.published, str) else rule


def receiver_of(table: Table, rule: str) -> Receiver:
    """The decoder that a rule stands for with this table."""
    if (rule := plain_rule(table, rule)) == "published":
        assert isinstance(table.published, Receiver)
        return table.published
    points = expected_points(table) if rule in POSTERIOR_RULES else table.constellation
    return Receiver(rule, table.slots, {0: points})


def expected_points(table: Table) -> Decodable:
    """What gives a posterior: the nominal decoder, with any scatter that is allowed for."""
    scatters = table.csi_error and is_listed(table)
    return table._scattered if scatters else nominal_decoder(table)  # noqa: SLF001


def nominal_decoder(table: Table) -> Decodable:
    """The network, the histogram's decoder or the points: for nodes that arrive at gains of 1."""
    return table.network or table._counter or table.constellation  # noqa: SLF001


def decoded(
    table: Table, y: npt.ArrayLike, rule: str, noise_var: float | None, threads: int | None = 1
) -> tuple[Floats, Floats, Array | None]:
    """The estimates, their sigmas, and any counts."""
    receiver = receiver_of(table, rule)
    if noise_var is None:
        raise SemacError(
            "sigma depends on the noise. Give noise_var, as from table.noise_var(snr_db)."
        )
    y, noise_var = as_rounds(y, table.slots), check_number("noise_var", noise_var, 0)
    return receiver.decode_with_sigma(y, noise_var, threads, {0: expected_points(table)})
