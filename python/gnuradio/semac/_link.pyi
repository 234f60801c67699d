"""The arithmetic of the OFDM link, as bindings/link.cc binds it."""

from collections.abc import Sequence

from semac.base.arrays import Array

carriers: list[int]
fft_size: int
prefix: int
preamble_symbols: int
most_amplitude: float
no_estimate: bytes

class Layout:
    def __init__(self, nodes: int, data_symbols: int, /) -> None: ...
    def symbols(self) -> int: ...
    def data_at(self) -> int: ...
    def code(self, node: int, i: int, /) -> complex: ...

class Dissection:
    def __init__(
        self,
        frame: Layout,
        level: float,
        used: bytes,
        key: bytes,
        grid: Array,
        allowed: Sequence[float],
        scale: float,
        data: Array,
        /,
    ) -> None: ...
    @property
    def noise(self) -> float: ...
    def arrivals(self) -> list[tuple[bool, float, float, float]]: ...

class Tracker:
    def __init__(
        self, time: int, turn: float, delay: float, channel: Sequence[complex], /
    ) -> None: ...
    def update(
        self,
        frame: Layout,
        node: int,
        start: int,
        estimates: bytes,
        level: float,
        found: Dissection,
        /,
    ) -> bool: ...
    def estimate(self) -> bytes: ...
    def lines(self) -> tuple[float, float, float]: ...

def choose_carriers(
    frame: Layout, start: int, estimates: bytes, active: Sequence[int], wanted: float, /
) -> tuple[float, bytes]: ...
def assemble(
    frame: Layout,
    node: int,
    start: int,
    estimates: bytes,
    level: float,
    used: bytes,
    key: bytes,
    data: Array,
    grid: Array,
    /,
) -> tuple[int, float]: ...
