"""A model of human against mouse on a GPU, from what the emulator counts in a small search.

To count another commit's kernels, put its tree on PYTHONPATH.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from harness import print_table
from simulate import random_bases, text_of

import gpulsh

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from emulator.install import emulated

# Memory bandwidth in bytes a second, and POPC instructions a second: multiprocessors x clock x 16.
DEVICES = {"A100": (1555e9, 108 * 1.41e9 * 16), "RTX 4090": (1008e9, 128 * 2.52e9 * 16)}
USABLE = 0.5  # of either peak
WINDOWS, PAIRS, ITERATIONS = 4.5e9, 67e9, 40  # the first two for each iteration
POPC_A_PAIR = 2 * 2.5  # with idle lanes
CORES = 16
HOST_SECONDS = {
    "Read and mask": 6e9 * 50e-9 / CORES,
    "Assemble and extend": 3e9 * 1e-6 / CORES,
    "Test and write": 3e9 * 50e-9,
}


def counted(target: np.ndarray, query: np.ndarray) -> tuple[Counter, dict[str, int]]:
    with emulated(count_traffic=True) as hardware:
        inputs = ({"x": text_of(bases)} for bases in (target, query))
        found = gpulsh.search(*inputs, ungapped=True, identity=0.6, miss_rate=0.01, device="gpu", threads=1)
    return hardware.counts, found.report["plan"] | found.report["counts"]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    target, query = (random_bases(rng, 120_000) for _ in range(2))
    (counts, work), (start_up, _) = counted(target, query), counted(target[:300], query[:300])
    steps = sorted({key[0] for key in counts if isinstance(key, tuple)})
    each = {s: [(counts[s, way] - start_up[s, way]) / work["windows"] for way in ("read", "written")] for s in steps}
    each["All"] = np.sum(list(each.values()), axis=0)
    print_table(
        ["Bytes for each window and projection", "Read", "Written"], ([s, *np.round(n, 1)] for s, n in each.items())
    )
    print("\nWith the self-test:", {name: counts[name] for name in ("launch", "wait", "bytes to the host")}, work)
    rows = []
    for name, (bandwidth, popc) in DEVICES.items():
        device = [ITERATIONS * n / USABLE for n in (WINDOWS * sum(each["All"]) / bandwidth, PAIRS * POPC_A_PAIR / popc)]
        seconds = [*device, *HOST_SECONDS.values()]
        rows.append([name, *(f"{n:.0f}" for n in (*seconds, sum(seconds)))])
    print_table(["Modelled seconds", "Memory traffic", "Pairs", *HOST_SECONDS, "All"], rows)
