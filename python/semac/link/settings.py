"""The settings of the radio link. The commands make their options from these fields."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from ..base import limits
from ..base.errors import SemacError, check_choice, check_number, check_whole
from ..base.keywords import keywords_of, no_such_option
from ..model.channel import noise_var

LINKS = ("ideal", "ofdm")
SCENES = {  # emulator/scenes.py has their physics
    "bench": "cables, and a shared 10 MHz reference",
    "room": "a shared reference, and indoor multipath with a person walking",
    "free": "cables, and free-running oscillators as good as a USRP N200's",
    "cheap": "cables, and low-grade oscillators that are off by up to 20 ppm",
    "crowded": "a shared reference, and indoor multipath with bursts of interference and a spur",
}
RADIOS = ("emulated", "uhd", "soapy")  # gnuradio.semac.radios.devices opens the real ones
CONTROL_ADDRESS, AIR_ADDRESS = "tcp://127.0.0.1:27801", "tcp://127.0.0.1:27802"
SIDE_ADDRESS = "tcp://127.0.0.1:27803"
ENDLESS_TIMEOUT = 1e6
CLIENT_TIMEOUT = 5.0  # seconds: a training process can hold up its link for a while


def setting(default: Any, usage: str, text: str, *span: float, **meanings: str) -> Any:
    """`usage` is like "--snr DB". Give the lowest and highest number, or each choice's meaning."""
    option, metavar = usage.split()
    about = {"option": option, "metavar": metavar, "help": text, "meanings": meanings}
    return field(default=default, metadata=about | {"allowed": span or tuple(meanings)})


def is_whole(entry: Field[Any]) -> bool:
    """Whether a field takes integers alone."""
    return entry.type in (int, int | None)


@dataclass(frozen=True)
class Settings:
    """Checks each field against what `setting` allowed for it."""

    title = ""  # of its group in --help, where the docstring follows

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, allowed = getattr(self, entry.name), entry.metadata["allowed"]
            name = f"{entry.name} ({entry.metadata['option']})"
            if (
                not allowed
                or value is entry.default
                or (entry.name == "snr_db" and value == math.inf)
            ):
                continue
            if isinstance(allowed[0], str):
                value = str(check_choice(name, value, allowed))
            else:
                value = (check_whole if is_whole(entry) else check_number)(name, value, *allowed)
            object.__setattr__(self, entry.name, value)  # NumPy's scalars become Python's

    def command_line(self) -> list[str]:
        """The options that give these settings."""
        given = ((entry.metadata["option"], getattr(self, entry.name)) for entry in fields(self))
        return [f"{option}={value}" for option, value in given if value is not None]


@dataclass(frozen=True)
class Air(Settings):
    """The noise, the fading and the radios' impairments."""

    title = "the simulated channel"

    snr_db: float = setting(
        20.0,
        "--snr DB",
        "one node's Es/N0 at the CP, in dB, or inf for no noise",
        -limits.SNR_DB,
        limits.SNR_DB,
    )
    fading: str = setting(
        "awgn",
        "--channel KIND",
        "the fading between each node and the CP",
        awgn="none, apart from that of a --scene",
        rayleigh="Rayleigh fading, which each node inverts, up to --gain-cap",
    )
    gain_cap_db: float | None = setting(
        None,
        "--gain-cap DB",
        "the largest power gain with which a node may invert a fade, in dB; default: 30, or 20 on "
        "the OFDM link",
        -300,
        300,
    )
    radios: str = setting(
        "locked",
        "--radios KIND",
        "OFDM only: the simulated radios' oscillators",
        locked="they share a 10 MHz reference",
        free="each has a carrier offset of up to 2 kHz, and a clock offset of up to 1 ppm",
    )
    doppler_hz: float = setting(
        0.0, "--doppler HZ", "OFDM only: the largest Doppler shift, in Hz", 0, 1000
    )
    phase_noise_hz: float = setting(
        0.0, "--phase-noise HZ", "OFDM only: the linewidth of each node's oscillator, in Hz", 0, 1e4
    )
    seed: int = setting(0, "--seed N", "the seed of the fading and the noise", 0, 2**63 - 1)
    scene: str | None = setting(
        None,
        "--scene NAME",
        "OFDM only: simulate the impairments of real radios, in one of these settings; "
        "default: no such impairments",
        **SCENES,
    )

    def __post_init__(self) -> None:
        noise_var(self.snr_db, 1)
        super().__post_init__()

    def cap_db(self, link: str) -> float:
        """The gain cap, or the link's default."""
        return {"ideal": 30, "ofdm": 20}[link] if self.gain_cap_db is None else self.gain_cap_db

    def check_for(self, link: str) -> None:
        """Refuse what this link cannot emulate."""
        if link == "ofdm":
            check_number("On the OFDM link, --gain-cap", self.cap_db(link), -60, 100)
        moves = self.radios != "locked" or self.doppler_hz or self.phase_noise_hz or self.scene
        if link == "ideal" and moves:
            raise SemacError(
                "The ideal link has no oscillators and no motion. For --scene, --radios free, "
                "--doppler or --phase-noise, add --link ofdm."
            )


