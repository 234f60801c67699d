"""`semac run` on ten times the rows, and its reader against NumPy's: ./run bench reader"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import semac

with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    semac.design("max", 4, range(4), 2, effort=0.1).save("t.json")
    text = "".join(f"{i},{i % 3}.25,1.5,{i % 4},2\n" for i in range(100_000))
    for repeats in (2, 20):
        with open("r.csv", "w") as file:
            file.writelines(["time,a,b,c,d\n", *[text] * repeats])
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-m", "semac", "run", "t.json", "r.csv", "-qo", "o.csv"]
        )
        peak = os.wait4(child.pid, 0)[2].ru_maxrss / 1024
        print(
            f"{repeats * 100_000:9,} rows: {time.perf_counter() - start:.1f} s, peak {peak:.0f} MiB"
        )
    marks = [time.perf_counter()]
    for read in (
        lambda: semac.read_readings("r.csv", 4),
        lambda: np.genfromtxt("r.csv", delimiter=","),
    ):
        read()
        marks.append(time.perf_counter())
    ours, numpys = np.diff(marks)
    print(f"read_readings: {2 / ours:.2f} Mrows a second, {numpys / ours:.2f}× numpy.genfromtxt")
