"""The system in plain NumPy, by brute force, from a table's codebook and alphabet alone."""

import itertools

import numpy as np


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
