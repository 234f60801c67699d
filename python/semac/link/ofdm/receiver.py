"""The CP's side of the OFDM link: find each transmitter, track it, and say when it is locked."""

import math
from dataclasses import dataclass
from itertools import compress

from ... import _link as kernel
from ...base.arrays import Array
from ...tables.table import Table, allows_silence
from ..rounds import Rounds
from ..settings import Timing
from ..transport.messages import Grant
from . import search, sounding
from .advice import Advice
from .converters import MOST_SUM, SPARE_DB, Bits, rounding_noise
from .frame_decoder import FrameDecoder
from .outcome import NodeState, Outcome, Remarks
from .round_decoder import RoundDecoder
from .transmitters import Transmitters
from .waveform import MOST_AMPLITUDE, SYMBOL, Modem, nominal_level

SETTLING_FRAMES = 8  # tracked, before a transmitter can lock
LEARNING_FRAMES = 40  # the most that it waits for its predictions to become as sure as:
SURE = math.radians(6) ** 2
HEARD_FRAMES = 2  # in a row, for a lock
UNHEARD_FRAMES = 3  # in a row, after which it is searched for again
BROKEN_FRAMES = 60  # the same, while the radios say why: a whole delay's frames can be late
LOWERED_DB = 1  # a level that is lower by this much is worth a warning
FADED_DB = -6  # of headroom: with a quorum, a transmitter that has less is left out


@dataclass
class _Track:
    """One transmitter."""

    search: search.Search
    tracker: kernel.Tracker | None = None
    since: int = 0  # the first frame that was granted with this tracker
    taught: float = math.inf  # the first that was granted once it had tracked SETTLING_FRAMES
    settled: bool = False  # its predictions are as good as they will get
    tracked: int = 0  # these three count frames
    heard: int = 0
    unheard: int = 0
    gain: float = math.nan  # these three are smoothed
    noise: float = math.nan
    phase_error: float = math.nan

    @property
    def locked(self) -> bool:
        return self.settled and self.heard >= HEARD_FRAMES

    def note(self, frame: int, arrival: kernel.Arrival, noise: float) -> None:
        heard, gain, phase_error = arrival.heard, arrival.strength, arrival.phase_error
        self.tracked, self.heard, self.unheard = self.tracked + 1, heard * (self.heard + 1), 0
        if frame <= self.taught:
            self.gain, self.noise, self.phase_error = gain, noise, phase_error
        self.gain += 0.05 * (gain - self.gain)
        self.noise += 0.05 * (noise - self.noise)
        self.phase_error += 0.05 * (phase_error - self.phase_error)


