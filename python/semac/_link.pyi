"""The arithmetic of the OFDM link, as bindings/link.cc binds it."""

from collections.abc import Sequence

from .base.arrays import Array
from .link.transport.messages import Grant

carriers: list[int]
fft_size: int
prefix: int
preamble_symbols: int
scattered: int
guards: int
most_amplitude: float

class Layout:
    def __init__(self, nodes: int, data_symbols: int, noncoherent: bool, /) -> None: ...
    def symbols(self) -> int: ...
    def data_at(self) -> int: ...
    def code(self, node: int, i: int, /) -> complex: ...

class Precoding:
    advance: int
    cfo: float

class FramePlan:
    def __init__(
        self, layout: Layout, grant: Grant, key: bytes, energy: float, count: int, /
    ) -> None: ...
    def assemble(self, node: int, data: Array, grid: Array, /) -> Precoding: ...

class Expectation:
    def __init__(
        self, tolerable: float, senders: Sequence[bool], profile: bytes, salvages: bool, /
    ) -> None: ...

class Arrival:
    heard: bool
    strength: float
    phase_error: float
    error: float

class NoiseMap:
    hits: list[bool]
    floor: float
    effective: float

class Reception:
    noise: NoiseMap
    def __init__(self, plan: FramePlan, grid: Array, expected: Expectation, /) -> None: ...
    def verdict(self) -> int: ...
    def arrivals(self) -> list[Arrival]: ...
    def extract(self, scale: float, data: Array, gains: Array, noise_vars: Array, /) -> None: ...
    def round_faults(self, misfits: Array, /) -> bytes: ...
    def weak_bursts(self, misfits: Array, /) -> bytes: ...

class Line:
    value: float
    rate: float
    def __init__(self, value: float, rate: float, /) -> None: ...

class Sounding:
    def __init__(self, time: int, cfo: float, delay: Line, channel: list[complex], /) -> None: ...

class Tracker:
    def phase_variance(self, start: int, frame: Layout, /) -> float: ...
    def strength(self, start: int, frame: Layout, /) -> float:
        """The rms amplitude of the channel that it predicts."""
    def cfo(self) -> float: ...
    def delay(self) -> Line: ...

class FeedbackLoop:
    def __init__(self, frame: Layout, rate: float, /) -> None: ...
    def found(self, node: int, first: Sounding, /) -> Tracker: ...
    def lose(self, node: int, /) -> None: ...
    def plan(self, grant: Grant, active: Sequence[bool], level: float, /) -> None:
        """Fill in its CSI, its level and its carriers."""
    def track(self, found: Reception, sent: Sequence[bool], /) -> list[bool]: ...
    def track_noise(self, found: Reception, /) -> bytes:
        """Gives the profile for the next Expectation."""

def serialise(bodies: Array, cfo: float, samples: Array, /) -> None: ...
def check_samples(samples: Array, /) -> tuple[float, bool]: ...
def noise_ratios(profile: bytes, /) -> list[float]: ...
