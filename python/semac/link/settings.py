"""The settings of the radio link. The commands make their flags from these fields."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from ..base import limits
from ..base.errors import SemacError, check_choice, check_number, check_whole
from ..model.channel import FADINGS, noise_var

LINKS = ("ideal", "ofdm")
SCENES = ("bench", "room", "free", "cheap", "crowded")  # emulator/scenes.py has their physics
RADIOS = ("emulated", "uhd", "soapy")  # gnuradio.semac.radios.devices opens the real ones
CONTROL_ADDRESS, AIR_ADDRESS = "tcp://127.0.0.1:27801", "tcp://127.0.0.1:27802"
SIDE_ADDRESS = "tcp://127.0.0.1:27803"
ENDLESS_TIMEOUT = 1e6
CLIENT_TIMEOUT = 5.0  # seconds: a training process can hold up its link for a while


def setting(default: Any, flag: str, text: str, *allowed: Any) -> Any:
    """`allowed` holds the choices, or the lowest and the highest number."""
    return field(default=default, metadata={"flag": flag, "help": text, "allowed": allowed})


def is_whole(entry: Field[Any]) -> bool:
    """Whether a field takes integers alone."""
    return entry.type in (int, int | None)


@dataclass(frozen=True)
class Settings:
    """Checks each field against what `setting` allowed for it."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, allowed = getattr(self, entry.name), entry.metadata["allowed"]
            name = f"{entry.name} ({entry.metadata['flag']})"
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

    def flags(self) -> list[str]:
        """As a command line."""
        given = ((entry.metadata["flag"], getattr(self, entry.name)) for entry in fields(self))
        return [f"{flag}={value}" for flag, value in given if value is not None]


