"""Which alignment is the best for its stretch of the query."""

import numpy as np

from gpulsh.runtime.arrays import by_rows, sorted_order
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.bits import bit_range
from gpulsh.runtime.jit.scalar import larger, popcount, smaller

MAX_MAPQ = 60


@kernel
def _mark_primary(starts: Array, ends: Array, order: Array, count: int, taken: Array, primary: Array) -> int:
    for n in range(count):
        start = starts[order[n]]
        end = ends[order[n]]
        covered = 0
        for word in range(start >> 6, (end + 63) >> 6):
            covered += popcount(taken[word] & bit_range(start, end, word))
        primary[order[n]] = int(2 * covered < end - start)
        for word in range(start >> 6, (end + 63) >> 6 if primary[order[n]] else 0):
            taken[word] |= bit_range(start, end, word)
    return 0


@kernel
def _find_rivals(
    starts: Array, ends: Array, scores: Array, count: int, primaries: Array, first: Array, last: Array, rivals: Array
) -> int:
    """For each primary alignment, the best score of another that covers half of it.

    Alignment i can overlap only `primaries[first[i] : last[i]]`.
    """
    for i in range(count):
        for n in range(first[i], last[i]):
            other = primaries[n]
            shared = smaller(ends[i], ends[other]) - larger(starts[i], starts[other])
            if other != i and 2 * shared >= ends[other] - starts[other]:
                rivals[other] = larger(rivals[other], scores[i])
    return 0


def rank(starts: Array, ends: Array, scores: Array, threads: int = 1) -> tuple[Array, Array]:
    """Primary flags and MAPQ, from intervals on the query's forward strand.

    An alignment is primary unless better primary ones cover half of it. MAPQ grows with its lead over its best
    rival, and is full at a lead of a fifth.
    """
    count = len(starts)
    primary = np.empty(count, np.uint8)
    rivals = np.zeros(count, np.int64)
    shift = starts.min() if count else 0
    starts = starts - shift
    ends = ends - shift
    scores = scores.copy()
    taken = np.zeros(ends.max(initial=0) // 64 + 1, np.uint64)
    _mark_primary(starts, ends, sorted_order(-scores, threads=threads), count, taken, primary)
    primaries = np.flatnonzero(primary)
    primaries = primaries[np.argsort(starts[primaries])]
    primary_starts, reached = starts[primaries], np.maximum.accumulate(ends[primaries])
    first = by_rows(lambda some: reached.searchsorted(some, "right"), starts, threads=threads)
    last = by_rows(primary_starts.searchsorted, ends, threads=threads)
    _find_rivals(starts, ends, scores, count, primaries, first, last, rivals)
    quality = np.clip(5 * MAX_MAPQ * (scores - rivals) // np.maximum(scores, 1), 0, MAX_MAPQ) * primary
    return primary.view(bool), quality.astype(np.uint8)
