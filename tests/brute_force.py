"""The system in plain NumPy, by brute force, from a table's codebook and alphabet alone."""

import base64
import itertools
import zlib

import numpy as np
from scipy.interpolate import interpn
from scipy.special import expit


def noise(rng, shape, variance=1.0):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * np.sqrt(variance / 2)


def sums(table, inputs):
    return table.codebook[np.arange(table.nodes), inputs].sum(axis=1)


def every_input(table, f):
    """The received points and the values of all Q^K inputs."""
    inputs = np.array(list(itertools.product(range(table.levels), repeat=table.nodes)))
    return sums(table, inputs), np.array([f(x) for x in table.alphabet[inputs]], dtype=float)


def distances(y, points):
    return sum(abs(y[:, None, slot] - points[:, slot]) ** 2 for slot in range(y.shape[1]))


def first_nearest(points, y):
    """By the coordinates' squares, added in their order in double precision; -1 if not finite."""
    squares = sum(np.square(points.view("f").astype(float) - y.view("f")).T)
    return int(squares.argmin()) if np.isfinite(y).all() else -1


def posterior_mean(y, points, values, variance, weights=1):
    d = distances(y, points)
    p = weights * np.exp((d.min(axis=1, keepdims=True) - d) / variance)
    return p @ values / p.sum(axis=1)


def nmse_db(errors, values):
    return 10 * np.log10(np.mean(errors**2) / np.ptp(values) ** 2)


def mmse_nmse_db(table, f, snr_db, rounds=200_000):
    points, values = every_input(table, f)
    rng, variance = np.random.default_rng(1), 10 ** (-snr_db / 10) / table.levels
    errors = []
    for _ in range(rounds // len(points)):
        y = points + noise(rng, points.shape, variance)
        errors.append(posterior_mean(y, points, values, variance) - values)
    return nmse_db(np.concatenate(errors), values)


def field_rounds(rng, count, nodes, levels, outlier=False):
    shares = rng.normal(rng.random((count, 1)), rng.uniform(0, 0.2, (count, 1)), (count, nodes))
    inputs = np.rint(shares.clip(0, 1) * (levels - 1)).astype(int)
    if outlier:
        inputs[np.arange(count), rng.integers(nodes, size=count)] = rng.integers(levels, size=count)
    return inputs


def shaped_rounds(shape, rng, count, nodes, levels):
    """Value indices. `skewed down`, `wind`, `rain` and `slope` are no kinds of the designer's."""

    def each(low, high):
        return rng.uniform(low, high, (count, 1))

    def groups(number, spread):
        edges = rng.dirichlet(np.ones(number), count).cumsum(axis=1)[:, None, :-1]
        members = (rng.random((count, nodes, 1)) > edges).sum(axis=2)
        return rng.normal(np.take_along_axis(rng.random((count, number)), members, 1), spread)

    size = count, nodes
    shares = {
        "groups": lambda: np.choose(
            rng.integers(3, size=(count, 1)), [groups(n, each(0, 0.06)) for n in (2, 3, 4)]
        ),
        "two groups": lambda: groups(2, each(0, 0.06)),
        "no spread": lambda: groups(2, 0),
        "skewed": lambda: each(0, 0.3) * rng.lognormal(0, 1, size),
        "skewed down": lambda: 1 - each(0, 0.3) * rng.lognormal(0, 1, size),
        "wind": lambda: each(0.05, 0.45) * rng.weibull(2, size),
        "rain": lambda: (rng.random(size) < each(0, 1)) * rng.gamma(0.7, each(0, 0.3), size),
        "slope": lambda: each(0, 1) + each(-0.5, 0.5) * np.linspace(-1, 1, nodes),
        "faulty": lambda: np.where(
            rng.random(size) < each(0, 0.1),
            rng.random(size),
            rng.normal(each(0, 1), each(0, 0.1), size),
        ),
    }[shape]()
    return np.rint(shares.clip(0, 1) * (levels - 1)).astype(int)


def through_air(table, inputs, snr_db, rng, fades=False):
    """With `fades`, each node and slot has its own Rayleigh gain."""
    sent = table.codebook[np.arange(table.nodes), inputs]
    y = (sent * (noise(rng, sent.shape) if fades else 1)).sum(axis=1)
    return y + noise(rng, y.shape, 10 ** (-snr_db / 10) / table.levels)


class NumpyNetwork:
    """A learned decoder, as docs/table-format.md describes it, from the JSON of its file."""

    def __init__(self, document, dtype=float):
        self.document, self.dtype = document, dtype
        self.seen = document["slots"] * (1 if "noncoherent" in document else 2)
        inputs, hidden = 2 * self.seen + 3, document["estimator_layers"]
        self.estimator = self.layers("estimator", [inputs, *hidden, 1])
        self.critic = self.layers("critic", [inputs + hidden[-1], *document["critic_layers"], 2])

    def array(self, name):
        packed = self.document[name]
        if isinstance(packed, dict):
            packed = np.frombuffer(zlib.decompress(base64.b64decode(packed["float64_zlib_base64"])))
        return np.array(packed, self.dtype)

    def layers(self, name, sizes):
        shapes = list(itertools.pairwise(sizes))
        parts = np.split(self.array(name), np.cumsum([n * m for n, m in shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    @staticmethod
    def through(layers, x):
        for layer in layers[:-1]:
            x = x @ layer
            x *= (x / 4 + 0.5).clip(0, 1)
            x[:, -1] = 1
        return x, x @ layers[-1]

    def __call__(self, y, variance):
        """The estimates and their sigmas, for rounds inside the fences."""
        (low, high), (least, most), (scale, knee), (offset, gain) = (
            self.document[name]
            for name in ("f_range", "noise_range", "input_scales", "output_scales")
        )
        z = abs(y) if "noncoherent" in self.document else np.ascontiguousarray(y).view(y.real.dtype)
        ones = np.ones((len(y), 1), self.dtype)
        level = np.clip(2 * np.log(variance / least) / np.log(most / least) - 1, -1, 1)
        guess = 0 * ones
        if shape := self.document.get("outline_shape"):
            places = (np.c_[z, ones] @ self.array("outline_axes").reshape(len(shape), -1).T).clip(
                0, 1
            )
            axes = [np.linspace(0, 1, side) for side in shape]
            guess = interpn(axes, self.array("outline").reshape(shape), places)[:, None]
        x = np.hstack([z / scale, 0.4 * np.arcsinh(z / knee), level * ones, guess, ones])
        hidden, out = self.through(self.estimator, x)
        log_variance, odds = self.through(self.critic, np.hstack([x, hidden]))[1].T
        spread = np.minimum(gain**2 * np.exp(log_variance), 0.25) + 0.25 * expit(odds - 8)
        share = (guess + offset + gain * out)[:, 0].clip(0, 1)
        return low + (high - low) * share, (high - low) * np.sqrt(spread)


def with_gaps(rng, readings, quorum):
    """As floats, with NaN at random places. From the quorum to all nodes are left, evenly."""
    count, nodes = readings.shape
    ranks = rng.random(readings.shape).argsort(axis=1)
    return np.where(ranks < rng.integers(quorum, nodes + 1, (count, 1)), readings, np.nan)
