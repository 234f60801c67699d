"""SeMAC-PA's power against its lower bound, in Rayleigh fading: ./run bench adaptation"""

import resource
import time

import numpy as np

import semac

# function, K, Q, method, channels
CASES = [
    ("sum", 8, 16, "default", 1000),
    ("sum", 8, 4, "default", 1000),
    ("sum", 8, 4, "sca-ssd", 20),
    ("product", 4, 4, "default", 200),
    ("product", 4, 4, "sca-ssd", 50),
]

for function, nodes, levels, method, draws in CASES:
    table = semac.design(function, nodes, range(1, levels + 1), 2, modulation="qam")
    rng, excess, seconds = np.random.default_rng(0), [], 0.0
    for h in rng.normal(0, 0.5**0.5, (draws, nodes, 4)).view(complex):
        seconds -= time.process_time()
        plan = semac.adapt(table, h, method=method)
        seconds += time.process_time()
        x = rng.choice(table.alphabet, (500, nodes))
        found = plan.decode((table.encode(x) * h * plan.gains).sum(axis=1))
        assert np.allclose(found, table.evaluate(x)), "decoding is not exact without noise"
        excess.append(plan.excess_db)
    print(
        f"{function} K={nodes} Q={levels}, {method}, {draws} channels: "
        f"{np.median(excess):.2f} dB at "
        f"the median, {max(excess):.2f} at most; {seconds / draws:.4f} s a plan; "
        f"peak so far {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB",
        flush=True,
    )
