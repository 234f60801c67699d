"""The link on the real drivers, over the tests' simulated radios: ./run bench radios [PART ...]

Every side is a process, and runs by the wall clock.
many:  a USRP for each node.
few:   one USRP, its two channels, and two radios without timestamps.
cheap: four radios without timestamps, and a non-coherent table.
clock: USRPs whose clocks are far off.
"""

import collections
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from cases import designed

from gnuradio.semac import run_rounds

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from soapy_radios import CARRIER, GAINS, SharedAir, environment

NOISE = 1.4e-3  # of the receiver: about 20 dB for the mean's table


def rounds_for(table, count):
    return table.alphabet[table.space.rounds(table.inputs, np.random.default_rng(0), count)[0]]


def scored(table, errors, sigma):
    nmse = 10 * np.log10(np.nanmean(errors**2) / table.span**2 + 1e-30)
    wrong = np.sum((abs(errors) > 0.1 * table.span) & (abs(errors) > 4 * sigma))
    return f"{nmse:.1f} dB, {wrong:,} off by both 4 sigma and a tenth of the range"


def report(title, table, x, results, said, seconds):
    header, _, rows = Path(results).read_text().partition("\n")
    names, cells = header.split(","), np.array(rows.replace("\n", ",").split(",")[:-1], object)
    found = dict(zip(names, cells.reshape(len(x), len(names)).T, strict=True))
    ok = found["status"] == "ok"
    errors = found["estimate"][ok].astype(float) - table.evaluate(x)[ok]
    sigma = found["sigma"][ok].astype(float)
    rest = dict(collections.Counter(found["status"][~ok].tolist()))
    print(f"{title}: {ok.mean():.3%} of {len(x):,} ok, {scored(table, errors, sigma)}")
    print(f"  {seconds:.0f} s; the rest: {rest}")
    states = [line for line in said.splitlines() if line.startswith("node")]
    for line in said.splitlines():
        if line and line not in states[:-1] and not line.startswith("running"):
            print(f"  {line}", flush=True)


def run(title, table, rounds, nodes, cp, *flags, rate=1e6):
    """`nodes` has each process's --index and the arguments of its device; or is empty, for a
    loopback. `cp` has the arguments of the CP's device."""
    os.environ.update(environment(), OPENBLAS_NUM_THREADS="1")
    x = rounds_for(table, rounds)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        air = SharedAir(folder, wall_clock=True)
        table.save(f"{folder}/t.json")
        if not nodes:
            np.savetxt(f"{folder}/x.csv", x, "%g", ",")

        def start(command, radio, arguments, *own, **options):
            family = arguments.get("family", "b2xx")
            line = [sys.executable, "-m", "semac", command, "t.json", *own, f"--rate={rate}"]
            line += [f"--radio={'soapy' if family == 'plain' else 'uhd'}", f"--frequency={CARRIER}"]
            line += [f"--device={air.device(radio, **arguments)}"]
            line += [f"--gain={GAINS[family][command == 'cp']}"]
            line += [f"--cp-gain={GAINS[family][1]}" if command == "run" else "--control=ipc://c"]
            child = stack.enter_context(subprocess.Popen(line, cwd=folder, **options))
            stack.callback(child.kill)
            return child

        began, first = time.monotonic(), 0
        for radio, (count, arguments) in enumerate(nodes):
            x[:, first : first + count].astype("<f4").tofile(f"{folder}/{radio}.f32")
            index, first = f"--index={first}-{first + count - 1}", first + count
            start("node", radio, arguments, f"{radio}.f32", "--raw", index)
        own = [*["x.csv"] * (not nodes), "--sigma", "-o", "out.csv", *flags]
        command, arguments = "cp" if nodes else "run", {"noise": NOISE, **cp}
        child = start(command, 12, arguments, *own, stderr=subprocess.PIPE, text=True)
        said = child.communicate(timeout=120)[1]
        if child.returncode:
            sys.exit(said)
        report(title, table, x, f"{folder}/out.csv", said, time.monotonic() - began)


def mean():
    return designed("mean", 4, 8, 2)[0]


def many():
    four, eight = [(1, {})] * 4, [(1, {})] * 8
    run("K=4, resending", mean(), 5_000_000, four, {}, "--resend=3")
    run("K=4", mean(), 5_000_000, four, {})
    run("K=4, 5 Msamples/s", mean(), 8_000_000, four, {}, rate=5e6)
    table = designed("max", 8, 8, 2, inputs="field")[0]
    run("the max of 8, resending", table, 2_500_000, eight, {}, "--resend=3")


def few():
    plain = {"family": "plain"}
    run("one USRP", mean(), 2_000_000, [], {}, "--resend=3")
    run("its two channels", mean(), 2_000_000, [], {}, "--resend=3", "--transmitters=2")
    run("no timestamps", mean(), 2_000_000, [(4, plain | {"ppm": 20})], plain, "--resend=3")
    chunky = [(4, plain | {"ppm": 20, "buffer": 0.4})], plain | {"chunk": 131_072}
    run(
        "the same, with a HackRF's and an RTL-SDR's buffers",
        mean(),
        2_000_000,
        *chunky,
        "--resend=3",
    )
    slipping = [(4, plain | {"ppm": 20, "slip_every": 2.3})]
    run(
        "the same, slipping", mean(), 2_000_000, slipping, plain | {"slip_every": 3.1}, "--resend=3"
    )


def cheap():
    table = designed("max", 4, 8, 8, inputs="field", noncoherent=True)[0]
    for title, troubles in ("steady", {}), ("slipping", {"slip_every": 7}):
        nodes = [
            (1, {"family": "plain", "ppm": ppm, **{k: v + ppm / 7 for k, v in troubles.items()}})
            for ppm in (-15, -5, 5, 15)
        ]
        run(title, table, 1_000_000, nodes, {"family": "plain", **troubles}, "--resend=3")
    x = rounds_for(table, 1_000_000)
    ideal = run_rounds(table, x, snr_db=20)
    print(
        "the ideal link at 20 dB:", scored(table, ideal.estimate - table.evaluate(x), ideal.sigma)
    )


def clock():
    for errors in [0, 0.5, 0, 0], [-0.5, 0.5, 480, -1000]:
        nodes = [(1, {"clock_error": error}) for error in errors]
        run(f"clocks off by {errors} s", mean(), 200_000, nodes, {}, "--resend=3")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (many, few, cheap, clock)}
    for name in sys.argv[1:] or parts:
        parts[name]()
