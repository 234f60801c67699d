"""Radios and air at 2.45 GHz and 1 Msample/s, modelled apart from the link's own emulator.

Times are in samples; "true" time is that of a perfect clock. Full scale is amplitude 1.
"""

import numpy as np
from scipy import fft, signal

RATE, CARRIER = 1e6, 2.45e9
TURN = 2 * np.pi * CARRIER / RATE  # radians of carrier in one sample of clock error
IMAGE, LEAKAGE, JITTER, WANDER = 10 ** (-40 / 20), 10 ** (-50 / 20), np.radians(1), np.radians(0.3)
RICE, SPREAD = 10.0, 50e-9 * RATE  # direct over scattered power; the echoes' RMS delay spread
UP, PAD = 8, 96  # the resampler's oversampling, and the room left for its ringing

# (h0, h1, h2) of the one-sided spectrum of fractional frequency, h0 + h1 / f + h2 / f^2.
N200 = (1.7e-21, 0.0, 2.8e-19)  # from a clock model in public code, not checked by measurement
LOW_GRADE_TCXO = (2e-19, 7e-21, 2e-20)  # Brown and Hwang's figures, as public code quotes them

# Without an oscillator, the radios share a reference. Without a Doppler (Hz), there are no echoes.
# The Doppler, the Rice factor and the interference are assumed, not measured.
_SCENES = {
    "bench": {},
    "room": {"doppler": 8.0},
    "free": {"oscillator": N200, "ppm": 2.0, "drift": 1.0},
    "cheap": {"oscillator": LOW_GRADE_TCXO, "ppm": 20.0, "drift": 1.0},
    "crowded": {"doppler": 0.0, "bursts": 0.3, "spur": 0.1},
    "offsets": {"alternate_ppm": 25.0},
    "bursts": {"doppler": 0.0, "bursts": 0.3},
    "spur": {"doppler": 0.0, "spur": 0.1},
    "underflows": {"underflows": 0.03},
}
SCENES = tuple(_SCENES)


def _gaussian(rng, count):
    return rng.standard_normal(2 * count).view(complex) * np.sqrt(0.5)


