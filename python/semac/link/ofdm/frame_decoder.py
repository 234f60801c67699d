"""Judging and decoding one OFDM frame by its own pilots."""

import math
from itertools import compress

import numpy as np

from ... import _link as kernel
from ...base.arrays import Array, random_phases
from ...base.errors import SemacError
from ...model.halves import parted
from ...model.known_csi import Arrived
from ...tables.table import Table, allows_silence
from ..settings import Timing
from ..transport.messages import Grant
from .outcome import FAULTS, Outcome, Remarks, StandIns
from .round_decoder import RoundDecoder
from .transmitters import Transmitters
from .waveform import FULL_SCALE, SYMBOL, Modem, frame_key, mean_energy

SILENT = 0.1  # a gain below this is an absent burst, and seldom a fade
NOISE_DOUBT = 1.25  # the blocks show the noise alone, but may be this far too low by chance


def _rows(grant: Grant) -> int:
    """Of L symbols each."""
    return (grant.sent + 1) // 2 if grant.paired else grant.sent


def _by_row(misfit: Array, each: int) -> Array:
    return misfit if each == 1 else np.add.reduceat(misfit, np.arange(0, len(misfit), each))


class FrameDecoder:
    """It needs no tracker, so a recording decodes as the live signal did."""

    def __init__(
        self,
        table: Table,
        transmitters: Transmitters,
        rule: str,
        symbols: int,
        timing: Timing,
        resends: bool,
        salvages: bool = True,
    ) -> None:
        """A frame over the default limit is `uncertain` as a whole, unless the link `resends`.

        Unless it `salvages`, a hit on a block of pilots costs the frame, as in recording format 2.
        """
        if table.noncoherent and timing.max_phase_error:
            raise SemacError("A non-coherent table needs no phase. Leave out --max-phase-error.")
        self.layout = kernel.Layout(len(transmitters), symbols, table.noncoherent)
        self._modem = Modem(guards=True)
        self.samples: int = self.layout.symbols() * SYMBOL
        self._table, self._transmitters, self._peak = table, transmitters, transmitters.peak
        self.needs_phase = len(transmitters) > 1 and not table.noncoherent
        self.rounds = RoundDecoder(table, transmitters, rule, timing.max_error)
        # A scattered pilot's energy, and a noise: both where a pilot of the blocks has 1.
        self.energy, self.tolerable = mean_energy(table), self.rounds.tolerable / self._peak**2
        self._salvages = salvages
        self._resends, self._max_error = resends, timing.max_error
        most_deg = timing.max_phase_error if self.needs_phase else None
        self._most_gain_error = math.radians(most_deg or math.inf) ** 2

    def decode(
        self, grant: Grant, samples: Array, profile: bytes, remarks: Remarks
    ) -> tuple[Outcome, kernel.Reception | None]:
        """There is no reception if samples were lost. `profile` is of each carrier's noise."""
        samples = samples[: self.samples]
        peak, hole = kernel.check_samples(samples)
        if not peak < 1e6:
            return Outcome("gap"), None
        grid = self._modem.demodulate(samples)
        senders = self._senders(grant, remarks)
        key, count = frame_key(grant, len(grid)), _rows(grant) * self._table.slots
        found = kernel.Reception(
            kernel.FramePlan(self.layout, grant, key, self.energy, count),
            grid,
            kernel.Expectation(self.tolerable, senders, profile, self._salvages),
        )
        arrivals = [*compress(found.arrivals(), senders)]
        if hole and any(node.heard for node in arrivals):
            return Outcome("gap"), None
        status = "overload" if peak >= FULL_SCALE else FAULTS[found.verdict()]
        if status == "ok" and any(node.error > self._most_gain_error for node in arrivals):
            status = "stale-csi"
        if status != "ok":
            silent = any(node.strength < SILENT for node in arrivals)
            return Outcome(status, silent=silent, profile=profile), found
        return self._decoded(grant, found, remarks, profile), found

    def _senders(self, grant: Grant, remarks: Remarks) -> list[bool]:
        """The transmitters whose pilots must be there. Otherwise pilots and reports disagree."""
        groups = self._transmitters.groups
        if not allows_silence(self._table):
            return [not grant.sent or own[0] not in remarks.stand_ins for own in groups]
        if not grant.sent or remarks.present is None:
            return [*map(bool, grant.active)]
        sent = np.asarray(remarks.present.any(axis=0))
        return [bool(sent[[*own]].any()) for own in groups]

    def _decoded(
        self, grant: Grant, found: kernel.Reception, remarks: Remarks, profile: bytes
    ) -> Outcome:
        shape, each = (_rows(grant), self._table.slots), 1 + grant.paired
        symbols, noise_vars = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        gains = np.empty((len(self._transmitters), *shape), np.complex64)
        found.extract(self._peak, symbols, gains, noise_vars)
        arrived = Arrived(symbols, gains.transpose(1, 2, 0), noise_vars)
        if grant.paired:
            arrived = self._parted(arrived, grant.sent, remarks.stand_ins)
        if remarks.stand_ins:
            self._stand_in(arrived, remarks.stand_ins, grant.frame)
        present = remarks.present
        if allows_silence(self._table) and grant.sent and present is not None and not present.all():
            self.rounds.leave_out_silent(arrived.gains, self._transmitters.senders(present))
        values, sigma, misfit, counts = self.rounds.estimate(arrived)
        if grant.sent and len(remarks.missing):  # a skipped frame has no rounds on the air
            misfit[remarks.missing] = np.nan
        faults = np.frombuffer(found.round_faults(_by_row(misfit, each)), np.uint8)
        faults = faults.repeat(each)[: grant.sent] if grant.paired else faults
        if spoilt := np.count_nonzero(faults):
            misfit[faults > 0] = np.nan
        if len(factors := np.frombuffer(found.weak_bursts(_by_row(misfit, each)), np.float32)):
            factors = factors.repeat(each)[: grant.sent]
            arrived.noise_vars[:] *= factors[:, None]
            hit = np.flatnonzero((factors > 1) & ~np.isnan(misfit))
            self.rounds.estimate(arrived.rows(hit)).replace_rows(hit, values, sigma, counts)
        lowered, noise = min(grant.level / self._transmitters.level, 1), found.noise
        asked = min(NOISE_DOUBT * noise.floor, noise.effective) * (self._peak * lowered) ** 2 * each
        status, limit = "ok", self._max_error
        if limit is None:
            limit = self.rounds.default_limit(arrived, sigma, ~np.isnan(misfit), asked)
            if limit < math.inf and not self._resends:
                status = "uncertain"
        noise_var = noise.effective * self._peak**2
        return Outcome(
            status,
            arrived.symbols,
            noise_var,
            values,
            sigma,
            faults if spoilt else None,
            profile=profile,
            arrived=arrived,
            limit=limit,
            counts=counts,
        )

    def _parted(self, arrived: Arrived, count: int, stand_ins: StandIns) -> Arrived:
        """The rounds of paired symbols. An error of phase lets each into the other, like noise."""
        sending = [own[0] not in stand_ins for own in self._transmitters.groups]
        gains = arrived.gains * np.array(sending)
        turn = np.exp(-1j * np.angle(gains.sum(axis=2))).astype(np.complex64)
        gains *= turn[:, :, None]
        leak = np.square(gains.imag).sum(axis=2) * np.float32(self.energy * self._peak**2)
        rest = gains.real.astype(np.complex64), 2 * (arrived.noise_vars + leak)
        return Arrived(
            parted(arrived.symbols * turn, count), *(own.repeat(2, axis=0)[:count] for own in rest)
        )

    def _stand_in(self, arrived: Arrived, stand_ins: StandIns, frame: int) -> None:
        """Add what the other nodes would have sent, as if it had arrived with a gain of 1."""
        symbols, rng = arrived.symbols, np.random.default_rng(frame)
        for node, level in stand_ins.items():
            phases = random_phases(rng, symbols.shape) if self._table.noncoherent else 1
            symbols += self._table.codebook[node, level] * phases
            arrived.gains[:, :, self._transmitters.owners[node]] = 1
