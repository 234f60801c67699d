"""The C++ kernel, as bindings/kernel.cc binds it. Callers allocate the results."""

from collections.abc import Sequence

from .base.arrays import Array

version: str
undecided_variance: float

class NearestSearch:
    def __init__(self, points: Array, /) -> None: ...
    def query(self, y: Array, found: Array, threads: int, /) -> None: ...

class Decoder:
    def __init__(self, rule: str, part: object, /) -> None: ...
    def prepare(self) -> None: ...
    def decode(
        self, y: Array, noise_var: float, out: Array, counts: Array, threads: int, /
    ) -> None: ...

class InputList:
    def __init__(self, nodes: int, levels: int, slots: int, /, *arrays: Array) -> None: ...

class KnownCsiDecoder:
    def __init__(self, inputs: InputList, nominal: object, /) -> None: ...
    def decode(
        self,
        y: Array,
        gains: Array,
        noise_vars: Array,
        copies: Array,
        out: Array,
        counts: Array,
        equalised: Array,
        /,
    ) -> list[float]: ...

class IdealChannel:
    def __init__(self, slots: int, rayleigh: bool, coherence: int, seed: int, /) -> None: ...
    def noise(self, sigma: float, first: int, out: Array, /) -> None: ...
    def gains(self, node: int, first: int, out: Array, /) -> None: ...

class RandomPhases:
    def __init__(self, node: int, /) -> None: ...
    def turn(self, symbols: Array, /) -> None: ...

class ClassModel:
    def __init__(self, *fields: Array | int) -> None:
        """Those of lib/kernel/design/class_model.h."""

class CodebookRules:
    def __init__(
        self, each_value: bool, each_slot: bool, centre: bool, may_save: bool, ties: Array, /
    ) -> None: ...

class DesignStart:
    def __init__(
        self, model: ClassModel, x: Array, rules: CodebookRules, csi: Sequence[float], seed: int, /
    ) -> None: ...

class SigmaAims:
    def __init__(self, focus: float, blunders: float, /) -> None: ...

class Training:
    def __init__(
        self,
        start: DesignStart,
        network: object,
        noise_vars: list[float],
        turn: list[int],
        cares: list[float],
        /,
    ) -> None: ...
    def run(self, steps: int, blocks: int, rate: float, codebook_rate: float, /) -> float: ...
    def run_variance_head(
        self, steps: int, blocks: int, rate: float, box: Sequence[float], aims: SigmaAims, /
    ) -> None: ...
    def widen_sigma(self, blocks: int, aims: SigmaAims, /) -> None: ...
    def x(self) -> list[float]: ...
    def weights(self) -> tuple[list[float], list[float]]: ...

class Descent:
    def __init__(self, start: DesignStart, proposal: Array, /) -> None: ...
    def run(
        self, noise_vars: Sequence[float], rate: float, work: float, samples: int, classes: int, /
    ) -> float: ...
    def x(self) -> list[float]: ...

def precode(csi: Array, gains: bool, gain_cap_db: float, symbols: Array, /) -> None: ...
def superpose(h: Array, symbols: Array, total: Array, /) -> None: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def sca_ssd(model: ClassModel, epsilon: float, steps: int, seed: int, x: Array, /) -> None: ...
def tightest_pairs(
    points: Array,
    values: Array,
    tolerance: float,
    squared: bool,
    reach: float,
    partners: Array,
    separations: Array,
    /,
) -> None: ...
def plain_rows(
    text: bytes,
    first: int,
    separator: str,
    columns: int,
    chosen: Sequence[int],
    carried: Sequence[int],
    /,
) -> tuple[int, bytes, str]: ...
def csv_rows(starts: list[str], columns: Sequence[Array | list[str]], /) -> str: ...