@dataclass(frozen=True)
class Air(Settings):
    """What the channel emulator does."""

    snr_db: float = setting(
        20.0,
        "--snr",
        "one node's Es/N0 at the CP, in dB; inf for no noise",
        -limits.SNR_DB,
        limits.SNR_DB,
    )
    fading: str = setting("awgn", "--channel", "the fading", *FADINGS)
    gain_cap_db: float | None = setting(
        None,
        "--gain-cap",
        "the most that a node can invert, in dB; default: 30, or 20 for ofdm",
        -300,
        300,
    )
    radios: str = setting(
        "locked", "--radios", "ofdm: whether they share 10 MHz and PPS", "locked", "free"
    )
    doppler_hz: float = setting(0.0, "--doppler", "ofdm: the largest Doppler shift, in Hz", 0, 1000)
    phase_noise_hz: float = setting(
        0.0, "--phase-noise", "ofdm: each node's linewidth, in Hz", 0, 1e4
    )
    seed: int = setting(0, "--seed", "fixes the fading and the noise", 0, 2**63 - 1)
    scene: str | None = setting(
        None, "--scene", "ofdm: real radios' flaws, and a place; default: neither", *SCENES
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
    """How the CP schedules frames."""

    rate: float = setting(1e6, "--rate", "samples a second", 1e4, 5e7)
    symbols: int | None = setting(
        None,
        "--frame-symbols",
        "OFDM symbols of data in a frame; default: 96 for each Msample/s",
        8,
        4096,
    )
    feedback_delay: float | None = setting(
        None,
        "--feedback-delay",
        "seconds from a grant to its frame; default: 0.008, or on radios the least that works",
        0,
        2,
    )
    clock_tolerance: float = setting(
        0.01,
        "--clock-tolerance",
        "seconds either way in which a node's clock is first looked for; the search widens to 1",
        1e-4,
        1,
    )
    max_phase_error: float | None = setting(
        None,
        "--max-phase-error",
        "degrees; a node that arrives further off flags its frame. Default: no limit",
        0.1,
        30,
    )
    patience: float = setting(
        5.0,
        "--patience",
        "seconds for which rounds wait for a lock, before they are flagged; "
        "unless 0, at least as long as a lock takes",
        0,
        1e9,
    )
    max_error: float | None = setting(
        None,
        "--max-error",
        "in f's units: a round whose sigma is more is uncertain. By default, ofdm flags a frame "
        "whose error passes both 2.5 percent of f's range and twice what noise alone causes",
        0,
        1e300,
    )
    resend: int = setting(
        0,
        "--resend",
        "how many more times to send a round that was spoilt, or whose sigma passes --max-error",
        0,
        limits.RESENDS,
    )

    deadline: float = setting(
        2.0,
        "--deadline",
        "with a quorum: seconds for which the CP waits for the other nodes, once enough are ready",
        0,
        1e9,
    )

    @property
    def data_symbols(self) -> int:
        """By default, a frame lasts about 8 ms: the channel and the hosts keep time in seconds."""
        return self.symbols or min(max(round(96 * self.rate / 1e6), 48), 4096)


@dataclass(frozen=True)
class Contact(Settings):
    """How the processes find each other, and how long they wait."""

    control: str = setting(CONTROL_ADDRESS, "--control", "the ZMQ address that the CP binds")
    air: str = setting(AIR_ADDRESS, "--air", "the ZMQ address that the channel emulator binds")
    timeout: float = setting(
        1.0, "--timeout", "seconds after which a silent node is missing", 0.05, ENDLESS_TIMEOUT
    )
    give_up: float = setting(
        300.0, "--give-up", "seconds without peers after which to fail", 0.1, 1e9
    )

    @property
    def lossless(self) -> bool:
        """Whether the sides wait for each other without limit, as those that one command starts.

        A message that was dropped would then hold them for ever, so it is an error.
        """
        return self.timeout >= ENDLESS_TIMEOUT


@dataclass(frozen=True)
class Usrp(Settings):
    """The radio, for --radio uhd or soapy."""

    device: str | None = setting(
        None, "--device", "its address, such as serial=31A2B3C, or for soapy driver=hackrf"
    )
    frequency: float | None = setting(None, "--frequency", "the carrier, in Hz", 1, 1e11)
    gain: float = setting(0.0, "--gain", "in dB", -100, 200)
    antenna: str | None = setting(
        None, "--antenna", "its port; default: the device's, or a LimeSDR's for the frequency"
    )
    reference: str = setting(
        "external", "--reference", "uhd: the source of its 10 MHz", "external", "internal", "gpsdo"
    )
    bits: int | None = setting(
        None, "--bits", "the width of its converters; default: by the driver's name", 4, 32
    )


@dataclass(frozen=True)
class CpRadio(Settings):
    """In a loopback: the CP's radio, where it differs from the nodes'."""

    cp_device: str | None = setting(None, "--cp-device", "default: that of --device")
    cp_gain: float | None = setting(None, "--cp-gain", "default: that of --gain", -100, 200)
    cp_antenna: str | None = setting(None, "--cp-antenna", "default: the device's")
    cp_bits: int | None = setting(
        None, "--cp-bits", "default: that of --bits, or else by the driver's name", 4, 32
    )


class Device(NamedTuple):
    """A real radio."""

    driver: str  # one of RADIOS
    settings: Usrp


Kind = TypeVar("Kind", bound=Settings)


def take(kind: type[Kind], options: Mapping[str, Any]) -> Kind:
    """Settings of one kind, out of keyword arguments."""
    return kind(**{f.name: options[f.name] for f in fields(kind) if f.name in options})


def check_known(options: Mapping[str, Any], *kinds: type[Settings]) -> None:
    """Refuse a keyword argument that is a field of none of the kinds."""
    known = {entry.name for kind in kinds for entry in fields(kind)}
    for unknown in (name for name in options if name not in known):
        raise SemacError(f"There is no option {unknown}. docs/python.md lists them.")


def chosen_device(radio: str, usrp: Usrp, cp: CpRadio | None = None) -> Device | None:
    """None for the emulator, or a medium. That may round as converters do, so it takes bits."""
    if check_choice("radio", radio, RADIOS) != "emulated":
        return Device(radio, usrp)
    plain_cp = cp is None or cp == CpRadio(cp_bits=cp.cp_bits)
    if usrp != Usrp(reference=usrp.reference, bits=usrp.bits) or not plain_cp:
        raise SemacError("The settings of a radio need --radio uhd, or --radio soapy.")
    return None
