"""Segments on the host, and their depth: how many of them lie over each bin."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from gpulsh.backends.interface import BOTH_SIDES
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import count_atomically
from gpulsh.runtime.spool import Spool
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.bins import Bins, bins_under

R = TypeVar("R")


@helper
def bins_of_segment(bins: Bins, segments: Array, i: int, side: int) -> tuple[int, int]:
    """Return the range of a segment's bins. Side 0 is the target, and side 1 the query."""
    return bins_under(bins, segments[i].query if side else segments[i].target, segments[i].length, False)


@helper
def _sides_within(bins: Bins, marked: Array, segments: Array, i: int) -> int:
    sides = 0
    for side in range(2):
        at, end = bins_of_segment(bins, segments, i, side)
        while at < end and marked[at]:
            at += 1
        sides += at == end
    return sides


@kernel
def add_depth(
    segments: Array, count: int, bins: Bins, first_side: int, end_side: int, within: Array, is_all: int, depth: Array
) -> int:
    """Count all segments, or only those that lie wholly `within` marked bins on both sides."""
    for i in range(count):
        if is_all or _sides_within(bins, within, segments, i) == 2:
            for side in range(first_side, end_side):
                first, end = bins_of_segment(bins, segments, i, side)
                for at in range(first, end):
                    count_atomically(depth, at)
    return 0


@kernel
def _count_sides(segments: Array, count: int, bins: Bins, marked: Array, sides: Array) -> int:
    for i in range(count):
        sides[i] = _sides_within(bins, marked, segments, i)
    return 0


def sides_within(bins: Bins, marked: Array, segments: Array) -> Array:
    """Count on how many of its two sides each segment lies wholly in `marked` bins."""
    sides = np.empty(len(segments), np.uint8)
    _count_sides(segments, len(segments), bins, marked.view(np.uint8), sides)
    return sides


def count_depth(table: Array, bins: Bins, depth: Array, sides: range = BOTH_SIDES, within: Array | None = None) -> None:
    """Add a table's segments to the `depth` of the bins, as `Segments.depth` counts them. Threads may share that."""
    marked = np.empty(0, np.uint8) if within is None else within.view(np.uint8)
    add_depth(table, len(table), bins, sides.start, sides.stop, marked, int(within is None), depth)


class SpooledSegments:
    """`Segments` in memory or in a scratch file. Each thread has one table of them in hand at a time."""

    def __init__(self, spool: Spool, threads: int) -> None:
        self._spool = spool
        self._threads = threads

    def __len__(self) -> int:
        return sum(map(len, self._spool.parts))

    def tables(self) -> Iterator[Array]:
        return self._spool.arrays()

    def for_each_table(self, function: Callable[[Array], R]) -> list[R]:
        return run_all(lambda part: function(part[:]), self._spool.parts, self._threads)

    def depth(self, bins: Bins, sides: range, within: Array | None = None) -> Array:
        depth = np.zeros(bins.size, np.uint32)
        self.for_each_table(lambda table: count_depth(table, bins, depth, sides, within))
        return depth
