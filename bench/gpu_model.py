"""A model of human against mouse on a GPU, from the planner's plan and what the emulator counts in a scale model.

The scale model leaves bases out of the shared key until a small input has the slices and buckets of the large one. It
keeps the plan's groups and filters, and runs one group. The host's share is measured here on a part of the two genomes,
and scaled by the target's bases.
"""

import argparse
import json
import math
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from datasets import read_fasta, write_fasta
from harness import print_table, scratch
from simulate import random_bases, text_of

import gpulsh
from gpulsh.backends.choice import gpu_backend
from gpulsh.backends.interface import PARTITIONS, Work
from gpulsh.lsh.problem import SeedPlan
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.report import Report
from gpulsh.searching.run import prepare
from gpulsh.sequence.corpus import Sizes

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from emulator.install import emulated

# Memory bandwidth in bytes a second; POPC instructions a second, as multiprocessors x clock x 16; and memory.
DEVICES = {"A100": (1555e9, 108 * 1.41e9 * 16, 40e9), "RTX 4090": (1008e9, 128 * 2.52e9 * 16, 24e9)}
USABLE = 0.5  # of either peak, and of the cores
GENOME_SIZES, LETTERS, UNMASKED = "3.1G,2.7G", (3.1e9, 2.7e9), 1_500_000_000
POPC_A_PAIR = 2 * 2.5  # with idle lanes
CORES, SHRUNK_BASES = 16, 6
RESIDENT_BYTES, RANGE_BYTES, RANGES_A_PASS = 1.4, 8 * 4 + 25, 4  # a letter; a window in hand; see `cuda/device.py`
HASH_POPCS = 10  # hashing a window is taken to cost as much as so many POPC instructions
CHAIN_ANCHORS = 2  # searches that `chain` runs before its last, each modelled as one projection of all the windows
LONE_TRAFFIC = 3  # times that of a member of a group, since a lone projection shares its sort with no other
PLANNING = 10  # seconds, at most
REPEATS = 21  # in turns, since scaling to a mammal makes a hundredth of a second into 17
CPU = Machine(device="cpu")


def mammals_plan(target: str, query: str) -> tuple[SeedPlan, Sizes]:
    setup, _ = prepare(target, query, SearchOptions(genome_sizes=GENOME_SIZES), CPU, Report())
    return setup.plan, setup.corpus.whole_windows(setup.masks.sizes)


def clocks() -> np.ndarray:
    """The CPU seconds of the calling thread, and those of its workers."""
    own = time.thread_time()
    return np.array([own, time.process_time() - own])


@contextmanager
def clocked_stages() -> Iterator[dict[str, np.ndarray]]:
    """Add up the `clocks` of each stage of the jobs that run meanwhile."""
    spent: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    real_stage = Report.stage

    @contextmanager
    def stage(report: Report, name: str, steps: int = 0) -> Iterator[Callable[[int], None]]:
        before = clocks()
        with real_stage(report, name, steps) as advance:
            yield advance
        spent[name] += clocks() - before

    with patch.object(Report, "stage", stage):
        yield spent


def host_costs(job: Callable[..., Any], inputs: Sequence[Path]) -> np.ndarray:
    """Serial and shared CPU seconds, without planning and seeding."""
    with clocked_stages() as spent:
        start = clocks()
        job(*inputs, threads=1, device="cpu").write(scratch("model.out"))
        return clocks() - start - spent["plan"] - spent["seed"]


