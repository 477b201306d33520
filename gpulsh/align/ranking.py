"""Which alignments repeat others, and which is the best for its stretch of the query."""

import numpy as np

from gpulsh.align.hits import FIELDS, Q_END, Q_START, SCORE, T_END, T_START
from gpulsh.jit import Array, kernel
from gpulsh.jit.scalar import larger, popcount, smaller
from gpulsh.lsh.seedable import bit_range

MAX_MAPQ = 60


@kernel
def _mark_outermost(rows: Array, order: Array, count: int, active: Array, keep: Array) -> int:
    """Sweep along the target, with a list of the kept boxes that are still open."""
    open_boxes = 0
    for n in range(count):
        at, remaining, inside = FIELDS * order[n], 0, False
        for k in range(open_boxes):
            other = active[k]
            active[remaining] = other
            remaining += int(rows[other + T_END] > rows[at + T_START])
            inside |= (
                (rows[other + T_END] >= rows[at + T_END])
                & (rows[other + Q_START] <= rows[at + Q_START])
                & (rows[other + Q_END] >= rows[at + Q_END])
            )
        active[remaining], keep[order[n]] = at, int(not inside)
        open_boxes = remaining + int(not inside)
    return 0


def outermost(rows: Array) -> Array:
    """Marks the alignments that lie within no other in both sequences. Of equal boxes the best is kept."""
    order = np.lexsort((-rows[:, SCORE], -rows[:, Q_END], rows[:, Q_START], -rows[:, T_END], rows[:, T_START]))
    keep = np.empty(len(rows), np.uint8)
    _mark_outermost(rows, order, len(rows), np.empty(len(rows), np.int64), keep)
    return keep.view(bool)


@kernel
def _mark_primary(starts: Array, ends: Array, order: Array, count: int, taken: Array, primary: Array) -> int:
    for n in range(count):
        start, end, covered = starts[order[n]], ends[order[n]], 0
        for word in range(start >> 6, (end + 63) >> 6):
            covered += popcount(taken[word] & bit_range(start, end, word))
        primary[order[n]] = int(2 * covered < end - start)
        for word in range(start >> 6, (end + 63) >> 6 if primary[order[n]] else 0):
            taken[word] |= bit_range(start, end, word)
    return 0


@kernel
def _find_rivals(
    starts: Array,
    ends: Array,
    scores: Array,
    order: Array,
    count: int,
    primary: Array,
    active: Array,
    rivals: Array,
) -> int:
    """For each primary alignment, the best score of another that covers half of it. `order` is by start."""
    open_count = 0
    for n in range(count):
        i, remaining = order[n], 0
        for k in range(open_count):
            other = active[k]
            shared = smaller(ends[i], ends[other]) - starts[i]
            active[remaining] = other
            remaining += int(shared > 0)
            if primary[i] and 2 * shared >= ends[i] - starts[i]:
                rivals[i] = larger(rivals[i], scores[other])
            if primary[other] and 2 * shared >= ends[other] - starts[other]:
                rivals[other] = larger(rivals[other], scores[i])
        active[remaining], open_count = i, remaining + 1
    return 0


def rank(starts: Array, ends: Array, scores: Array) -> tuple[Array, Array]:
    """Primary flags and MAPQ, from intervals on the query's forward strand.

    An alignment is primary unless better primary ones cover half of it. MAPQ grows with its lead over its best
    rival, and is full at a lead of a fifth.
    """
    count = len(starts)
    primary, rivals = np.empty(count, np.uint8), np.zeros(count, np.int64)
    shift = starts.min() if count else 0
    starts, ends, scores = starts - shift, ends - shift, scores.copy()
    taken = np.zeros(ends.max(initial=0) // 64 + 1, np.uint64)
    _mark_primary(starts, ends, np.argsort(-scores, kind="stable"), count, taken, primary)
    _find_rivals(starts, ends, scores, np.argsort(starts, kind="stable"), count, primary, np.empty_like(rivals), rivals)
    quality = np.clip(5 * MAX_MAPQ * (scores - rivals) // np.maximum(scores, 1), 0, MAX_MAPQ) * primary
    return primary.view(bool), quality.astype(np.uint8)
