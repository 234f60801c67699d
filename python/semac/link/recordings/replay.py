"""Decoding a recording again. The annotations say what a frame holds; the samples, where it is."""

import functools
from collections.abc import Generator, Iterator

import numpy as np
from scipy import signal

from ... import _link as kernel
from ...base.arrays import Array
from ...base.errors import SemacError
from ...base.files import PathLike
from ...tables.table import Table, undecided_sigma
from ..ofdm.combiner import Combiner
from ..ofdm.frame_decoder import FrameDecoder
from ..ofdm.outcome import Outcome
from ..ofdm.transmitters import Transmitters
from ..ofdm.waveform import PREAMBLE_KEY, SYMBOL, Modem, frame_key, phases, pilot_codes
from ..rounds import Rounds, bins_of
from ..settings import Timing
from .format_1 import Format1Decoder
from .recording import Noted, open_recording

MATCH = 0.2  # of a window's energy in the preamble; noise reaches it once in 10^12 samples or so
STRIDE = 2**16
NEAR_DELAYS = np.exp(
    2j * np.pi / kernel.fft_size * np.outer(kernel.carriers, np.arange(-2, 2.5, 0.5))
)


def _sane(samples: Array) -> Array:
    """With zeros for what no radio gives."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(samples) < 1e6, samples, np.complex64(0))


def preambles(samples: Array, first: int = 0) -> Iterator[int]:
    """Where frames start, from sample `first` on."""
    known = Modem().modulate(phases(PREAMBLE_KEY) * 0.1)
    known = (known - known.mean()) / np.linalg.norm(known - known.mean())
    for low in range(first, len(samples) - len(known), STRIDE):
        piece = _sane(samples[low : low + STRIDE + len(known)]).astype(complex)
        sums = np.cumsum(np.c_[[0, 0], [piece, np.abs(piece) ** 2]], axis=1)
        total, energy = sums[:, len(known) :] - sums[:, : -len(known)]
        varying = energy.real - np.abs(total) ** 2 / len(known)  # a DC offset counts for nothing
        match = np.abs(signal.correlate(piece, known, "valid", "fft")) ** 2
        match /= np.maximum(varying, 0) + 1e-9 * energy.real.max() + 1e-300
        yield from low + signal.find_peaks(np.r_[0, match, 0], MATCH, distance=len(known))[0] - 1


def replayed(
    table: Table, name: PathLike, rule: str, timing: Timing
) -> Generator[Rounds, None, None]:
    """The rounds of a recording, a frame at a time."""
    samples, frames, version, resend = open_recording(name, table)
    symbols = next((frame.grant.symbols for frame in frames if frame.grant.sent), 1)
    if timing.resend and not resend:
        raise SemacError(
            f"{name} was recorded without --resend, so it holds no retransmissions. "
            "Leave that option out."
        )

    @functools.lru_cache(4)
    def decoder_for(owners: bytes) -> Format1Decoder | FrameDecoder:
        """Where nodes joined late, the transmitters may change within a recording."""
        if version == 1:
            return Format1Decoder(table, rule, symbols, timing)
        transmitters = Transmitters.from_code(table, owners)
        return FrameDecoder(table, transmitters, rule, symbols, timing, resend > 0, version > 2)

    @functools.lru_cache(4)
    def codes_for(owners: bytes) -> Array:
        return pilot_codes(len(Transmitters.from_code(table, owners)))[:-1]

    owners, again, modem = frames[0].grant.owners, _sent_again(frames), Modem()
    combiner = Combiner(
        decoder_for(owners).rounds, timing.resend or resend, undecided_sigma(table), bins_of(table)
    )

    def is_at(frame: Noted, at: int) -> bool:
        """Whether its first pilots are there, from any of the nodes."""
        decoder, codes = decoder_for(frame.grant.owners), codes_for(frame.grant.owners)
        if not 0 <= at <= len(samples) - decoder.samples:
            return False
        head = modem.demodulate(_sane(samples[at : at + decoder.layout.data_at() * SYMBOL]))
        pilots = (head * phases(frame_key(frame.grant, len(head))).conj())[
            kernel.preamble_symbols :
        ].astype(complex) / kernel.noise_ratios(frame.profile)
        if table.noncoherent:  # each node has a symbol to itself, and a delay of its own
            found = np.square(np.abs(pilots @ NEAR_DELAYS)).max(axis=1)
            return bool((found > 20 * np.square(np.abs(pilots)).sum(axis=1)).any())
        coherent = np.sum(np.abs(codes.conj() @ pilots.sum(axis=1)) ** 2)
        return bool(coherent > (25 + 2 * len(codes)) * np.vdot(pilots, pilots).real)

    def search(index: int, first: int) -> tuple[int, int]:
        """The next frame that can be found, and how far it has moved."""
        for at in preambles(samples, first):
            for later in range(index, len(frames)):
                if frames[later].grant.sent and is_at(frames[later], at):
                    return later, at - frames[later].at
        return len(frames), 0

    resume = moved = seen_until = found = 0
    for index, frame in enumerate(frames):
        if index >= resume and frame.grant.sent and not is_at(frame, frame.at + moved):
            resume, moved = search(index, seen_until)
        outcome, at, remarks = Outcome("gap"), frame.at + moved, frame.with_senders(table)
        decoder = decoder_for(frame.grant.owners)
        if frame.grant.owners != owners:
            owners = frame.grant.owners
            combiner.use(decoder.rounds)
        if index >= resume and frame.grant.sent:
            own = np.array(samples[at : at + decoder.samples])
            outcome, _ = decoder.decode(frame.grant, own, frame.profile, remarks)
            seen_until, found = at + SYMBOL, found + 1
        if resume == len(frames) and not found:
            raise SemacError(f"No frame was found in the samples of {name}. Check its data file.")
        if frame.grant.carried:
            combiner.take(frame.grant, outcome, remarks, again[index])
        yield from combiner.ready()


def _sent_again(frames: list[Noted]) -> list[Array]:
    """For each round of each frame, whether a later frame has it too."""
    later: Array = np.empty(0, int)
    found = []
    for grant in (frame.grant for frame in reversed(frames)):
        found.append(np.isin(grant.rounds, later))
        later = np.union1d(later[later < grant.first], grant.earlier)
    return found[::-1]