def host_seconds(job: Callable[..., Any], inputs: Sequence[Path]) -> np.ndarray:
    """Serial and shared. What the inputs' first twentieths cost is fixed, and the rest grows with the bases."""
    records = [list(read_fasta(path)) for path in inputs]
    starts = [
        write_fasta(scratch(f"model-{i}.fa"), ((name, text[: len(text) // 20]) for name, text in each))
        for i, each in enumerate(records)
    ]
    letters = sum(len(text) for _, text in records[0])
    turns = np.array([[host_costs(job, starts), host_costs(job, inputs)] for _ in range(REPEATS)])
    fixed = np.median(turns[:, 0], axis=0)
    growth = np.median(turns[:, 1] - turns[:, 0], axis=0)
    if growth.min() <= 0:
        sys.exit("the inputs cost no more than their first twentieths; take larger ones, or a quieter machine")
    whole = fixed + growth * LETTERS[0] / (letters - letters // 20)
    return whole / [1, CORES * USABLE] + [PLANNING, 0]


def chain_seconds(report_path: str, target: str, query: str) -> tuple[dict[str, Any], np.ndarray]:
    """Model `chain --keep target` from its report on whole genomes. A smaller pair shows each stage's serial share."""
    with clocked_stages() as spent:
        gpulsh.chain(target, query, keep="target", threads=1, device="cpu")
    report = json.loads(Path(report_path).read_text())
    stages = {name: times["cpu_seconds"] for name, times in report["stages"].items()}
    host = np.array([report["cpu_seconds"] - sum(stages.values()), 0])  # what lies between the stages is serial
    for name, seconds in stages.items():
        shares = spent[name] / spent[name].sum() if name in spent else np.array([1, 0])
        host += seconds * shares * [1, name != "seed"]  # the workers' part of seeding goes to the device
    return report, host / [1, CORES * USABLE]


def device_seconds(device: str, plan: SeedPlan, sizes: Sizes, traffic: float, early: int) -> float:
    """`traffic` is in bytes for each window and projection."""
    bandwidth, popc, memory = DEVICES[device]
    facts = plan.facts["plan"]
    ranges = sizes.windows * RANGE_BYTES / (memory - RESIDENT_BYTES * (LETTERS[0] + 2 * LETTERS[1]))
    passes = (len(plan.groups) + early) * (1 + math.ceil(ranges / RANGES_A_PASS))  # the first one only counts
    instructions = facts["false_positive_rate"] * sizes.pairs * POPC_A_PAIR + passes * sizes.windows * HASH_POPCS
    moved = sizes.windows * traffic * (facts["iterations"] + early * LONE_TRAFFIC)
    return (moved / bandwidth + instructions / popc) / USABLE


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", help="a soft-masked part of the human genome")
    parser.add_argument("query", help="the homologous part of the mouse's")
    parser.add_argument("--chain", nargs=3, metavar=("REPORT", "TARGET", "QUERY"), help=chain_seconds.__doc__)
    options = parser.parse_args()
    inputs = options.target, options.query
    plan, sizes = mammals_plan(*inputs)
    counts, work = counted(plan)
    steps = sorted({key[0] for key in counts if isinstance(key, tuple)})
    each = {step: [counts[step, way] / work.windows for way in ("read", "written")] for step in steps}
    each["All"] = np.sum(list(each.values()), axis=0)
    print_table(
        ["Bytes for each window and projection", "Read", "Written"], ([s, *np.round(n, 1)] for s, n in each.items())
    )
    print(f"\nThe plan: {plan.facts['plan']} in {len(plan.groups)} groups; {sizes}; {plan.seconds:.0f} s on a CPU")
    print("One group:", {name: counts[name] for name in ("launch", "wait", "bytes to the host")}, work)
    traffic = sum(each["All"])
    if options.chain:
        report, host = chain_seconds(*options.chain)
        last_plan = replace(plan, groups=plan.groups[:1] * report["plan"]["groups"], facts=report)
        name, its_plan, early = "chain --keep target", last_plan, CHAIN_ANCHORS
    else:
        host = host_seconds(partial(gpulsh.search, genome_sizes=GENOME_SIZES), list(map(Path, inputs)))
        name, its_plan, early = "search", plan, 0
    rows = []
    for device in DEVICES:
        seconds = device_seconds(device, its_plan, sizes, traffic, early), *host
        rows.append([name, device, *(f"{n:.0f}" for n in (*seconds, sum(seconds)))])
    print_table(["Modelled seconds", "GPU", "Device", "Host, serial", "Host, shared", "All"], rows)
