"""The channel model: noise, and the error that imperfect CSI leaves after inversion."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base import limits
from ..base.arrays import Complexes, Floats, complex_noise, to_real
from ..base.errors import check_number

FADINGS = ("awgn", "rayleigh")


def noise_var(snr_db: float, levels: int) -> float:
    """The complex noise variance of a slot, for one node's Es/N0 with Es = 1/Q."""
    if snr_db == math.inf:
        return 0.0
    return (
        10 ** (-check_number("The SNR in dB", snr_db, -limits.SNR_DB, limits.SNR_DB) / 10) / levels
    )


@dataclass(frozen=True)
class CsiError:
    """Each node's symbols arrive times (1 + a) exp(jθ), with Gaussian a and θ.

    Both are drawn anew for each node and round, and hold for the slots of the round.
    """

    phase_deg: float = 0.0  # the rms of θ
    gain_percent: float = 0.0  # the rms of a

    def __post_init__(self) -> None:
        phase = check_number("The phase error in degrees", self.phase_deg, 0, 90)
        gain = check_number("The gain error in percent", self.gain_percent, 0, 50)
        object.__setattr__(self, "phase_deg", phase)  # NumPy's scalars become Python's
        object.__setattr__(self, "gain_percent", gain)

    def __bool__(self) -> bool:
        return bool(self.phase_deg or self.gain_percent)


def csi_factors(error: CsiError, rng: np.random.Generator, rounds: int, nodes: int) -> Complexes:
    """(rounds, K, 1) factors."""
    gain, phase = rng.standard_normal((2, rounds, nodes, 1))
    return (1 + gain * error.gain_percent / 100) * np.exp(1j * np.radians(error.phase_deg) * phase)


def csi_moments(error: CsiError) -> tuple[float, float, float]:
    """The factor's mean, and the variances of its real and its imaginary part."""
    variance, power = math.radians(error.phase_deg) ** 2, 1 + (error.gain_percent / 100) ** 2
    mean, turned = math.exp(-variance / 2), math.exp(-2 * variance)
    return mean, max(power * (1 + turned) / 2 - mean**2, 0.0), power * (1 - turned) / 2


def csi_scatter(error: CsiError, codewords: Complexes) -> Floats:
    """(n, L) codewords to the lower triangles of their covariances, (n, L (2L + 1))."""
    _, along, across = csi_moments(error)
    i, j = np.tril_indices(2 * codewords.shape[1])
    x, turned = to_real(codewords), to_real(1j * codewords)
    return np.add(along * x[:, i] * x[:, j], across * turned[:, i] * turned[:, j])


@dataclass(frozen=True)
class IdealChannel:
    """It adds the nodes' symbols, and noise. Without phase, each has a gain of CN(0, 1)."""

    noise_var: float = 0.0
    error: CsiError = CsiError()
    noncoherent: bool = False

    def carry(
        self,
        rng: np.random.Generator,
        sent: Iterable[Complexes],
        shape: tuple[int, int, int],
        stand_ins: Iterable[Complexes] = (),
    ) -> Complexes:
        """(n, L), from each of K nodes' (n, L) symbols. `shape` is (n, K, L).

        The CP adds each (L,) stand-in itself, so those have no CSI error.
        """
        count, nodes, slots = shape
        if self.error:
            factors = csi_factors(self.error, rng, count, nodes).swapaxes(0, 1)
            sent = map(np.multiply, sent, factors)
        adds = (lambda x: x.real**2 + x.imag**2) if self.noncoherent else np.asarray
        total = np.zeros((count, slots), float if self.noncoherent else complex)
        total += sum(map(adds, stand_ins))
        for own in sent:
            total += adds(own)
        if self.noncoherent:
            return np.sqrt(total + self.noise_var) * complex_noise(rng, total.shape)
        if self.noise_var:
            total += math.sqrt(self.noise_var) * complex_noise(rng, total.shape)
        return total
