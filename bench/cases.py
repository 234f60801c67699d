"""What the benchmarks of the decoder share: tables, queries, and a fair clock."""

import functools
import hashlib
import time
from pathlib import Path

import numpy as np

import semac
from semac.methods.problem import Problem

CACHE = Path(__file__).parents[1] / "build" / "bench"
SIZES = {165: (8, 4), 3876: (4, 16), 490_314: (8, 16)}  # points: K and Q
POOL = 2**20
DESIGNING = [("functions",), ("methods",), ("model",), ("tables",)]


def table_for(kind, points, slots):
    """For the product: by the default designer, or with a random codebook at full power."""
    nodes, levels = SIZES[points]
    if kind == "random":
        x = np.random.default_rng(0).standard_normal((levels, 2 * slots)).view(complex)
        book = np.tile(x / np.linalg.norm(x, axis=0), (nodes, 1, 1))
        return Problem("product", nodes, range(1, levels + 1), slots).table(book)
    return designed("product", nodes, levels, slots, effort=0.2 if points < 10_000 else 0.05)[0]


@functools.cache
def designer_digest():
    """Of the installed package and its compiled kernel, so that a kept table is today's."""
    package, digest = Path(semac.__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*")):
        designs = path.parent.relative_to(package).parts[:1] in DESIGNING
        if path.suffix == ".so" or (designs and path.suffix == ".py"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def designed(function, nodes, levels, slots, **how):
    """A table for the values 1 to Q, and the seconds that it took; NaN if it had been kept."""
    words = [function, nodes, levels, slots, *(f"{key}={how[key]}" for key in sorted(how))]
    path = CACHE / designer_digest() / ("-".join(map(str, words)) + ".json")
    if path.exists():
        return semac.load(path), np.nan
    path.parent.mkdir(parents=True, exist_ok=True)
    start = time.perf_counter()
    table = semac.design(function, nodes, range(1, levels + 1), slots, **how)
    seconds = time.perf_counter() - start
    table.save(path)
    return table, seconds


def received(table, snr_db, count=POOL):
    """(count, L) symbols from uniform inputs, and the true values."""
    rng = np.random.default_rng(1)
    classes = rng.choice(table.space.classes.count, count, p=table.space.weights)
    sent = table.space.classes.points(table.codebook)[classes].view(float)
    y = rng.normal(sent, np.sqrt(table.noise_var(snr_db) / 2))
    return y.astype(np.float32).view(np.complex64), table.space.values[classes]


def rates(contenders, y, repeats=5, seconds=0.05):
    """Million queries a second: each one's best turn, each turn on the next part of y."""
    counts, best = dict.fromkeys(contenders, 64), dict.fromkeys(contenders, 0.0)
    first = 0
    for turn in range(2 + repeats):  # in turn, so that a busy moment hurts all alike
        for name, search in contenders.items():
            first = 0 if first + counts[name] > len(y) else first
            start = time.perf_counter()
            search(y[first : first + counts[name]])
            rate = counts[name] / (time.perf_counter() - start)
            first, counts[name] = first + counts[name], int(np.clip(rate * seconds, 256, len(y)))
            best[name] = max(best[name], rate / 1e6 * (turn >= 2))
    return best