def _phasor(angle):
    angle = (angle - 2 * np.pi * np.rint(angle / (2 * np.pi))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _quantize(x):
    parts = np.ascontiguousarray(x, np.complex64).view(np.float32)
    return (np.clip(np.rint(parts * 2048), -2048, 2047) / 2048).view(np.complex64)


def _compress(x):
    """Rapp's amplifier of smoothness 3: 1 dB down at full scale."""
    power = x.real**2 + x.imag**2
    return x * (1 + power * power * power) ** (-1 / 6)


def _oversample(x):
    """Pad x and raise its rate UP times, through a filter flat to 0.47 and shut from 0.53."""
    size = fft.next_fast_len(len(x) + 2 * PAD)
    spectrum = fft.fft(np.pad(x.astype(np.complex64), (PAD, size - len(x) - PAD)))
    bins = np.arange(-int(0.53 * size), int(0.53 * size) + 1)
    edge = np.clip((abs(bins) / size - 0.47) / 0.06, 0, 1)
    wide = np.zeros(UP * size, np.complex64)
    wide[bins] = spectrum[bins] * (UP * np.cos(np.pi / 2 * edge) ** 2)
    return fft.ifft(wide, overwrite_x=True)


def _read(dense, where):
    """An oversampled burst at fractional sample numbers, by a cubic through four points."""
    where = (where + PAD) * UP
    i = where.astype(int)
    m = (where - i).astype(np.float32)
    outer = (dense[i + 2] * (m + 1) - dense[i - 1] * (m - 2)) * (m * (m - 1) / 6)
    return outer + (dense[i] * (m - 1) - dense[i + 1] * m) * ((m + 1) * (m - 2) / 2)


class _Clock:
    """An oscillator. At true time t it reads t + error(t), and its carrier leads by as much."""

    STEP, COARSE, BLOCK = 8, 256, 65536  # samples between fast draws, slow draws and refills

    def __init__(self, rng, oscillator, ppm, drift):
        self.rng, self.oscillator = rng, oscillator
        self.offset = rng.uniform(0, 3e-3 * RATE)
        self.slope, self.curve = ppm * 1e-6, drift / CARRIER / RATE / 2
        # Flicker is a sum of first-order processes a decade apart; wander is a single one.
        corners = 10.0 ** np.arange(-3, 4) if oscillator else np.array([1.0])
        self.poles = np.exp(-2 * np.pi * corners * self.COARSE / RATE)
        self.states = rng.standard_normal(len(corners))
        self.walk, self.origin, self.noise = 0.0, -self.BLOCK, np.zeros(1)

    def _refill(self):
        count, ratio = self.BLOCK // self.COARSE, self.COARSE // self.STEP
        slow, before = np.zeros(count), self.states.sum()
        for i, a in enumerate(self.poles):
            drive = np.sqrt(1 - a * a) * self.rng.standard_normal(count)
            path = signal.lfilter([1], [1, -a], drive, zi=[a * self.states[i]])[0]
            slow, self.states[i] = slow + path, path[-1]
        if self.oscillator:
            h0, h1, h2 = self.oscillator
            stride = np.pi * np.sqrt(2 * h2 * self.COARSE / RATE)
            walk = self.walk + np.cumsum(self.rng.normal(0, stride, count))
            self.walk = walk[-1]
            frequency = np.repeat(walk + np.sqrt(h1 * np.log(10)) * slow, ratio)
            frequency += self.rng.normal(0, np.sqrt(h0 / 2 * RATE / self.STEP), count * ratio)
            steps = frequency * self.STEP
        else:
            steps = np.repeat(np.diff(slow, prepend=before) * (WANDER / TURN / ratio), ratio)
        self.noise = np.concatenate([self.noise, self.noise[-1] + np.cumsum(steps)])

    def error(self, t):
        where = np.maximum((t - self.origin) / self.STEP, 0)
        i = where.astype(int)
        while len(self.noise) < i.max() + 2:
            self._refill()
        noise = self.noise[i] + (where - i) * (self.noise[i + 1] - self.noise[i])
        return self.offset + t * (self.slope + t * self.curve) + noise

    def when(self, first, last):
        """The true times of two readings."""
        t = readings = np.array([first, last], float)
        for _ in range(3):
            t = readings - self.error(t)
        return t

    def forget(self, t):
        """Drop the noise of well before true time t."""
        count = int(np.clip((t - self.BLOCK - self.origin) // self.STEP, 0, len(self.noise) - 1))
        self.noise, self.origin = self.noise[count:], self.origin + count * self.STEP


class _Path:
    """A steady direct ray and, in a room, two taps of echoes that come from all around."""

    RAYS = 32

    def __init__(self, rng, gain, doppler):
        self.delays, self.shifts = np.zeros(1), np.zeros((1, 1))
        self.rays = np.exp(2j * np.pi * rng.random((1, 1)))
        if doppler is not None:
            # Two Gauss-Laguerre points have the first three moments of an exponential profile.
            delays, shares = np.polynomial.laguerre.laggauss(2)
            self.delays = np.append(0, delays * SPREAD)
            self.rays = np.exp(2j * np.pi * rng.random((3, self.RAYS)))
            self.rays *= np.sqrt(np.append(RICE, shares) / (RICE + 1) / self.RAYS)[:, None]
            angles = np.pi * (np.arange(self.RAYS) + rng.random((3, self.RAYS))) / self.RAYS
            self.shifts = 2 * np.pi * doppler / RATE * np.cos(angles)
            self.rays[0], self.shifts[0] = self.rays[0, 0] / np.sqrt(self.RAYS), 0
            if doppler == 0:  # a fade that never changes is part of the path loss
                self.rays /= abs(self.rays.sum())
        self.rays *= gain

    def taps(self, t):
        """Each tap's gain at the rising true times t."""
        knots = np.linspace(t[0], t[-1], 2 + len(t) // 256)
        gains = (self.rays[..., None] * np.exp(1j * self.shifts[..., None] * knots)).sum(axis=1)
        return [np.interp(t, knots, gain) for gain in gains]


class OtherAir:
    """The K transmitters, the air, and the receiver of the computation point (CP)."""

    def __init__(self, scene, codebook, snr_db=20, seed=0):
        if scene not in _SCENES:
            raise ValueError(f"scene must be one of {SCENES}, not {scene!r}")
        self.scene = scene = _SCENES[scene]
        nodes, points, _ = np.shape(codebook)
        level = min(0.02, 0.2 / nodes)
        unit = level**2 / np.mean(np.abs(codebook) ** 2, axis=2).max() / points
        self.noise_power, self.node_power = unit * 10 ** (-snr_db / 10), unit * 52 / 64

        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(nodes + 5))
        rng, self.tx_rng, self.rx_rng, self.events, *own = streams
        # Steady offsets and drifts are counted from the CP's, which comes last.
        ppm = scene.get("ppm", 0) * rng.uniform(-1, 1, nodes)
        ppm = np.append(ppm + scene.get("alternate_ppm", 0) * (-1.0) ** np.arange(nodes), 0)
        drift = np.append(scene.get("drift", 0) * rng.uniform(-1, 1, nodes), 0)
        self.clocks = [
            _Clock(own[k], scene.get("oscillator"), ppm[k], drift[k]) for k in range(nodes + 1)
        ]
        self.images = IMAGE * _phasor(rng.uniform(0, 2 * np.pi, nodes + 1))
        self.leaks = LEAKAGE * _phasor(rng.uniform(0, 2 * np.pi, nodes + 1))
        span = rng.uniform(6, 10)
        spare_db = rng.uniform(10, 20 - span) + rng.permutation(np.linspace(0, span, nodes))
        gains = level / 0.3 * 10 ** (spare_db / 20)
        self.paths = [_Path(rng, gain, scene.get("doppler")) for gain in gains]
        self.spur_step = 2 * np.pi * rng.choice([-1, 1]) * rng.uniform(1, 26) / 64
        self.flying = []  # (first sample by the CP's clock, samples at its antenna)
        self.frame_end = -np.inf

    def send(self, node, start, samples):
        """Transmit a burst whose first sample leaves when the node's clock reads start."""
        x = _quantize(samples)
        if self.events.random() < self.scene.get("underflows", 0) and len(x) >= 400:
            lost = self.events.integers(200, len(x) // 2 + 1)
            at = self.events.integers(len(x) // 8, len(x) * 7 // 8 - lost + 1)
            x[at : at + lost] = 0
        dense = _oversample(_compress(x + self.images[node] * x.conj() + self.leaks[node]))

        clock, cp, path = self.clocks[node], self.clocks[-1], self.paths[node]
        ends = clock.when(start - PAD // 2, start + len(x) + PAD // 2)
        first, last = (int(reading) for reading in ends + cp.error(ends))
        t = np.linspace(*cp.when(first, last), last - first + 1)  # when the CP takes its samples
        error = clock.error(t)
        where = t + error - start
        y = sum(g * _read(dense, where - d) for g, d in zip(path.taps(t), path.delays, strict=True))
        self.flying.append(
            (first, y * _phasor(TURN * error + self.tx_rng.normal(0, JITTER, len(t))))
        )

        if (first + last) / 2 > self.frame_end:  # bursts that mostly overlap make one frame
            self.frame_end = last
            if self.events.random() < self.scene.get("bursts", 0):
                count = self.events.integers(100, 501)
                at = first + PAD // 2 + self.events.integers(max(len(x) - count, 1))
                rogue = np.sqrt(10 * self.node_power) * _gaussian(self.events, count)
                self.flying.append((at, rogue))

    def receive(self, start, count):
        """What the CP's converter gives for count samples, from its clock's reading start."""
        if count == 0:
            return np.zeros(0, np.complex64)
        y, end, cp = np.zeros(count, np.complex64), start + count, self.clocks[-1]
        for first, burst in self.flying:
            low, high = max(first, start), min(first + len(burst), end)
            if low < high:
                y[low - start : high - start] += burst[low - first : high - first]
        self.flying = [(first, burst) for first, burst in self.flying if first + len(burst) > end]

        t = np.linspace(*cp.when(start, end - 1), count)
        if "spur" in self.scene:
            y += np.sqrt(self.scene["spur"] * self.node_power) * _phasor(self.spur_step * t)
        draws = self.rx_rng.standard_normal((count, 3), np.float32)
        y *= _phasor(JITTER * draws[:, 2] - TURN * cp.error(t))
        y += np.sqrt(self.noise_power / 2) * (draws[:, 0] + 1j * draws[:, 1])
        for clock in self.clocks:
            clock.forget(t[0])
        return _quantize(_compress(y + self.images[-1] * y.conj() + self.leaks[-1]))
