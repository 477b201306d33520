"""Made-up tasks on which a GPU must give the CPU's seeds. They use nothing above the backend interface."""

import random
from collections.abc import Iterator

import numpy as np

from gpulsh.backends import interface
from gpulsh.backends.cpu.backend import CpuBackend
from gpulsh.backends.interface import (
    BOTH_SIDES,
    KEY_BITS,
    PARTITIONS,
    SEGMENT,
    Backend,
    Check,
    Context,
    Costs,
    Group,
    Layout,
    Projection,
    Scan,
    Storage,
    Tabulation,
    Task,
)
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.bins import Bins
from gpulsh.sequence.side import PADDING

Case = tuple[Task, Group]
_WINDOW = 44


def made_up_case(
    length: int,
    key_bits: int,
    *,
    letters: int = 4,
    metric: interface.Metric = interface.TRANSVERSIONS_TWICE,
    is_self: bool = False,
    fixed_length: int = 0,
    lenient: bool = False,
    members: int = 0,
    seed: int = 0,
) -> Case:
    """A random target, and a query that is a mutated copy of it in the first part, with flags and masked windows.

    If `lenient`, chance pairs pass the later tests too, so the signature alone decides.
    """
    generator = random.Random(seed)

    def uniform(count: int) -> Array:
        return np.frombuffer(generator.randbytes(2 * count), np.uint16).astype(np.int64)

    target, query = uniform(length) % letters, uniform(length) % letters
    query = np.where((uniform(length) % 5 > 0) & (np.arange(length) < 20_000), target, query)
    padding = np.full(PADDING, CODE_MASK)
    codes = np.concatenate([padding, target, padding, query, padding, padding[: -2 * length % 128]])
    starts = np.arange(length - max(_WINDOW, fixed_length))
    chosen = np.zeros(len(codes), bool)
    chosen[np.concatenate([PADDING + starts, 2 * PADDING + length + starts])] = True
    seedable = np.packbits(chosen & (uniform(len(codes)) % 16 > 0), bitorder="little").view(np.uint64)
    flagged = np.where(codes < letters, codes | uniform(len(codes)) & 96, codes).astype(np.uint8)
    middle, end = PADDING + length, 2 * PADDING + 2 * length
    sides = (end, PADDING, middle + end - length) if is_self else (middle, middle + PADDING, 0)
    layout = Layout(flagged, seedable, len(codes) - PADDING, letters, *sides)

    bits = 2 if letters == 4 else 4
    labels = (codes & ((1 << bits) - 1)) * (codes < letters)
    labels = labels.reshape(-1, 8 // bits) << np.arange(0, 8, bits)
    context = Context(labels.sum(axis=1).astype(np.uint8), bits * (not fixed_length and not lenient), 70)
    scores = np.where(np.eye(32), 5, -4).astype(np.int32)
    scores[-1] = scores[:, -1] = -32768
    check = Check(scores, 0, fixed_length, 0, fixed_length) if fixed_length else Check(scores, _WINDOW // 2, 0, 30, 90)

    check = check._replace(threshold=0) if lenient else check

    def tabulation(total_bits: int) -> Tabulation:
        shifts = np.arange(0, total_bits, bits)
        tables = (np.arange(32) & ((1 << bits) - 1)) * (np.arange(32) < letters) << shifts[:, None]
        return Tabulation(np.array(generator.sample(range(_WINDOW), len(shifts))), tables.view(np.uint64))

    task = Task(layout, metric, 24, context, check)
    group = Group(Projection(tabulation(key_bits), tabulation(64)))
    if letters > 4 and not fixed_length:
        table = uniform(256).reshape(16, 16) % 5
        task = task._replace(
            max_distance=55,
            max_wide_distance=28,
            costs=Costs(1, ((table + table.T) * (1 - np.eye(16))).astype(np.uint8).ravel()),
        )
    if not members:
        return task, group
    masks = tuple(sum(1 << bit for bit in generator.sample(range(KEY_BITS), 5)) for _ in range(members))
    return task._replace(max_wide_distance=34, near_distance=8), Group(group.shared, tabulation(KEY_BITS), masks)


def tiny_case() -> Case:
    return made_up_case(1500, 4, members=2)


def full_cases() -> Iterator[tuple[str, Case]]:
    yield "large buckets", made_up_case(12_000, 2)
    yield "tiny buckets", made_up_case(30_000, 24, seed=1)
    yield "chance pairs", made_up_case(10_000, 8, lenient=True, seed=5)
    yield "self-comparison", made_up_case(10_000, 10, is_self=True, seed=2)
    yield "fixed windows", made_up_case(10_000, 10, metric=interface.MISMATCHES, fixed_length=70, seed=3)
    yield "groups", made_up_case(10_000, 6, lenient=True, members=3, seed=6)
    yield "proteins", made_up_case(10_000, 12, letters=20, metric=interface.HAMMING, seed=4)


def seeds_of(backend: Backend, case: Case) -> Array:
    found = [np.empty(0, np.int64)]
    backend.seeds(Task(*case[0]), case[1], range(PARTITIONS), found.append)
    return np.unique(np.concatenate(found))


def segments_of(backend: Backend, case: Case) -> list[Array]:
    """Return a case's segments, and their depth: of all, and of those within some of the bins."""
    task, group = Task(*case[0]), case[1]
    layout = task.layout
    middle = layout.query_start - PADDING // 2
    starts, ends = np.array([0, middle]), np.array([middle, layout.size])
    bins = Bins.over(starts, ends, flip=2 * len(layout.codes))
    scan = Scan(layout.codes, task.check, task.cells, flip=layout.mirror)
    segments = backend.segments(task, group, scan, Storage(1 << 28, None, 1))
    table = np.concatenate([np.empty(0, SEGMENT), *segments.tables()])
    marked = np.arange(bins.size) % 16 > 0
    return [table, segments.depth(bins, BOTH_SIDES), segments.depth(bins, BOTH_SIDES[1:], marked)]


def agrees_with_cpu(backend: Backend, case: Case) -> bool:
    """Compare the seeds, and the segments too if the case's check is an extension."""
    cpu = CpuBackend(1, 1 << 28)
    expected = seeds_of(cpu, case)
    if not len(expected) or not np.array_equal(seeds_of(backend, case), expected):
        return False
    check = case[0].check
    has_segments = check.length == 0 and check.threshold > 0
    return not has_segments or all(map(np.array_equal, segments_of(backend, case), segments_of(cpu, case)))