@dataclass(frozen=True)
class Timing(Settings):
    """The CP grants each frame, which holds many rounds, and tells the nodes how to precode it.

    The link is locked once the CP can predict every node's timing, frequency and channel.
    """

    title = "the frames of the OFDM link"

    rate: float = setting(1e6, "--rate HZ", "the sample rate, in samples a second", 1e4, 5e7)
    symbols: int | None = setting(
        None,
        "--frame-symbols N",
        "the number of OFDM data symbols in a frame; default: 96 for each Msample/s",
        8,
        4096,
    )
    feedback_delay: float | None = setting(
        None,
        "--feedback-delay SECONDS",
        "the time from the CP's grant, which carries the channel estimates, to the frame that "
        "uses them; default: 0.008, or on real radios the shortest that works",
        0,
        2,
    )
    clock_tolerance: float = setting(
        0.01,
        "--clock-tolerance SECONDS",
        "the offset between a node's clock and the CP's that is searched first. If the node is "
        "not found, the search widens to 1 second",
        1e-4,
        1,
    )
    max_phase_error: float | None = setting(
        None,
        "--max-phase-error DEG",
        "flag a frame's rounds as stale-csi if a node's phase is off by more than this many "
        "degrees; default: no limit",
        0.1,
        30,
    )
    patience: float = setting(
        5.0,
        "--patience SECONDS",
        "how long rounds wait for the link to lock, before they are flagged as unlocked. Any "
        "value but 0 is raised to the time that locking needs",
        0,
        1e9,
    )
    max_error: float | None = setting(
        None,
        "--max-error E",
        "flag a round as uncertain if its standard error (sigma) is above E, in the units of f. "
        "By default, the OFDM link flags a whole frame if its rms sigma is above both 2.5 percent "
        "of f's range and twice the error that noise alone causes",
        0,
        1e300,
    )
    resend: int = setting(
        0,
        "--resend N",
        "OFDM only: retransmit a round up to N times if it was corrupted or its sigma is above "
        "--max-error, and decode its transmissions together (hybrid ARQ with Chase combining)",
        0,
        limits.RESENDS,
    )
    deadline: float = setting(
        2.0,
        "--deadline SECONDS",
        "for a table with a quorum: how long the CP waits for the other nodes, once enough are "
        "ready",
        0,
        1e9,
    )

    @property
    def data_symbols(self) -> int:
        """By default, a frame lasts about 8 ms: the channel and the hosts keep time in seconds."""
        return self.symbols or min(max(round(96 * self.rate / 1e6), 48), 4096)


