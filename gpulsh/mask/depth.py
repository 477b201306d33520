"""Bound what one region can produce.

Depth is the number of segments over a bin, so it counts the copies on the *other* side. Many copies
on one side give an output that is linear in the input, and need no cap. A bin is *crowded* when it has too many
segments that are deep on both sides, and a segment that lies wholly in crowded bins of either side is left out. So
repeats that the masks missed cannot swamp the extension, while a duplication that merely contains a repeat is kept.
Depths are sums over all segments, so the outcome does not depend on their order.

A repeat's less conserved parts give segments with only some of its copies, but each of those would be extended
through the whole repeat. So its *fringe* is crowded too: the bins next to it, for as long as they are far deeper than
unique sequence is.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gpulsh.backends.cpu.depth import bins_of_segment
from gpulsh.backends.interface import BOTH_SIDES, Segments
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.bins import Bins

HARMLESS = 3_000_000  # if the segments in crowded bins cost no more columns than this, they are all kept
_FRINGE_SHARE = 10  # a fringe has more than one in so many of the copies that make a bin crowded...
_LEAST_FRINGE = 10  # ...and more than the haplotypes of a polyploid, or most families of genes, would give
_LEAST_SAMPLED = 6  # segments of a sample that can show a bin to be crowded; fewer say too little
_LEAST_SAMPLED_FRINGE = 3  # and that can show it to be a fringe
_BINS_AT_ONCE = 1 << 18  # for one thread
_SERVED = 2**31 - 1


class DepthLimit(NamedTuple):
    most: int  # segments over a bin
    fringe: int  # and over one that is next to crowded ones; if it is no less, there are no fringes

    @classmethod
    def of(cls, max_copies: int, caps_fringes: bool) -> "DepthLimit":
        return cls(max_copies, max(max_copies // _FRINGE_SHARE, _LEAST_FRINGE) if caps_fringes else max_copies)

    def in_sample(self, share: int) -> "DepthLimit":
        """Return the limit for a sample of one in `share` of the copies."""
        most = max(_LEAST_SAMPLED, self.most // share)
        return DepthLimit(most, max(_LEAST_SAMPLED_FRINGE, self.fringe // share) if self.fringe < self.most else most)


@kernel
def _mark_deep(depth: Array, known: Array, firsts: Array, pieces: int, limit: DepthLimit, deep: Array) -> int:
    for piece in range(pieces):
        start = firsts[piece]  # of the run of bins that are at least a fringe
        is_crowded = False
        for at in range(firsts[piece], firsts[piece + 1]):
            is_core = depth[at] > limit.most or (limit.fringe < limit.most and known[at] != 0)
            if not is_core and depth[at] <= limit.fringe:
                start = at + 1
                is_crowded = False
            is_crowded = is_crowded or is_core
            while is_crowded and start <= at:
                deep[start] = 1
                start += 1
    return 0


def deep_bins(bins: Bins, depth: Array, limit: DepthLimit, known: Array, threads: int) -> Array:
    """Mark the bins that exceed the limit, and the fringes of those and of the ones that are `known` to."""
    deep = np.zeros(bins.size, np.uint8)

    def mark(pieces: Array) -> None:
        _mark_deep(depth, known.view(np.uint8), bins.firsts[pieces[0] :], len(pieces), limit, deep)

    cuts = np.flatnonzero(np.diff(bins.firsts[:-1] // _BINS_AT_ONCE)) + 1
    run_all(mark, np.split(np.arange(bins.pieces), cuts), threads)
    return deep.view(bool)


def crowded_bins(
    bins: Bins,
    depth_within: Callable[[Array | None], Array],
    limit: DepthLimit,
    known: Array,
    threads: int,
    is_self: bool,
) -> Array:
    """Mark the crowded bins. `depth_within` counts the segments that lie in marked bins on both sides, or all."""
    deep = deep_bins(bins, depth_within(None), limit, known, threads)
    if is_self or not deep.any():  # in a self-comparison, the copies of one side are those of both
        return deep
    return deep_bins(bins, depth_within(deep), limit, known, threads)


def depth_on_both_sides(bins: Bins, segments: Segments) -> Callable[[Array | None], Array]:
    return lambda within: segments.depth(bins, BOTH_SIDES, within)


@kernel
def _note_best(segments: Array, count: int, bins: Bins, best: Array) -> int:
    for i in range(count):
        for side in range(2):
            first, end = bins_of_segment(bins, segments, i, side)
            for at in range(first, end):
                best[at] = larger(best[at], smaller(segments[i].score, _SERVED - 1))
    return 0


@kernel
def _choose_best(segments: Array, count: int, bins: Bins, best: Array, chosen: Array) -> int:
    for i in range(count):
        for turn in range(4):  # look at both sides, and then mark both
            first, end = bins_of_segment(bins, segments, i, turn & 1)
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
