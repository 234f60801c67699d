"""The paper's three figures, with the default design, analog and two newer rivals added."""

from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import check_seed, optional
from ..base.files import PathLike, check_replaceable, write_csv
from ..evaluation.sampling import Measurement, columns
from ..evaluation.simulation import SWEEP_FILE, Curve, measure_curves
from ..evaluation.tasks import Task, forget, run_tasks
from ..methods.designer import design
from ..tables.table import from_text, to_text

SNRS_DB, QUICK_SNRS_DB = tuple(range(-12, 16, 3)), (-9, -3, 3, 9)
DESIGN_SNRS_DB = (-3, 3, 9)
DECODERS = ("published", "nearest", "mmse")
LABELS = {  # and colours, which differ within each figure
    "nmse": ("gr-semac default", "C0"),
    "sca-ssd": ("SeMAC, SCA-SSD", "C1"),
    "sdr": ("SeMAC, SDR", "C2"),
    "channelcomp": ("ChannelComp", "C3"),
    "remac": ("ReMAC", "C4"),
    "bit-slicing": ("Bit-Slicing", "C5"),
    "bit-partitioning": ("bit-partitioning", "C9"),
    "orthogonal": ("TDMA", "C7"),
    "analog": ("analog", "C6"),
    "pa": ("SeMAC-PA", "C7"),
    "pa-equal-power": ("SeMAC-PA, at inversion's power", "C8"),
}


class Scheme(NamedTuple):
    """One curve of a figure."""

    function: str
    nodes: int
    levels: int
    slots: int
    method: str

    @property
    def design(self) -> "Scheme":
        """The scheme whose table it uses."""
        return self._replace(method=self.method.removesuffix("-equal-power"))


FIGURES = {
    "slots": [
        Scheme(function, 8, 4, slots, method)
        for function in ("sum", "product")
        for method in ("nmse", "sca-ssd", "sdr", "analog")
        for slots in (1, 2)
    ],
    "rivals": [
        Scheme("product", 4, 16, 2, method)
        for method in LABELS
        if method not in ("sdr", "pa", "pa-equal-power")
    ],
    "adaptation": [
        Scheme("sum", 8, levels, 2, method)
        for levels in (4, 16)
        for method in ("nmse", "sca-ssd", "pa", "pa-equal-power", "analog")
    ],
}


def reproduce(
    folder: PathLike,
    *,
    quick: bool = False,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Simulate the SeMAC paper's three figures, with further schemes added for comparison.

    The figures show the error against SNR for one and two slots, for rival schemes, and for power
    adaptation. This needs the package cvxpy, and takes minutes. If it is interrupted, the same call
    resumes.

    Args:
        folder: Where to write each figure as PNG, PDF and CSV. The tables go into its folder
            "tables". It is made if it does not exist.
        quick: Whether to make rough figures, from short designs and few trials.
        seed: The seed of the designs and the simulations.
        threads: How many threads to use. None uses one for each core.
        scheduler: The address of a Dask cluster to run on; by default, this machine is used.
        force: Whether an output may overwrite a file of another kind.

    Returns:
        The paths of the figures' files.

    Example:
        .. code-block:: python

            import semac

            for path in semac.reproduce("figures", quick=True):
                print(path)
    """
    from ..evaluation import plots

    with optional("sdp", "reproduce"):
        import cvxpy  # noqa: F401 (now, and not after minutes of designing)
    seed, folder = check_seed(seed), Path(folder)
    for name in FIGURES:
        check_replaceable(folder / f"{name}.csv", SWEEP_FILE, force)
        for suffix in ("png", "pdf"):
            plots.check_figure(folder / f"{name}.{suffix}", force)
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    running = threads, scheduler, (journal := folder / "journal")
    # The largest first, so that no core is left alone with one at the end.
    schemes = sorted(
        {s for own in FIGURES.values() for s in own}, key=lambda s: (-s.nodes * s.levels, s)
    )
    designs = list(dict.fromkeys(scheme.design for scheme in schemes))
    tasks = [Task(_design, (*scheme, 0.03 if quick else 1.0, seed)) for scheme in designs]
    tables = dict(
        zip(designs, map(from_text, run_tasks("designing", tasks, *running)), strict=True)
    )
    for s, table in tables.items():
        table.save(
            folder / "tables" / f"{s.function}-K{s.nodes}-Q{s.levels}-L{s.slots}-{s.method}.json",
            force=force,
        )

    curves = {
        (scheme, decoder): Curve(
            tables[scheme.design], decoder, equal_power=scheme != scheme.design
        )
        for scheme in schemes
        for decoder in DECODERS
    }
    snrs, trials = (QUICK_SNRS_DB, 4000) if quick else (SNRS_DB, None)
    found = measure_curves(curves, snrs, seed, trials, *running)

    written = []
    for name, own in FIGURES.items():
        written += [folder / f"{name}.{suffix}" for suffix in ("csv", "png", "pdf")]
        write_csv(
            written[-3], [row for s in own for d in DECODERS for row in _rows(s, d, found[s, d])]
        )
        figure = plots.comparison(
            _panels(own, found),
            "Simulated. All schemes but the default are reimplementations. "
            f"Each is one table, designed for {DESIGN_SNRS_DB} dB together.\n"
            "Equal: the limit on each slot's mean power, and so at one L, airtime and energy"
            + quick
            * "; quick mode, so rough",
        )
        for path in written[-2:]:
            plots.save(figure, path, force)
    forget(journal)
    return written


def _design(
    function: str,
    nodes: int,
    levels: int,
    slots: int,
    method: str,
    effort: float,
    seed: int,
    threads: int,
) -> str:
    how: dict[str, Any] = {"modulation": "qam"} if method == "pa" else {"method": method}
    values = range(1, levels + 1)
    return to_text(
        design(
            function,
            nodes,
            values,
            slots,
            snr_db=DESIGN_SNRS_DB,
            seed=seed,
            effort=effort,
            threads=threads,
            **how,
        )
    )


def _rows(scheme: Scheme, decoder: str, points: list[Measurement]) -> list[dict[str, Any]]:
    return [{**scheme._asdict(), "decoder": decoder, **columns(p)} for p in points]


def _panels(schemes: list[Scheme], found: dict[tuple[Scheme, str], list[Measurement]]) -> Any:
    """A row for each problem and a column for each decoder, as `plots.comparison` takes them."""
    several = len({scheme.slots for scheme in schemes}) > 1
    rows: dict[str, dict[str, list[Any]]] = {}
    for s in schemes:
        title = f"{s.function}, K={s.nodes}, Q={s.levels}" + f", L={s.slots}" * (not several)
        label, colour = LABELS[s.method]
        label += f", L={s.slots}" * several
        style = colour + ("o--" if s.slots == 1 else "o-")
        for decoder in DECODERS:
            column = "each one's published decoder" if decoder == "published" else decoder
            rows.setdefault(title, {}).setdefault(column, []).append(
                (label, style, found[s, decoder])
            )
    return rows
