"""The paper's Algorithm 2, for several penalty weights and random starts at once."""

import numpy as np

from ..base.arrays import Complexes, complex_noise
from ..base.workers import checkpoint
from .demands import Demands

ITERATIONS, STEPS = 10, 2000  # S, T
# The paper's weight is 1. That lets the gains shrink until few pairs count, so others are tried.
WEIGHTS = np.repeat([1.0, 10.0, 100.0, 1000.0], 4)


def sca_ssd(demands: Demands, h: Complexes, rng: np.random.Generator) -> Complexes:
    """(K, L) arriving gains, up to scale: of all the runs' iterates, the cheapest for ε = 1."""
    inputs, runs = demands.inputs, len(WEIGHTS)
    h = h / np.sqrt(np.mean(np.abs(h) ** 2))
    epsilon = 1 / demands.needs.mean()  # so that gains near 1 suffice
    p = complex_noise(rng, (runs, *h.shape)) * (h != 0)
    iterates = []
    for _ in range(ITERATIONS):
        checkpoint()
        first, second = rng.integers(inputs.classes.count, size=(2, STEPS))
        gaps = np.abs(inputs.values[first] - inputs.values[second])
        forms = (demands.rows(first, second) * np.sqrt(gaps)[:, None])[..., None] * h
        apart = np.einsum("tkl,rkl->trl", forms, p)
        floors = epsilon * gaps[:, None] + (np.abs(apart) ** 2).sum(axis=2)
        for t in range(STEPS):
            pull = forms[t].conj() * apart[t][:, None, :]  # C p, at the reference point
            violated = floors[t] > 2 * (pull.conj() * p).real.sum(axis=(1, 2))
            p = p + ((WEIGHTS * violated)[:, None, None] * pull - p) / np.sqrt(t + 1)
        iterates += [run for run in p if 1e-100 < np.abs(run).max() < 1e100]

    def cost(run: Complexes) -> float:
        run = run / np.linalg.norm(run)
        return 1 / max(demands.check(h * run)[0], 1e-300)

    few = max(4, 2**18 // inputs.classes.count)
    best = min(iterates[-few:], key=cost)
    return h * best / np.linalg.norm(best)