@dataclass(frozen=True)
class Contact(Settings):
    """The processes talk by ZeroMQ, without authentication. Use only a network that you trust."""

    title = "the network"

    control: str = setting(
        CONTROL_ADDRESS, "--control ADDRESS", "where the CP listens, and the nodes connect"
    )
    air: str = setting(
        AIR_ADDRESS,
        "--air ADDRESS",
        "where the channel emulator listens, and the nodes and the CP connect",
    )
    timeout: float = setting(
        1.0,
        "--timeout SECONDS",
        "how long a node may fail to answer before it counts as missing",
        0.05,
        ENDLESS_TIMEOUT,
    )
    give_up: float = setting(
        300.0,
        "--give-up SECONDS",
        "how long to wait for the other processes before ending with an error",
        0.1,
        1e9,
    )

    @property
    def lossless(self) -> bool:
        """Whether the sides wait for each other without limit, as those that one command starts.

        A message that was dropped would then hold them for ever, so it is an error.
        """
        return self.timeout >= ENDLESS_TIMEOUT


@dataclass(frozen=True)
class Usrp(Settings):
    """The code for real radios has run only on simulated devices, never on hardware."""

    title = "a real radio"

    device: str | None = setting(
        None,
        "--device ARGS",
        "the radio's address, such as serial=31A2B3C for uhd, or driver=hackrf for soapy",
    )
    frequency: float | None = setting(
        None, "--frequency HZ", "the carrier frequency, in Hz", 1, 1e11
    )
    gain: float = setting(0.0, "--gain DB", "the radio's gain, in dB", -100, 200)
    antenna: str | None = setting(
        None,
        "--antenna PORT",
        "the antenna port; default: the device's own, or on a LimeSDR the one for the frequency",
    )
    reference: str = setting(
        "external",
        "--reference SOURCE",
        "uhd only: the source of the 10 MHz reference",
        external="the reference input, by which several radios can share one",
        internal="the radio's own oscillator",
        gpsdo="its GPS-disciplined oscillator",
    )
    bits: int | None = setting(
        None,
        "--bits N",
        "the resolution of the radio's DAC or ADC; default: inferred from the driver's name",
        4,
        32,
    )


@dataclass(frozen=True)
class CpRadio(Settings):
    """With a real radio, these describe the receiving side, where it differs from the nodes'."""

    title = "the CP's radio"

    cp_device: str | None = setting(
        None, "--cp-device ARGS", "the address of the CP's radio; default: that of --device"
    )
    cp_gain: float | None = setting(
        None, "--cp-gain DB", "the receive gain, in dB; default: that of --gain", -100, 200
    )
    cp_antenna: str | None = setting(
        None, "--cp-antenna PORT", "the receive antenna port; default: the device's own"
    )
    cp_bits: int | None = setting(
        None,
        "--cp-bits N",
        "the resolution of the CP's ADC; default: that of --bits, or else inferred from the "
        "driver's name",
        4,
        32,
    )


class Device(NamedTuple):
    """A real radio."""

    driver: str  # one of RADIOS
    settings: Usrp


Kind = TypeVar("Kind", bound=Settings)


def take(kind: type[Kind], options: Mapping[str, Any]) -> Kind:
    """Settings of one kind, out of keyword arguments."""
    return kind(**{f.name: options[f.name] for f in fields(kind) if f.name in options})


def check_known(
    options: Mapping[str, Any], *kinds: type[Settings], of: Sequence[Callable[..., Any]]
) -> None:
    """Refuse a keyword that is no field of the kinds, and no argument `of` these functions."""
    known = [*keywords_of(*of), *(entry.name for kind in kinds for entry in fields(kind))]
    for unknown in (name for name in options if name not in known):
        raise SemacError(no_such_option(unknown, known))


def chosen_device(radio: str, usrp: Usrp, cp: CpRadio | None = None) -> Device | None:
    """None for the emulator, or a medium. That may round as converters do, so it takes bits."""
    if check_choice("radio", radio, RADIOS) != "emulated":
        return Device(radio, usrp)
    plain_cp = cp is None or cp == CpRadio(cp_bits=cp.cp_bits)
    if usrp != Usrp(reference=usrp.reference, bits=usrp.bits) or not plain_cp:
        raise SemacError("The settings of a radio need --radio uhd, or --radio soapy.")
    return None
