"""Nearest-point search against general libraries: ./run bench [search] [--points N ...] ..."""

import argparse
import ctypes
import functools
import itertools
import os
import re
import subprocess
import time
import weakref
from pathlib import Path

os.environ["OMP_WAIT_POLICY"] = "passive"  # or idle threads of one library slow the next

import faiss
import numpy as np
from cases import CACHE, SIZES, rates, received, table_for
from pykdtree.kdtree import KDTree
from scipy.spatial import cKDTree
from threadpoolctl import threadpool_limits

import semac

CORES = len(os.sched_getaffinity(0))


@functools.cache
def nanoflann_library(dim):
    CACHE.mkdir(parents=True, exist_ok=True)
    source, built = Path(__file__).with_name("nanoflann_peer.cc"), CACHE / f"nanoflann{dim}.so"
    flags = [
        "-O3",
        "-march=native",  # the peer at its best; gr-semac itself picks its code at run time
        "-DNDEBUG",
        "-shared",
        "-fPIC",
        "-pthread",
        f"-DDIMENSIONS={dim}",
    ]
    subprocess.run(["g++", *flags, source, "-o", built], check=True)
    library, pointer, size = ctypes.CDLL(built), ctypes.c_void_p, ctypes.c_size_t
    library.build.restype, library.build.argtypes = pointer, [pointer, size]
    library.query.argtypes, library.release.argtypes = (
        [pointer, pointer, size, pointer, size],
        [pointer],
    )
    return library


# Each takes (M, 2L) floats, and gives a function of (n, 2L) floats and the number of threads.
def ours(points):
    index = functools.cache(lambda threads: semac.NearestPoint(points.view(np.complex64), threads))
    index(1)

    def search(y, threads):
        return index(threads).query(y.view(np.complex64))

    return search


def scipy_tree(points):
    tree = cKDTree(points)
    return lambda y, threads: tree.query(y, workers=threads)[1]


def pykdtree(points):
    tree = KDTree(points)
    return lambda y, threads: tree.query(y)[1]


def faiss_flat(points):
    index = faiss.IndexFlatL2(points.shape[1])
    index.add(points)
    return lambda y, threads: index.search(y, 1)[1][:, 0]


def nanoflann(points):
    library = nanoflann_library(points.shape[1])
    tree = library.build(points.ctypes.data, len(points))

    def search(y, threads):
        found = np.empty(len(y), np.uint32)
        library.query(tree, y.ctypes.data, len(y), found.ctypes.data, threads)
        return found

    weakref.finalize(search, library.release, tree)
    return search


LIBRARIES = {
    "semac": ours,
    "cKDTree": scipy_tree,
    "pykdtree": pykdtree,
    "faiss": faiss_flat,
    "nanoflann": nanoflann,
}


def built(make, points):
    """The search, and the seconds and the peak MB that building it took."""

    def megabytes(field):
        return (
            int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000
        )

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's peak
    before, start = megabytes("VmRSS"), time.perf_counter()
    return make(points), time.perf_counter() - start, megabytes("VmHWM") - before


def compare(kind, size, slots, snrs):
    table = table_for(kind, size, slots)
    points = table.space.classes.points(table.codebook).view(float).astype(np.float32)
    nanoflann_library(2 * slots)
    with threadpool_limits(1):
        indexes = {name: built(make, points) for name, make in LIBRARIES.items()}
    costs = ", ".join(f"{name} {s:.3f} s {mb:.0f} MB" for name, (_, s, mb) in indexes.items())
    print(f"\n{size:,} {kind} points, L={slots}. Built in: {costs}")
    for snr_db in snrs:
        y = received(table, snr_db)[0].view(np.float32)
        mine, scipys = (
            points[indexes[name][0](y[:5000], 1)].astype(float) for name in ("semac", "cKDTree")
        )
        assert np.allclose(
            *(np.linalg.norm(y[:5000] - p, axis=1) for p in (mine, scipys)), 1e-12, 0
        )
        for threads in sorted({1, CORES}):
            searches = {n: functools.partial(s, threads=threads) for n, (s, *_) in indexes.items()}
            if threads > 1:  # in the same turns, since a shared machine's speed drifts
                searches["alone"] = functools.partial(indexes["semac"][0], threads=1)
            with threadpool_limits(threads):
                found = rates(searches, y)
            scaling = (
                f", {found['semac'] / found.pop('alone'):.2f}× one thread" if threads > 1 else ""
            )
            ratio = found["semac"] / max(rate for name, rate in found.items() if name != "semac")
            cells = "".join(f"  {name} {rate:6.2f}" for name, rate in found.items())
            print(
                f"{snr_db:3g} dB, {threads} threads{cells}  {ratio:4.1f}× the best peer{scaling}",
                flush=True,
            )
            yield ratio


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--kinds", nargs="+", choices=["designed", "random"], default=["designed", "random"]
    )
    parser.add_argument("--points", nargs="+", type=int, choices=SIZES, default=list(SIZES))
    parser.add_argument("--slots", nargs="+", type=int, default=[2, 1, 4])
    parser.add_argument("--snr", nargs="+", type=float, default=[0, 10, 20])
    args = parser.parse_args()
    print("Million queries a second. The first run also designs the tables, which takes minutes.")
    cases = itertools.product(args.slots, args.points, args.kinds)
    ratios = [r for slots, size, kind in cases for r in compare(kind, size, slots, args.snr)]
    print(f"\nThe lowest of {len(ratios)} ratios is {min(ratios):.1f}.")
