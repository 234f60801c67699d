"""Federated learning: ./run bench federated [scale] [seeds] [link] [cnn]

`cnn` needs PyTorch, and runs only when it is named: .venv/bin/pip install torch
"""

import contextlib
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from cases import designed

import semac
from semac.experiments.federated import study


def scale():
    """Ten updates. The peer is their plain mean in NumPy."""
    tables = {
        "analog": designed("mean", 10, 8, 1, method="analog")[0],
        "designed": designed("mean", 10, 8, 1, snr_db=0, effort=0.2)[0],
    }
    for count in (2_500_000, 10_000_000):
        updates = list(np.random.default_rng(0).standard_normal((10, count), np.float32))
        start = time.perf_counter()
        true = np.mean(updates, axis=0)
        plain = time.perf_counter() - start
        for (name, table), snr_db in ((own, snr) for own in tables.items() for snr in (0, 10)):
            tracemalloc.start()
            start = time.perf_counter()
            found = semac.aggregate(table, updates, snr_db, seed=1)
            seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            error = 10 * np.log10(np.mean((found - true) ** 2) / np.mean(true**2))
            print(
                f"{count:,} parameters, {name}, {snr_db} dB: {seconds:.1f} s, "
                f"{seconds / plain:.0f}× NumPy's mean; {peak / 2**20:.0f} MiB of arrays; "
                f"error {error:.1f} dB",
                flush=True,
            )


def seeds():
    """`semac federate`'s set-up, with each scheme's rate tuned for each of three seeds."""
    names = "exact", "low-rank", "analog-low-rank"
    runs = [study.federate(study.Setup(seed=seed), names, {}, None, None) for seed in range(3)]
    for name in names:
        ends = [run[name].accuracies[-1] for run in runs]
        symbols = max(run[name].cost.symbols for run in runs)
        print(f"{name}: {np.mean(ends):.2f} %, of {np.round(ends, 1)}; {symbols:,} symbols")


def link():
    for flags in [], ["--rank=2"]:
        over_link(flags)


def over_link(own_flags):
    """Ten processes and a CP, in the scene room at 0 dB."""
    app = [sys.executable, Path(__file__).parents[1] / "apps/federated_link.py", "t.json"]
    flags = ["--control=ipc://c", "--air=ipc://a"]
    channel = [sys.executable, "-m", "semac", "channel", "t.json", "--scene=room", "--snr=0"]
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        designed("mean", 10, 8, 1, method="analog")[0].save(f"{folder}/t.json")
        app += [*flags, *own_flags, "--side=ipc://s"]
        for arguments in ([*channel, *flags], *([*app, f"--index={k}"] for k in range(10))):
            stack.callback(stack.enter_context(subprocess.Popen(arguments, cwd=folder)).kill)
        start = time.perf_counter()
        lines = subprocess.check_output(app, cwd=folder, text=True).splitlines()
    lost = sum("accuracy" not in line for line in lines)
    print(*own_flags, f"{lines[-1]}; {lost} lost; {time.perf_counter() - start:.0f} s", flush=True)


def cnn():
    try:
        import federated_cnn
    except ModuleNotFoundError as error:
        sys.exit(f"{error}. Install it: .venv/bin/pip install torch")
    federated_cnn.compare(designed("mean", 10, 8, 1, method="analog")[0])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scale, seeds, link, cnn)}
    for name in sys.argv[1:] or ("scale", "seeds", "link"):
        parts[name]()
