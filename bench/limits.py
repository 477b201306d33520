"""The partition, the pair kernel and extension alone, on one thread, beside what this machine allows."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from harness import print_table
from simulate import random_bases, substituted, text_of, with_indels

from gpulsh.backends.cpu.backend import ITEM_BYTES, CpuBackend
from gpulsh.backends.interface import PARTITIONS
from gpulsh.extend import gapped
from gpulsh.extend.band import MAX_ROWS, TIER, Band
from gpulsh.extend.groups import lone_anchors
from gpulsh.extend.hits import Hits
from gpulsh.extend.paths import Paths
from gpulsh.extend.scheme import Origin, Scheme
from gpulsh.extend.xdrop import NEVER, fill_band, plain_bounds
from gpulsh.lsh.projection import DnaShape
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import kernel
from gpulsh.runtime.jit.cells import lanes_of_cells, load_cells
from gpulsh.runtime.jit.simd import load_wide, lookup, maximum, splat_wide, store
from gpulsh.runtime.report import Report
from gpulsh.searching.run import prepare

ROUNDS = 10**8
CELL_INSTRUCTIONS = 11
# The cells of a row that lie within the narrow drop. A base of a gap costs 30, and misses half a column's gain.
LIVE_CELLS = 2 * (3133 - 400) // (30 + 25)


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


@kernel
def cell_steps(data: np.ndarray, rounds: int) -> int:
    """Eight instructions a round that do not wait for each other, of the kinds of which a cell takes eleven."""
    a, b, c, d = load_cells(data, 0), load_cells(data, 32), load_cells(data, 64), load_cells(data, 96)
    step, floor = load_cells(data, 128), load_cells(data, 160)
    for _ in range(rounds):
        a, b = maximum(a + step, floor), maximum(b + step, floor)
        c, d = maximum(c + step, floor), maximum(d + step, floor)
    store(data, 0, a + b + c + d)
    return 0


@kernel
def fillings(scheme: Scheme, band: Band, paths: Paths, starts: np.ndarray, count: int, drop: int) -> int:
    """Fill the band from so many places in unrelated sequence, and count the cells."""
    cells = 0
    for n in range(count):
        for number in range(MAX_ROWS // TIER + 1):
            band.tiers[number].width = 0
        origin = Origin(starts[2 * n], starts[2 * n + 1], 1)
        fill_band(scheme, band, paths, origin, plain_bounds(drop, NEVER, NEVER))
        for number in range(MAX_ROWS // TIER + 1):
            cells += 2 * TIER * band.tiers[number].width
    return cells


def extension_seconds() -> tuple[float, float]:
    """Time a cell in unrelated DNA, and an aligned column at 75% identity."""
    rng = np.random.default_rng(0)
    target = random_bases(rng, 2_000_000)
    query = with_indels(rng, substituted(rng, target, 0.25), 30)
    setup, _ = prepare({"t": text_of(target)}, {"q": text_of(query)}, SearchOptions(), Machine(), Report())
    scheme, limits, corpus = setup.scheme, setup.limits, setup.corpus
    starts = rng.integers(0, 1_000_000, (1000, 2)) + np.array([corpus.target.start, corpus.reverse_start])
    fill = partial(fillings, scheme, Band.new(scheme, limits.drop), Paths.new(1, 1), starts, len(starts), limits.drop)
    anchor = lone_anchors(np.array([corpus.target.start]), np.array([corpus.query.start]))
    extend = partial(gapped.extend, scheme, limits._replace(trial_score=0), anchor)
    (row,) = Hits.join(extend()).rows
    return seconds(fill) / fill(), seconds(lambda: list(extend())) / (row["t_end"] - row["t_start"])


if __name__ == "__main__":
    source, copy = np.ones((2, 1 << 28), np.uint8)
    memory = seconds(lambda: np.copyto(copy, source)) / source.size * ITEM_BYTES
    shuffle = seconds(lambda: shuffles(np.arange(320, dtype=np.uint8) % 16, ROUNDS)) / (16 * ROUNDS)
    partition_time, windows, _ = seeding(10**7, 19)
    pair_time, _, pairs = seeding(10**6, 9)
    cell_time, column_time = extension_seconds()
    instruction = seconds(lambda: cell_steps(np.arange(192, dtype=np.int16), ROUNDS)) / (8 * ROUNDS)
    cell_limit = CELL_INSTRUCTIONS * instruction / lanes_of_cells()
    rows = [
        ["Hash, partition, sort and small buckets, a window", partition_time / windows, "one copy of its item", memory],
        ["Pair kernel with full tiles, a pair", pair_time / pairs, "its shuffles alone", shuffle],
        ["Extension, a cell", cell_time, "its vector instructions alone", cell_limit],
        [
            "Extension at 75% identity, an aligned column",
            column_time,
            "those of its live cells",
            LIVE_CELLS * cell_limit,
        ],
    ]
    cells = ([step, f"{1e9 * took:.3g}", limit, f"{1e9 * least:.3g}"] for step, took, limit, least in rows)
    print_table(["Step", "ns", "Limit", "ns"], cells)
