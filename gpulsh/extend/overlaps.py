"""Give each column to one alignment.

Groups are extended apart, so two of them can reach the same columns. The better alignment keeps those, and of the
other each remaining part stands if it still scores enough.
"""

from collections.abc import Iterator

import numpy as np

from gpulsh.extend.hits import ALIGNMENT, COLUMNS, Hits, steps_of
from gpulsh.extend.paths import STRIP_BITS, Paths, forget_all, free_columns, take_path, taken_columns
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.sequence.alphabet import column_score

_BLOCKS_AT_ONCE = 1 << 18


@helper
def _is_free(paths: Paths, hits: Hits, i: int) -> bool:
    row = hits.rows[i]
    t, q = row.t_start, row.q_start
    for n in range(row.first_op, row.first_op + row.op_count):
        down, along = steps_of(hits.ops[n])
        if hits.ops[n] & 3 == COLUMNS and free_columns(paths, t, q, down) < down:
            return False
        t, q = t + down, q + along
    return True


@helper
def _free_parts(scheme: Scheme, paths: Paths, hits: Hits, i: int, least: int, parts: Hits, count: int) -> int:
    """Append to the `count` parts the best-scoring stretches of alignment i between taken columns."""
    row, score = hits.rows[i], 0
    t, q, part = row.t_start, row.q_start, parts.rows[count]
    part.score = first = last = 0
    for n in range(row.first_op, row.first_op + row.op_count):
        down, along = steps_of(hits.ops[n])
        is_gap, is_last = hits.ops[n] & 3 != COLUMNS, n == row.first_op + row.op_count - 1
        score -= scheme.gap_open + (down + along) * scheme.gap_extend if is_gap else 0
        for k in range(0 if is_gap else down + is_last):
            blocked = k == down or taken_columns(paths, t + k, q + k) > 0
            if blocked or score <= 0:
                if part.score >= least:
                    part.first_op = parts.rows[count - 1].first_op + parts.rows[count - 1].op_count if count else 0
                    for m in range(part.op_count):
                        parts.ops[part.first_op + m] = hits.ops[(first >> 32) + m]
                    parts.ops[part.first_op + part.op_count - 1] = last << 2 | COLUMNS
                    parts.ops[part.first_op] -= (first & 0xFFFFFFFF) << 2
                    count += 1
                part, score, first = parts.rows[count], 0, n << 32 | k
                part.score, part.t_start, part.q_start = 0, t + k, q + k
            score = 0 if blocked else score + column_score(scheme.scores, scheme.codes, t + k, q + k)
            if score > part.score:
                part.score, part.t_end, part.q_end = score, t + k + 1, q + k + 1
                part.op_count, last = n + 1 - (first >> 32), k + 1
        t, q = t + down, q + along
    return count


@kernel
def _claim_columns(
    scheme: Scheme, paths: Paths, hits: Hits, order: Array, clusters: Array, count: int, least: int, whole: Array,
    parts: Hits,
) -> int:  # fmt: skip
    """Mark the alignments that stay `whole`, and count the `parts` of the others. `order` is by cluster, best first."""
    found = 0
    for n in range(count):
        if n and clusters[order[n]] != clusters[order[n - 1]]:
            forget_all(paths)
        whole[order[n]] = _is_free(paths, hits, order[n])
        source, first, end = hits, order[n], order[n] + 1
        if not whole[order[n]]:
            source, first, end = parts, found, _free_parts(scheme, paths, hits, order[n], least, parts, found)
            found = end
        for i in range(first, end):
            row = source.rows[i]
            take_path(paths, source.ops, row.first_op, row.first_op + row.op_count, row.t_start, row.q_start)
    return found


def _runs(order: Array, clusters: Array, blocks: Array) -> Iterator[Array]:
    """`order` in runs of whole clusters, each with about `_BLOCKS_AT_ONCE` blocks."""
    starts = np.flatnonzero(np.diff(clusters[order], prepend=-1))
    before = (np.cumsum(blocks[order]) - blocks[order])[starts] // _BLOCKS_AT_ONCE
    yield from np.split(order, starts[1:][np.diff(before) > 0])


def without_shared_columns(scheme: Scheme, hits: Hits, least_score: int) -> Hits:
    rows, whole, found = hits.rows, np.empty(len(hits.rows), bool), []
    lengths = rows["t_end"] - rows["t_start"]
    clusters, cuts = _clusters(hits), lengths * max(int(scheme.scores.max()), 1) // least_score + 1
    blocks = rows["op_count"] + (lengths >> STRIP_BITS) + 2
    for order in _runs(np.lexsort((-rows["score"], clusters)), clusters, blocks):
        most = int(cuts[order].sum()) + 1  # of parts; memory that is never written costs nothing
        room = int(blocks[order].sum())
        parts = Hits(np.empty(most, ALIGNMENT), np.empty(room + most, np.int64))
        paths = Paths.new(room + 2 * most, room // 4)
        count = _claim_columns(
            scheme, paths, hits, order, clusters, len(order), least_score, whole.view(np.uint8), parts
        )
        found.append(Hits(parts.rows[:count].copy(), parts.ops[: parts.rows["op_count"][:count].sum()].copy()))
    return Hits.join([hits.take(whole), *found]) if not whole.all() else hits


@kernel
def _diagonal_ranges(hits: Hits, count: int, lows: Array, highs: Array) -> int:
    for i in range(count):
        row = hits.rows[i]
        low = high = diagonal = row.q_start - row.t_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            diagonal += along - down
            low, high = (diagonal if diagonal < low else low), (diagonal if diagonal > high else high)
        lows[i], highs[i] = low, high
    return 0


def _clusters(hits: Hits) -> Array:
    """A number for each alignment, equal for all whose ranges of diagonals overlap."""
    lows, highs = np.empty((2, len(hits.rows)), np.int64)
    _diagonal_ranges(hits, len(lows), lows, highs)
    order, numbers = np.argsort(lows), np.zeros(len(lows), np.int64)
    numbers[order[1:]] = np.cumsum(lows[order[1:]] > np.maximum.accumulate(highs[order])[:-1])
    return numbers
