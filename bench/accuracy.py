"""The accuracy of each design method: ./run bench accuracy [--methods ...] [--seeds ...]"""

import argparse
import time

import semac

# function, K, Q, L, SNR in dB, phase error in degrees
CASES = [
    ("sum", 8, 4, 2, 5, 0),
    ("product", 8, 4, 1, 5, 0),
    ("product", 8, 4, 2, 5, 0),
    ("max", 8, 4, 2, 5, 0),
    ("product", 4, 16, 2, 0, 0),
    ("product", 4, 16, 2, 10, 0),
    ("product", 4, 16, 2, 10, 10),
]
LARGE = [("sum", 1000, 4, 2, 10, 0), ("sum", 8, 16, 2, 10, 0), ("product", 4, 64, 2, 10, 0)]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--methods", nargs="+", default=["nmse", "maxmin", "sca-ssd", "analog"])
parser.add_argument("--seeds", nargs="+", type=int, default=[0])
parser.add_argument("--effort", type=float, default=1)
parser.add_argument("--large", action="store_true", help="the large cases, for nmse and analog")
args = parser.parse_args()

for function, nodes, levels, slots, snr_db, phase in LARGE if args.large else CASES:
    for method in [m for m in args.methods if not args.large or m in ("nmse", "analog")]:
        for seed in args.seeds:
            start = time.perf_counter()
            table = semac.design(
                function,
                nodes,
                range(1, levels + 1),
                slots,
                method=method,
                snr_db=snr_db,
                seed=seed,
                effort=args.effort,
                csi_error=semac.CsiError(phase),
            )
            seconds = time.perf_counter() - start
            found = semac.simulate(table, snr_db, seed=1000 + seed)[0]
            print(
                f"{function} K={nodes} Q={levels} L={slots} {snr_db} dB {phase}° {method} "
                f"seed {seed}: {found.nmse_db:.2f} ± {found.nmse_db - found.low_db:.2f} dB, "
                f"ε = {table.separation.epsilon:.4g}, {seconds:.0f} s",
                flush=True,
            )
