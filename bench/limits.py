"""The partition and the pair kernel alone, on one thread, beside what this machine's memory and shuffles allow."""

import time
from collections.abc import Callable

import numpy as np
from harness import print_table
from simulate import random_bases, text_of

from gpulsh.backends.cpu.backend import ITEM_BYTES, CpuBackend
from gpulsh.backends.interface import PARTITIONS
from gpulsh.lsh.projection import DnaShape
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import kernel
from gpulsh.runtime.jit.simd import load_wide, lookup, splat_wide, store
from gpulsh.runtime.report import Report
from gpulsh.searching.run import prepare

ROUNDS = 10**8


def seconds(work: Callable[[], object]) -> float:
    """The best of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


@kernel
def shuffles(data: np.ndarray, rounds: int) -> int:
    """Four shuffles of 64 bytes a round. Sixteen of them compare 64 pairs."""
    a, b, c, d = load_wide(data, 0), load_wide(data, 64), load_wide(data, 128), load_wide(data, 192)
    for _ in range(rounds):
        a, b, c, d = lookup(data, 0, a), lookup(data, 0, b), lookup(data, 0, c), lookup(data, 0, d)
    store(data, 256, splat_wide(0) + a + b + c + d)
    return 0


def seeding(length: int, bits: int) -> tuple[float, int, int]:
    """Seconds, windows and pairs of one iteration on random DNA in which no pair survives."""
    rng = np.random.default_rng(0)
    inputs = ({"random": text_of(random_bases(rng, length))} for _ in range(2))
    setup, _ = prepare(*inputs, SearchOptions(ungapped=True), Machine(), Report())
    task, backend = setup.task()._replace(max_distance=0), CpuBackend(1, 1 << 32)
    group = next(DnaShape(bits).groups(1))
    work = backend.seeds(task, group, range(PARTITIONS), len)
    return seconds(lambda: backend.seeds(task, group, range(PARTITIONS), len)), *work[:2]


if __name__ == "__main__":
    source, copy = np.ones((2, 1 << 28), np.uint8)
    memory = seconds(lambda: np.copyto(copy, source)) / source.size * ITEM_BYTES
    shuffle = seconds(lambda: shuffles(np.arange(320, dtype=np.uint8) % 16, ROUNDS)) / (16 * ROUNDS)
    partition_time, windows, _ = seeding(10**7, 19)
    pair_time, _, pairs = seeding(10**6, 9)
    rows = [
        ["Hash, partition, sort and small buckets, a window", partition_time / windows, "one copy of its item", memory],
        ["Pair kernel with full tiles, a pair", pair_time / pairs, "its shuffles alone", shuffle],
    ]
    cells = ([step, f"{1e9 * took:.3g}", limit, f"{1e9 * least:.3g}"] for step, took, limit, least in rows)
    print_table(["Step", "ns", "Limit", "ns"], cells)
