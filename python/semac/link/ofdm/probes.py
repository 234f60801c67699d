"""Monte Carlo probes, which show what error to expect at the gains and the noise of real ones."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Complexes, Floats, Ints, complex_noise, random_phases
from ...evaluation.sampling import draw_inputs
from ...model.known_csi import ONE_EACH, Arrived
from ...model.silence import with_silence
from ...tables.table import Table, is_listed, listed_space
from .transmitters import Transmitters

PROBES = 1024  # for one frame
PROBED_FRAMES, MEMORY = 16, 0.8  # one frame in so many is probed; and the weight of earlier ones


class Probes(NamedTuple):
    """Simulated rounds, whose truth is known."""

    sent: Complexes  # (n, L, transmitters)
    noise: Complexes  # (n, L), of variance 1
    truths: Floats
    weights: Floats  # that restore the prior
    # Without phase, like `sent`: the total power of each transmitter's nodes, and the largest.
    powers: Array | None = None
    strongest: Array | None = None

    def through(self, gains: Complexes, noise_vars: Array, copies: Ints = ONE_EACH) -> Arrived:
        """The first of them, each in so many rows."""
        rows = np.arange(len(copies)).repeat(copies) if len(copies) else slice(len(gains))
        sent = self.sent[rows]
        if len(copies) and self.powers is not None and self.strongest is not None:
            # Each copy has new phases. A transmitter's weaker nodes add up to about a Gaussian.
            rng, others = np.random.default_rng(1), (self.powers - self.strongest)[rows].clip(0)
            sent = np.sqrt(self.strongest[rows]) * random_phases(rng, sent.shape)
            sent = (sent + np.sqrt(others) * complex_noise(rng, sent.shape)).astype(np.complex64)
        noise = np.resize(self.noise, noise_vars.shape) * np.sqrt(noise_vars)
        return Arrived(np.einsum("nlk,nlk->nl", sent, gains) + noise, gains, noise_vars)

    def part(self, number: int) -> "Probes":
        """PROBES of them, in turn."""
        own = slice(first := number * PROBES % len(self.truths), first + PROBES)
        return Probes(*(None if part is None else part[own] for part in self))  # type: ignore[arg-type]

    def in_noise(self, noise_var: float) -> Arrived:
        """All of them, at gains of 1."""
        gains = np.ones(self.sent.shape, np.complex64)
        return self.through(gains, np.full(self.noise.shape, noise_var, np.float32))


class Tally:
    """The probes' squared errors, against those that they claimed, in frames of one kind."""

    def __init__(self) -> None:
        self.probed = self._frames = 0
        self._errors = self._claimed = self._claimed_squares = 1e-300

    def is_due(self) -> bool:
        """Count a frame, and say whether to probe it."""
        self._frames += 1
        return self._frames == 1 or self._frames % PROBED_FRAMES == 0

    def add(self, errors: Floats, claimed: Floats) -> None:
        """Take in the probes of a frame."""
        self.probed += 1
        self._errors = MEMORY * self._errors + errors.sum()
        self._claimed = MEMORY * self._claimed + claimed.sum()
        self._claimed_squares = MEMORY * self._claimed_squares + np.square(claimed).sum()

    @property
    def ratio(self) -> float:
        """As if a few more errors of the usual size had been as claimed: there may be none."""
        more = 8 * self._claimed_squares / self._claimed
        return float((self._errors + more) / (self._claimed + more))


def drawn_probes(table: Table, transmitters: Transmitters, count: int, weighted: bool) -> Probes:
    """If `weighted`, rare rounds with far values come more often: they hold much of the error."""
    rng = np.random.default_rng(0)
    if weighted and is_listed(table):
        inputs, weights = draw_inputs(listed_space(table, "classes"), rng, count)
        order = rng.permutation(count)
        inputs, weights = inputs[order], weights[order]
        truths = table.space.values_of(inputs)
    else:
        (inputs, truths), weights = table.space.rounds(table.inputs, rng, count), np.ones(count)
    sent = np.zeros((len(transmitters), count, table.slots), complex)
    powers, strongest = np.zeros((2, *sent.shape), np.float32)
    for book, own, owner in zip(
        with_silence(table.codebook), inputs.T, transmitters.owners, strict=True
    ):
        sent[owner] += book[own] * (random_phases(rng, sent.shape[1:]) if table.noncoherent else 1)
        if table.noncoherent:
            powers[owner] += (power := np.square(np.abs(book))[own])
            np.maximum(strongest[owner], power, out=strongest[owner])
    sent = sent.transpose(1, 2, 0)
    noise = complex_noise(rng, (count, table.slots))
    fading = [own.transpose(1, 2, 0) for own in (powers, strongest) if table.noncoherent]
    return Probes(
        sent.astype(np.complex64, "C"), noise.astype(np.complex64), truths, weights, *fading
    )