class OfdmReceiver:
    """Plans each frame from what the earlier ones showed. Its lists have each transmitter."""

    def __init__(self, table: Table, rule: str, timing: Timing, transmitters: Transmitters) -> None:
        self._table, self._timing, self._transmitters = table, timing, transmitters
        self._decoder = FrameDecoder(
            table, transmitters, rule, timing.data_symbols, timing, timing.resend > 0
        )
        self.rounds: RoundDecoder | None = self._decoder.rounds
        self._loop, self._modem = kernel.FeedbackLoop(self._decoder.layout, timing.rate), Modem()
        self._tracks = [_Track(search.Search(timing)) for _ in transmitters.groups]
        self._advice = Advice(transmitters, timing.rate)
        self._profile = b""  # of each carrier's noise
        self._next_frame = 0
        self._hits = 0  # frames in a row whose pilots met interference
        self.frame_length = self._decoder.samples + SYMBOL  # the gap leaves room to move a burst
        self.longest = max(self.frame_length, *search.lengths(timing))
        self.found: set[int] = set()  # those that have ever been
        self.bits = Bits()

    def locks(self) -> list[bool]:
        """Whether each transmitter is ready for rounds."""
        return [own.locked for own in self._tracks]

    def locked(self) -> bool:
        """Whether all are."""
        return all(self.locks())

    def plan(self, grant: Grant, present: list[bool], offsets: list[int]) -> int:
        """Fill in a grant, and return how many rounds it could carry.

        `offsets` are the transmitters' own memories of their clocks.
        """
        self._next_frame, grant.owners = grant.frame + 1, self._transmitters.code
        sparing = allows_silence(self._table) and self._transmitters.have_quorum(self.locks())
        for k, own in enumerate(self._tracks):
            if not present[k]:  # its misses say nothing of where it will be
                own.search.start_over()
            elif not own.tracker and own.search.is_due(grant.start, sparing):
                grant.sounding = k
                own.search.plan(grant, offsets[k], sparing)
                return 0
        active = [
            bool(own.tracker) and here for own, here in zip(self._tracks, present, strict=True)
        ]
        grant.length, grant.symbols = self.frame_length, self._timing.data_symbols
        if allows_silence(self._table):
            active = self._without_faded(active, grant)
        grant.active, level = bytes(active), self._transmitters.level
        self._loop.plan(grant, active, self._wanted_level(grant, active))
        for own in self._tracks:
            if own.tracker and not own.settled and own.tracked >= SETTLING_FRAMES:
                own.taught = min(own.taught, grant.frame)
                sure = own.tracker.phase_variance(grant.start, self._decoder.layout) < SURE
                own.settled = sure or own.tracked >= LEARNING_FRAMES
        lowered_db = 20 * math.log10(level / grant.level)
        if (
            lowered_db > LOWERED_DB
            and any(active)
            and all(compress(self.locks(), active if allows_silence(self._table) else present))
        ):
            headroom, k = min((self._headroom(k, grant), k) for k, on in enumerate(active) if on)
            self._advice.on_lowering(lowered_db, k, headroom, grant.start)
        if self.bits.coarse and any(active) and all(compress(self.locks(), active)):
            self._judge_converters(grant, active)
        return grant.symbols * (sum(grant.used) - kernel.scattered) // self._table.slots

    @property
    def _highest_level(self) -> float:
        level = self._transmitters.level
        return level * max(MOST_SUM / (nominal_level(self._table.nodes) * self._table.nodes), 1)

    def _wanted_level(self, grant: Grant, active: list[bool]) -> float:
        """Coarse converters are driven as hard as the CP's range and the weakest radio allow."""
        level = self._transmitters.level
        if not (self.bits.coarse and any(active)):
            return level
        spare_db = min(self._headroom(k, grant) for k, on in enumerate(active) if on) - SPARE_DB
        return min(level * 10 ** (max(spare_db, 0) / 20), self._highest_level)

    def _judge_converters(self, grant: Grant, active: list[bool]) -> None:
        """Tell the advice what share of the noise each one causes, and how far its gain is off."""
        numbers = [k for k, on in enumerate(active) if on]
        noise = min(self._tracks[k].noise for k in numbers) * grant.level**2  # of a sample
        if noise <= self._decoder.tolerable * grant.level**2:
            return
        raised_db = 20 * math.log10(self._highest_level / self._transmitters.level)
        spares_db, shares = {}, {}
        for k in numbers:
            spares_db[k] = (headroom_db := self._headroom(k, grant)) - raised_db - SPARE_DB
            gain = 10 ** (headroom_db / 20) * self._transmitters.level / MOST_AMPLITUDE
            shares[k] = rounding_noise(self.bits.transmitters[k]) * gain**2 / noise
        self._advice.on_rounding(shares, rounding_noise(self.bits.cp) / noise, spares_db)

    def review(self, rounds: Rounds) -> None:
        """Take in final results, which the advice goes by."""
        self._advice.on_results(rounds)

    def _without_faded(self, active: list[bool], grant: Grant) -> list[bool]:
        """All must arrive at one level. Where the others suffice, the weakest do not lower it."""
        strong = [on and self._headroom(k, grant) > FADED_DB for k, on in enumerate(active)]
        if not self._transmitters.have_quorum(strong):
            return active
        for own, on, stays in zip(self._tracks, active, strong, strict=True):
            if on and not stays:
                own.heard = 0
        return strong

    def _headroom(self, k: int, grant: Grant) -> float:
        """In dB: how far above the level it would arrive at full amplitude."""
        tracker = self._tracks[k].tracker
        assert tracker
        strength = tracker.strength(grant.start, self._decoder.layout)
        return 20 * math.log10(MOST_AMPLITUDE * strength / self._transmitters.level)

    def receive(self, grant: Grant, samples: Array | None, remarks: Remarks) -> Outcome:
        """`samples` are those of the whole frame, or None if some were lost."""
        if grant.sounding >= 0:
            self._search(grant, None if remarks.broken else samples, remarks.sounded)
            return Outcome("unlocked")
        if samples is None:
            return Outcome("gap")
        outcome, found = self._decoder.decode(grant, samples, self._profile, remarks)
        # Hits on both blocks say little of the nodes. But one far off its time hits every frame.
        self._hits = self._hits + 1 if found and all(found.noise.hits) else 0
        if found and not 0 < self._hits <= UNHEARD_FRAMES:
            errors = self._track(grant, found, remarks.broken)
            if self._decoder.needs_phase and len(errors) > 1:
                self._advice.on_phase(math.degrees(math.sqrt(max(errors))))
            if outcome.status in ("late", "dropout"):  # half-sent bursts would pass for spurs
                return outcome
            self._profile = self._loop.track_noise(found)
        return outcome

    def _track(self, grant: Grant, found: kernel.Reception, broken: bool) -> list[float]:
        """Gives the squared phase errors of those whose predictions have had time to learn."""
        errors = []
        current = [bool(own.tracker) and grant.frame >= own.since for own in self._tracks]
        sent = [own and bool(active) for own, active in zip(current, grant.active, strict=True)]
        tracked, noise = self._loop.track(found, sent), found.noise.floor
        for k, (own, arrival) in enumerate(zip(self._tracks, found.arrivals(), strict=True)):
            if tracked[k]:
                own.note(grant.frame, arrival, noise)
                errors += [arrival.phase_error] * (grant.frame >= own.taught)
            elif own.tracker and current[k]:
                own.heard, own.unheard = 0, own.unheard + 1
                if own.unheard >= (BROKEN_FRAMES if broken else UNHEARD_FRAMES):
                    delay = round(own.tracker.delay().value)
                    self._tracks[k] = _Track(search.Search(self._timing, delay))
                    self._loop.lose(k)
        return errors

    def _search(self, grant: Grant, samples: Array | None, sounded: int | None) -> None:
        k, own = grant.sounding, self._tracks[grant.sounding]
        found = None
        if samples is not None and sounded is not None:
            found = sounding.find(grant, samples, sounded, self._timing.rate, self._modem)
        if not found:
            if sounded is None:  # it did not answer
                own.search.under_way = False
            elif own.search.miss():
                self._advice.on_silence(k)
        elif not (found.overloaded and own.search.soften()):
            own.tracker, own.since = self._loop.found(k, found.sounding), self._next_frame
            self.found.add(k)
            cfo = own.tracker.cfo() / (2 * math.pi)
            self._advice.on_finding(k, self._headroom(k, grant), cfo)

    def state(self, k: int) -> NodeState:
        """What is known of a transmitter. Its SNR is that of one of its nodes."""
        own, nodes = self._tracks[k], self._transmitters.groups[k]
        if not own.tracker:
            return NodeState(nodes[0], "searching")
        energy = self._decoder.energy * self._transmitters.node_share**2
        return NodeState(
            nodes[0],
            "locked" if own.locked else "settling",
            10 * math.log10(own.gain**2 * energy / own.noise + 1e-30),
            own.tracker.cfo() * self._timing.rate / (2 * math.pi),
            -1e6 * own.tracker.delay().rate,
            own.tracker.delay().value,
            math.degrees(math.sqrt(own.phase_error)) if self._decoder.needs_phase else math.nan,
        )
