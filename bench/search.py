"""Nearest-point search on one thread: our kernel against general libraries, in one run."""

import os
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read on import

import faiss
import numpy as np
from pykdtree.kdtree import KDTree
from scipy.spatial import cKDTree

import semac

QUERIES, SNR_DB, REPEATS = 200_000, 10, 5


def searches(points):
    """name: a function from (n, 2L) float32 queries to indices."""
    reals = points.view(np.float32).copy()
    ours, scipy_tree, pykd_tree = semac.NearestPoint(points), cKDTree(reals), KDTree(reals)
    flat = faiss.IndexFlatL2(reals.shape[1])
    flat.add(reals)
    return {
        "semac": lambda y: ours.query(y.view(np.complex64)),
        "cKDTree": lambda y: scipy_tree.query(y)[1],
        "pykdtree": lambda y: pykd_tree.query(y)[1],
        "faiss": lambda y: flat.search(y, 1)[1][:, 0],
    }


def compare(nodes, levels):
    table = semac.design("product", nodes, range(1, levels + 1), 2, method="sca-ssd", effort=0.3)
    rng = np.random.default_rng(0)
    sent = table.encode(rng.choice(table.alphabet, (QUERIES, nodes))).sum(axis=1).view(float)
    y = rng.normal(sent, np.sqrt(table.noise_var(SNR_DB) / 2)).astype(np.float32)
    contenders = searches(table.constellation.points)
    rates, found = dict.fromkeys(contenders, 0.0), {}
    for _ in range(REPEATS):  # in turn, so that a busy moment hurts all alike
        for name, search in contenders.items():
            start = time.perf_counter()
            found[name] = search(y)
            rates[name] = max(rates[name], QUERIES / (time.perf_counter() - start) / 1e6)
    assert (found["semac"] == found["cKDTree"]).all(), "the kernel disagrees with SciPy"
    ratio = rates["semac"] / max(rate for name, rate in rates.items() if name != "semac")
    cells = "".join(f"  {name} {rate:6.2f}" for name, rate in rates.items())
    print(f"{len(table.constellation.points):6,} points{cells}  {ratio:.1f}× the fastest peer")


if __name__ == "__main__":
    print(f"Million queries a second; L=2, {SNR_DB} dB, one thread, best of {REPEATS}")
    compare(8, 4)
    compare(4, 16)
