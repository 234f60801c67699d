"""The decoders against NumPy, and the block against its kernel: ./run bench decoder [PART ...]"""

import functools
import json
import sys
import time
from pathlib import Path

import numpy as np
from cases import designed, rates, received, table_for
from threadpoolctl import threadpool_limits

from gnuradio import blocks, gr
from gnuradio import semac as radio
from semac import _kernel
from semac.tables.table import to_text

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from brute_force import NumpyNetwork, field_rounds, noise, sums


def numpy_mmse(table, noise_var):
    """In float32: two matrix products and an exponential, on batches that fit the cache."""
    c = table.constellation
    points = c.points.view(np.float32)
    bias = np.log(c.weights) - np.square(points, dtype=float).sum(axis=1) / noise_var
    forms = np.vstack([2 / noise_var * points.T, bias]).astype(np.float32)
    sums = np.c_[c.values, np.ones(len(bias))].astype(np.float32)
    batch = max(16, 2**16 // len(bias))

    def decode(y):
        rows = np.c_[y.view(np.float32), np.ones(len(y), np.float32)]
        totals, scratch = (
            np.empty((len(y), 2), np.float32),
            np.empty((batch, len(bias)), np.float32),
        )
        for first in range(0, len(y), batch):
            part = rows[first : first + batch]
            logits = np.matmul(part, forms, out=scratch[: len(part)])
            logits -= logits.max(axis=1, keepdims=True)
            np.maximum(logits, -60, out=logits)  # denormal numbers would slow it tenfold
            np.matmul(np.exp(logits, out=logits), sums, out=totals[first : first + batch])
        return totals[:, 0] / totals[:, 1]

    return decode


def exact_mmse(table, noise_var, y):
    c, estimates = table.constellation, []
    for part in np.array_split(y.astype(complex), len(y) // 100):
        costs = sum(abs(part[:, [s]] - c.points[:, s]) ** 2 for s in range(table.slots)) / noise_var
        p = c.weights * np.exp(np.maximum(costs.min(axis=1, keepdims=True) - costs, -700))
        estimates.append(p @ c.values / p.sum(axis=1))
    return np.concatenate(estimates)


def learned():
    """The peer is the same network in float32 NumPy, from the tests."""
    table = designed("max", 100, 16, 4, inputs="field")[0]
    variance, rng = table.noise_var(10), np.random.default_rng(0)
    y = np.tile(sums(table, field_rounds(rng, 2**14, 100, 16)), (64, 1))
    y = (y + noise(rng, y.shape, variance)).astype(np.complex64)
    document = json.loads(to_text(table))
    peer = NumpyNetwork(document, np.float32)
    found = rates(
        {
            "semac": lambda y: table.decode(y, "mmse", variance),
            "with sigma": lambda y: table.decode(y, "mmse", variance, return_sigma=True),
            "NumPy": lambda y: [peer(y[i : i + 1024], variance) for i in range(0, len(y), 1024)],
        },
        y,
        seconds=0.3,
    )
    print(
        f"learned, K=100, L=4: {found['semac']:.2f}; with sigma {found['with sigma']:.2f}, "
        f"{found['with sigma'] / found['NumPy']:.1f}× NumPy"
    )


def paths():
    """Each shortcut to a posterior mean, where it is chosen, over the walk of the tree alone."""

    def decoding(table, path, variance):
        own = _kernel.Decoder(f"mmse/{path}", table.constellation)
        return lambda y: own.decode(
            y, variance, np.empty((1, len(y))), np.empty((len(y), 0), np.float32), 1
        )

    for path, size, slots in (("scan", 165, 2), ("quick", 3876, 2), ("grid", 3876, 1)):
        table = table_for("designed", size, slots)
        for snr_db in (0, 10, 20):
            own = {p: decoding(table, p, table.noise_var(snr_db)) for p in (path, "tree")}
            found = rates(own, received(table, snr_db)[0], 3, 0.2)
            print(f"{path}, {size:,} points, {snr_db:2} dB: {found[path] / found['tree']:.1f}×")


def block_rate(table, rule, noise_var, y, seconds=0.3):
    """Million rounds a second, between stock blocks."""
    graph, block = gr.top_block(), radio.decoder(table, rule, noise_var)
    graph.connect(
        blocks.vector_source_c(y[: 2**19].ravel().tolist(), True), block, blocks.null_sink(4)
    )
    graph.start()
    marks = [
        (time.sleep(seconds), time.perf_counter(), block.nitems_written(0))[1:] for _ in range(13)
    ]
    graph.stop()
    graph.wait()
    return max(rounds / seconds for seconds, rounds in np.diff(marks, axis=0)) / 1e6


def listed():
    print("Million rounds a second; designed tables, L=2, one thread")
    for size, kind in ((165, "designed"), (3876, "designed"), (3876, "random")):
        table = table_for(kind, size, 2)
        for snr_db in (0, 10, 20):
            y, variance = received(table, snr_db)[0], table.noise_var(snr_db)
            found = rates(
                {
                    "semac": lambda y, t=table, v=variance: t.decode(y, "mmse", v),
                    "NumPy": numpy_mmse(table, variance),
                },
                y,
            )
            ours, ratio = found["semac"], found["semac"] / found["NumPy"]
            print(f"mmse, {size:,} {kind} points, {snr_db:2} dB: {ours:.2f}, {ratio:.1f}× NumPy")

    for size in (165, 3876, 490_314):
        table = table_for("designed", size, 2)
        y, variance = received(table, 10)[0], table.noise_var(10)
        for rule in ("nearest", "mmse"):
            table.constellation.kernel(rule).prepare()
            decode = functools.partial(table.decode, rule=rule, noise_var=variance)
            kernel = rates({rule: decode}, y, repeats=12, seconds=0.3)[rule]
            share = block_rate(table, rule, variance, y) / kernel
            print(
                f"block, {size:,} points, {rule}: {share:.0%} of the kernel's {kernel:.2f}",
                flush=True,
            )

    table = table_for("designed", 3876, 2)
    for snr_db in range(-10, 61, 10):
        (y, truth), variance = received(table, snr_db, 40_000), table.noise_var(snr_db)
        ours, exact = (
            10 * np.log10(np.mean((found - truth) ** 2) / table.span**2 + 1e-30)
            for found in (table.decode(y, "mmse", variance), exact_mmse(table, variance, y))
        )
        print(f"NMSE at {snr_db:3} dB: {ours:.4f} dB, and {exact:.4f} without pruning, in doubles")


if __name__ == "__main__":
    with threadpool_limits(1):
        parts = {part.__name__: part for part in (learned, paths, listed)}
        for name in sys.argv[1:] or parts:
            parts[name]()
