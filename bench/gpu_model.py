"""A model of human against mouse on a GPU, from the planner's plan and what the emulator counts in a scale model.

The scale model leaves bases out of the shared key until a small input has the slices and buckets of the large one. It
keeps the plan's groups and filters, and runs one group.
"""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from harness import SLICES, print_table
from simulate import random_bases, text_of

from gpulsh.backends.choice import gpu_backend
from gpulsh.backends.interface import PARTITIONS, Work
from gpulsh.lsh import costs
from gpulsh.lsh.problem import SeedPlan
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.report import Report
from gpulsh.searching.run import prepare
from gpulsh.searching.setup import set_up
from gpulsh.sequence.corpus import Sizes

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from emulator.install import emulated

# Memory bandwidth in bytes a second, and POPC instructions a second: multiprocessors x clock x 16.
DEVICES = {"A100": (1555e9, 108 * 1.41e9 * 16), "RTX 4090": (1008e9, 128 * 2.52e9 * 16)}
USABLE = 0.5  # of either peak
LETTERS, UNMASKED = 3_000_000_000, 1_500_000_000  # in each genome
SIZES = Sizes(UNMASKED, 2 * UNMASKED, 3 * UNMASKED, False)
POPC_A_PAIR = 2 * 2.5  # with idle lanes
CORES, SHRUNK_BASES = 16, 6
HOST_SECONDS = {
    "Read and mask": 2 * LETTERS * costs.PREPARE_LETTER / CORES,
    "Assemble and extend": LETTERS * 400e-9 / CORES,
    "Test and write": LETTERS * 25e-9,
}
CPU = Machine(device="cpu")


def mammals_plan() -> SeedPlan:
    setup, _ = prepare(*SLICES, SearchOptions(), CPU, Report())
    with mock.patch.object(type(setup.corpus), "area", 2 * LETTERS**2):
        return set_up(setup.corpus, setup.options, replace(setup.masks, sizes=SIZES)).plan


def counted(plan: SeedPlan) -> tuple[Counter, Work]:
    rng = np.random.default_rng(0)
    inputs = ({"x": text_of(random_bases(rng, UNMASKED >> 2 * SHRUNK_BASES))} for _ in range(2))
    setup, _ = prepare(*inputs, SearchOptions(), CPU, Report())
    group = plan.groups[0]
    key = type(group.shared.key)(*(part[:-SHRUNK_BASES] for part in group.shared.key))
    with emulated(count_traffic=True, processors=400) as hardware:  # a thread for each window, so that reads coalesce
        backend = gpu_backend("gpu")
        hardware.counts.clear()
        small = replace(group, shared=replace(group.shared, key=key))
        work = backend.seeds(replace(setup, plan=plan).task(), small, range(PARTITIONS), lambda _: None)
    return hardware.counts, work


if __name__ == "__main__":
    plan = mammals_plan()
    counts, work = counted(plan)
    steps = sorted({key[0] for key in counts if isinstance(key, tuple)})
    each = {step: [counts[step, way] / work.windows for way in ("read", "written")] for step in steps}
    each["All"] = np.sum(list(each.values()), axis=0)
    print_table(
        ["Bytes for each window and projection", "Read", "Written"], ([s, *np.round(n, 1)] for s, n in each.items())
    )
    facts = plan.facts["plan"]
    windows, pairs = facts["iterations"] * SIZES.windows, facts["false_positive_rate"] * SIZES.pairs
    print(f"\nThe plan: {facts}; {pairs / facts['iterations']:.3g} pairs an iteration; {plan.seconds:.0f} s on a CPU")
    print("One group:", {name: counts[name] for name in ("launch", "wait", "bytes to the host")}, work)
    rows = []
    for name, (bandwidth, popc) in DEVICES.items():
        device = [n / USABLE for n in (windows * sum(each["All"]) / bandwidth, pairs * POPC_A_PAIR / popc)]
        seconds = [*device, *HOST_SECONDS.values()]
        rows.append([name, *(f"{n:.0f}" for n in (*seconds, sum(seconds)))])
    print_table(["Modelled seconds", "Memory traffic", "Pairs", *HOST_SECONDS, "All"], rows)
