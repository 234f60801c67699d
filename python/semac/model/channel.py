"""The ideal channel, and the error that imperfect CSI leaves after inversion."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _kernel
from ..base import limits
from ..base.arrays import Array, Complexes, Floats, to_real
from ..base.errors import SemacError, check_number, check_seed, check_whole

FADINGS = ("awgn", "rayleigh")
NODES_IN_A_SUM = 64  # a 32-bit sum of thousands would lose the steps between its values


def noise_var(snr_db: float, levels: int) -> float:
    """The complex noise variance of a slot, for one node's Es/N0 with Es = 1/Q."""
    if snr_db == math.inf:
        return 0.0
    return (
        10 ** (-check_number("The SNR in dB", snr_db, -limits.SNR_DB, limits.SNR_DB) / 10) / levels
    )


@dataclass(frozen=True)
class CsiError:
    """The error left when nodes invert their channels with imperfect channel state information.

    Each node's symbols arrive multiplied by (1 + a) exp(jθ), where a and θ are Gaussian with zero
    mean. Both are drawn anew for each node and round, and hold for all slots of the round.

    Attributes:
        phase_deg: The rms of θ, in degrees, from 0 to 90.
        gain_percent: The rms of a, in percent, from 0 to 50.

    Example:
        >>> import semac
        >>> table = semac.design("sum", nodes=3, values=range(4), slots=1, method="analog")
        >>> error = semac.CsiError(phase_deg=10, gain_percent=20)
        >>> [point] = semac.simulate(table, 10, csi_error=error)
        >>> print(f"{point.nmse_db:.0f} dB")
        -26 dB
    """

    phase_deg: float = 0.0
    gain_percent: float = 0.0

    def __post_init__(self) -> None:
        phase = check_number("The phase error in degrees", self.phase_deg, 0, 90)
        gain = check_number("The gain error in percent", self.gain_percent, 0, 50)
        object.__setattr__(self, "phase_deg", phase)  # NumPy's scalars become Python's
        object.__setattr__(self, "gain_percent", gain)

    def __bool__(self) -> bool:
        return bool(self.phase_deg or self.gain_percent)


def with_parts(error: CsiError, phase_deg: float | None, gain_percent: float | None) -> CsiError:
    """`error`, with each part that is given in place of its own."""
    return CsiError(
        error.phase_deg if phase_deg is None else phase_deg,
        error.gain_percent if gain_percent is None else gain_percent,
    )


def chosen_csi_error(
    csi_error: CsiError | None,
    phase_error: float | None,
    gain_error: float | None,
    default: CsiError,
) -> CsiError | None:
    """From the public keywords, which give it whole or by its parts. None if they give nothing."""
    if phase_error is None and gain_error is None:
        return csi_error
    if csi_error is not None:
        raise SemacError("Give csi_error, or phase_error and gain_error, but not both.")
    return with_parts(default, phase_error, gain_error)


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


def check_coherence(rounds: int) -> int:
    """For how many rounds a fading draw holds."""
    return check_whole("The coherence, in rounds,", rounds, 1, 2**31 - 1)


class IdealChannel:
    """y = Σ h p x + z, with exact timing and CSI: the blocks `precoder` and `channel` on arrays.

    Each node inverts its h, and sends NaN where that would pass the gain cap. In a `noncoherent`
    channel, h always fades and no node knows it; each turns its symbols by random phases.
    The draws go by the round's number, so rounds may be carried in batches of any size.
    """

    def __init__(
        self,
        slots: int,
        noise_var: float = 0.0,
        *,
        rayleigh: bool = False,
        noncoherent: bool = False,
        gain_cap_db: float = math.inf,
        coherence: int = 1,
        seed: int = 0,
    ) -> None:
        self.noise_var, self._slots, self._cap_db = noise_var, slots, gain_cap_db
        self._fades, self._noncoherent = rayleigh or noncoherent, noncoherent
        self._kernel = _kernel.IdealChannel(
            slots, self._fades, check_coherence(coherence), check_seed(seed)
        )
        self._phases_of = functools.cache(_kernel.RandomPhases)

    def gains(self, node: int, rounds: range) -> Complexes:
        """(n, L): a node's h."""
        h = np.empty((len(rounds), self._slots), np.complex64)
        self._kernel.gains(node, rounds.start * self._slots, h)
        return h

    def carry(
        self,
        sent: Iterable[Complexes],
        rounds: range,
        precoders: Complexes | None = None,
        present: Array | None = None,
    ) -> Complexes:
        """(n, L), from each node's (n, L) symbols.

        With (K, n, L) `precoders`, the nodes apply those, and do not invert.
        With (n, K) booleans `present`, a node that would pass the cap in any slot of a round sends
        nothing in that round, and is struck from them.
        """
        part = np.zeros((len(rounds), self._slots), np.complex64)
        if self.noise_var:
            self._kernel.noise(math.sqrt(self.noise_var), rounds.start * self._slots, part)
        earlier: Complexes | None = None
        for node, symbols in enumerate(sent):
            if node and not node % NODES_IN_A_SUM:
                earlier = part.astype(complex) if earlier is None else earlier + part
                part[:] = 0
            precoder = None if precoders is None else precoders[node]
            if not self._fades and precoder is None and self._cap_db >= 0:  # h and p are 1
                part += symbols.astype(np.complex64, copy=False)
                continue
            h = self.gains(node, rounds)
            symbols = self._precoded(node, symbols, h, precoder)
            if present is not None:
                capped = np.isnan(symbols).any(axis=1)
                symbols[capped], present[capped, node] = 0, False
            _kernel.superpose(h, symbols, part)
        return part if earlier is None else (earlier + part).astype(np.complex64)

    def _precoded(
        self, node: int, symbols: Complexes, h: Complexes, precoder: Complexes | None
    ) -> Complexes:
        symbols = np.array(symbols, np.complex64, order="C")
        if self._noncoherent:
            self._phases_of(node).turn(symbols)
            precoder = np.ones_like(h)
        csi = h if precoder is None else np.ascontiguousarray(precoder, np.complex64)
        _kernel.precode(csi, precoder is not None, self._cap_db, symbols)
        return symbols


def sampled_sums(
    rng: np.random.Generator,
    sent: Iterable[Complexes],
    shape: tuple[int, int, int],
    error: CsiError,
    noncoherent: bool,
) -> Complexes:
    """For Monte Carlo trials: what each node's (n, L) symbols add up to. `shape` is (n, K, L).

    There is no noise, which callers draw in their own ways, and no gain cap.
    """
    count, nodes, slots = shape
    if noncoherent:
        # Gaussian gains add up to a Gaussian, so one sender with all the energy can stand for all.
        energy = sum(own.real**2 + own.imag**2 for own in sent)
        channel = IdealChannel(slots, noncoherent=True, seed=int(rng.integers(2**63)))
        return channel.carry([np.sqrt(energy)], range(count))
    if error:
        sent = map(np.multiply, sent, csi_factors(error, rng, count, nodes).swapaxes(0, 1))
    return IdealChannel(slots).carry(sent, range(count))
