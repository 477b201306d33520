"""Bound what one region can produce.

Depth is the number of segments over a bin, so it counts the copies on the *other* side. Many copies
on one side give an output that is linear in the input, and need no cap. A bin is *crowded* when it has too many
segments that are deep on both sides, and a segment that lies wholly in crowded bins of either side is left out. So
repeats that the masks missed cannot swamp the extension, while a duplication that merely contains a repeat is kept.
Depths are sums over all segments, so the outcome does not depend on their order.
"""

from collections.abc import Callable, Iterable

import numpy as np

from gpulsh.mask.bins import Bins, bins_under
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, smaller

HARMLESS = 3_000_000  # if the segments in crowded bins cost no more columns than this, they are all kept
_SERVED = 2**31 - 1


@helper
def _bins(bins: Bins, segments: Array, i: int, side: int) -> tuple[int, int]:
    return bins_under(bins, segments[i].query if side else segments[i].target, segments[i].length, False)


@kernel
def _add_depth(segments: Array, count: int, bins: Bins, first_side: int, end_side: int, depth: Array) -> int:
    for i in range(count):
        for side in range(first_side, end_side):
            first, end = _bins(bins, segments, i, side)
            for at in range(first, end):
                depth[at] += 1
    return 0


@kernel
def _count_sides(segments: Array, count: int, bins: Bins, marked: Array, sides: Array) -> int:
    for i in range(count):
        sides[i] = 0
        for side in range(2):
            at, end = _bins(bins, segments, i, side)
            while at < end and marked[at]:
                at += 1
            sides[i] += at == end
    return 0


def depth_of(bins: Bins, tables: Iterable[Array], sides: range = range(2)) -> Array:
    """Side 0 is the target, and side 1 the query."""
    depth = np.zeros(bins.size, np.uint32)
    for segments in tables:
        _add_depth(segments, len(segments), bins, sides.start, sides.stop, depth)
    return depth


def sides_within(bins: Bins, marked: Array, segments: Array) -> Array:
    """On how many of its two sides each segment lies wholly in `marked` bins."""
    sides = np.empty(len(segments), np.uint8)
    _count_sides(segments, len(segments), bins, marked.view(np.uint8), sides)
    return sides


def crowded_bins(bins: Bins, tables: Callable[[], Iterable[Array]], limit: int, is_self: bool) -> Array:
    """`tables` gives all segments, each time that it is called."""
    deep = depth_of(bins, tables()) > limit
    if is_self or not deep.any():  # in a self-comparison, the copies of one side are those of both
        return deep
    return depth_of(bins, (table[sides_within(bins, deep, table) == 2] for table in tables())) > limit


@kernel
def _note_best(segments: Array, count: int, bins: Bins, best: Array) -> int:
    for i in range(count):
        for side in range(2):
            first, end = _bins(bins, segments, i, side)
            for at in range(first, end):
                best[at] = larger(best[at], smaller(segments[i].score, _SERVED - 1))
    return 0


@kernel
def _choose_best(segments: Array, count: int, bins: Bins, best: Array, chosen: Array) -> int:
    for i in range(count):
        for turn in range(4):  # look at both sides, and then mark both
            first, end = _bins(bins, segments, i, turn & 1)
            for at in range(first, end):
                chosen[i] |= best[at] == smaller(segments[i].score, _SERVED - 1)
                best[at] = _SERVED if turn > 1 and chosen[i] else best[at]
    return 0


def examples_for(bins: Bins, wanted: Array, tables: Callable[[], Iterable[Array]]) -> list[Array]:
    """A few of the segments, which lie over each `wanted` bin that any does. Each is the best over one of them."""
    best = np.where(wanted, np.int32(0), np.int32(_SERVED))
    found = []
    for table in tables():
        _note_best(table, len(table), bins, best)
    for table in tables():
        chosen = np.zeros(len(table), np.uint8)
        _choose_best(table, len(table), bins, best, chosen)
        found.append(table[chosen.view(bool)])
    return found
