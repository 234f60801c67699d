"""The keyword options of the functions that run a link, for editors and type checkers.

Each field of settings.py stands here with its type; its meaning and its default stand there.
"""

import sys
from typing import TypedDict

from ..base.files import PathLike
from .also import Also
from .medium import Medium

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack


class AirOptions(TypedDict, total=False):
    """What the channel emulator does."""

    snr_db: float
    fading: str
    gain_cap_db: float | None
    radios: str
    doppler_hz: float
    phase_noise_hz: float
    seed: int
    scene: str | None


class FrameOptions(TypedDict, total=False):
    """Those of TimingOptions that the block ofdm_cp does not name itself."""

    symbols: int | None
    clock_tolerance: float
    max_phase_error: float | None
    patience: float


class TimingOptions(FrameOptions, total=False):
    """How the CP schedules and judges frames."""

    rate: float
    feedback_delay: float | None
    max_error: float | None
    resend: int
    deadline: float


class ContactOptions(TypedDict, total=False):
    """How the processes find each other, and how long they wait."""

    control: str
    air: str
    timeout: float
    give_up: float


class UsrpOptions(TypedDict, total=False):
    """The radio, for radio="uhd" or "soapy"."""

    device: str | None
    frequency: float | None
    gain: float
    antenna: str | None
    reference: str
    bits: int | None


class CpRadioOptions(TypedDict, total=False):
    """In a loopback: the CP's radio, where it differs from the nodes'."""

    cp_device: str | None
    cp_gain: float | None
    cp_antenna: str | None
    cp_bits: int | None


class NodeOptions(ContactOptions, UsrpOptions, total=False):
    """Of run_node."""


class ChannelOptions(AirOptions, ContactOptions, total=False):
    """Of run_channel."""


class CpOptions(TimingOptions, ContactOptions, UsrpOptions, total=False):
    """Of run_cp."""


class LinkOptions(AirOptions, TimingOptions, UsrpOptions, CpRadioOptions, total=False):
    """Of stream_rounds."""


class RunOptions(LinkOptions, total=False):
    """Of run_rounds and run_file."""

    rule: str
    link: str
    transport: str
    coherence: int | None
    record: PathLike | None
    report: PathLike | None
    medium: Medium | str | None
    sigma: bool
    transmitters: int | None
    radio: str
    also: Also
