"""Bound what one region can produce.

Depth is the number of segments over a bin of `BIN` letters. A segment is left out when it lies wholly in bins that
are too deep, on either side. So repeats that `repeats` missed cannot swamp the extension, while a duplication that
merely contains a repeat is kept. Depth is a sum over all segments, so the outcome does not depend on their order.
"""

import numpy as np

from gpulsh.align.segments import FIELDS, LENGTH, QUERY, TARGET
from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import smaller
from gpulsh.lsh.corpus import Corpus

BIN = 64
HARMLESS = 10_000  # if no more segments than this are too deep, they are all kept


@helper
def _bins(rows: Array, i: int, side: int, flip: int) -> tuple[int, int]:
    """The bins whose middles the segment covers on a side's forward strand; at least one."""
    start, length = rows[FIELDS * i + side], rows[FIELDS * i + LENGTH]
    start = smaller(start, flip - start - length)
    first, end = (start + BIN // 2) // BIN, (start + length + BIN // 2) // BIN
    return (first, end) if first < end else ((start + length // 2) // BIN, (start + length // 2) // BIN + 1)


@kernel
def _add_depth(rows: Array, count: int, flip: int, depth: Array) -> int:
    for i in range(count):
        for side in range(TARGET, QUERY + 1):
            first, end = _bins(rows, i, side, flip)
            for at in range(first, end):
                depth[at] += 1
    return 0


@kernel
def _mark_shallow(rows: Array, count: int, flip: int, depth: Array, limit: int, keep: Array) -> int:
    for i in range(count):
        keep[i] = 1
        for side in range(TARGET, QUERY + 1):
            at, end = _bins(rows, i, side, flip)
            while at < end and depth[at] > limit:
                at += 1
            keep[i] &= int(at < end)
    return 0


class Depth:
    def __init__(self, corpus: Corpus, limit: int) -> None:
        self._flip, self._limit = corpus.flip, limit
        self._depth = np.zeros(corpus.query.end // BIN + 2, np.uint32)

    def add(self, segments: Array) -> None:
        _add_depth(segments, len(segments), self._flip, self._depth)

    def shallow(self, segments: Array) -> Array:
        """The segments that are kept."""
        keep = np.empty(len(segments), np.uint8)
        _mark_shallow(segments, len(segments), self._flip, self._depth, self._limit, keep)
        return segments[keep.view(bool)]

    def deep_intervals(self) -> Array:
        return np.flatnonzero(np.diff(self._depth > self._limit, prepend=False, append=False)).reshape(-1, 2) * BIN
