"""Key ranges: runs of partitions whose windows fit in memory together."""

from collections.abc import Iterator

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_all


def split_partitions(sizes: Array, wanted: range, capacity: int) -> Iterator[range]:
    """Cut `wanted` into ranges of at most `capacity` windows. A larger partition is a range of its own."""
    first, held = wanted.start, 0
    for partition in wanted:
        if held and held + sizes[partition] > capacity:
            yield range(first, partition)
            first, held = partition, 0
        held += sizes[partition]
    yield range(first, wanted.stop)


def merged_runs(runs: list[Array], threads: int, step: int = 1 << 18) -> Array:
    """Merge sorted arrays, a range of values at a time on each thread."""
    marks = np.sort(np.concatenate([run[step::step] for run in runs]))
    cuts = np.array([[0, *np.searchsorted(run, marks), len(run)] for run in runs])
    starts = cuts.sum(axis=0)
    merged = np.empty(starts[-1], runs[0].dtype)

    def merge(number: int) -> None:
        part = merged[starts[number] : starts[number + 1]]
        np.concatenate([run[own[number] : own[number + 1]] for run, own in zip(runs, cuts)], out=part)
        part.sort(kind="stable")  # which finds the runs, and only merges them

    run_all(merge, range(len(marks) + 1), threads)
    return merged
