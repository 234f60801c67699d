"""What the emulator's scenes hold. docs/internals/emulator.md gives the figures' sources."""

from dataclasses import dataclass, replace

CARRIER_HZ = 2.45e9

# h0, h1 and h2 of an oscillator's fractional frequency noise, S(f) = h0 + h1 / f + h2 / f².
N200 = (1.7e-21, 0.0, 2.8e-19)
LOW_GRADE_TCXO = (2e-19, 7e-21, 2e-20)

# The flaws of every radio in a scene.
CONVERTER_BITS = 12
JITTER_DEG = 1.0  # white
IMAGE_DB = -40.0  # below the signal
LEAKAGE_DB = -50.0  # of a node's oscillator, below full scale
PATH_LOSS_SPREAD_DB = (6.0, 10.0)

# Every room.
DELAY_SPREAD = 50e-9
RICE_FACTOR_DB = 11.0

# Interference. Powers are against one node's. The bursts touch a third of frames of 8.8 ms.
BURSTS_PER_SECOND = 40.0
BURST_SHARES = (0.75, 0.15, 0.1)  # of WiFi, Bluetooth and Zigbee
BURST_SECONDS = ((100e-6, 500e-6), (1.1e-3, 1.1e-3), (2.9e-3, 2.9e-3))
BURST_DB, SPUR_DB = 10.0, -10.0


@dataclass(frozen=True)
class Scene:
    """One oscillator drives each radio's mixer and its sample clock, the CP's too."""

    wander_deg: float = 0.0  # of each radio about a shared reference
    most_ppm: float = 0.0  # each oscillator is off by up to this
    most_drift_hz: float = 0.0  # and its carrier moves by up to this in a second, as it warms up
    noise: tuple[float, float, float] = (0.0, 0.0, 0.0)
    room: bool = False
    rms_doppler_hz: float = 0.0
    bursts: bool = False
    spur: bool = False


_BENCH = Scene(wander_deg=0.3)
SCENES = {
    "bench": _BENCH,
    "room": replace(_BENCH, room=True, rms_doppler_hz=7),
    "free": Scene(most_ppm=2, most_drift_hz=1, noise=N200),
    "cheap": Scene(most_ppm=20, most_drift_hz=28, noise=LOW_GRADE_TCXO),
    "crowded": replace(_BENCH, room=True, bursts=True, spur=True),
}
