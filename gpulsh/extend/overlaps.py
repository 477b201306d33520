"""Give each column to one alignment.

Groups are extended apart, so two of them can reach the same columns. The better alignment keeps those, and of the
other each remaining part stands if it still scores enough.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.extend.hits import ALIGNMENT, COLUMNS, Hits, steps_of
from gpulsh.extend.paths import STRIP_BITS, Paths, forget_all, free_columns, take_path, taken_columns
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.arrays import in_parts, sorted_order, taken
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import column_score

_BLOCKS_AT_ONCE = 1 << 16


class _Claiming(NamedTuple):
    hits: Hits
    clusters: Array
    least_score: int  # of a part
    is_whole: Array
    parts: Hits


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
    t = row.t_start
    q = row.q_start
    part = parts.rows[count]
    part.score = first = last = 0
    for n in range(row.first_op, row.first_op + row.op_count):
        down, along = steps_of(hits.ops[n])
        is_gap = hits.ops[n] & 3 != COLUMNS
        is_last = n == row.first_op + row.op_count - 1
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
                part = parts.rows[count]
                score = 0
                first = n << 32 | k
                part.score, part.t_start, part.q_start = 0, t + k, q + k
            score = 0 if blocked else score + column_score(scheme.scores, scheme.codes, t + k, q + k)
            if score > part.score:
                part.score, part.t_end, part.q_end = score, t + k + 1, q + k + 1
                part.op_count = n + 1 - (first >> 32)
                last = k + 1
        t, q = t + down, q + along
    return count


@kernel
def _claim_columns(scheme: Scheme, paths: Paths, claiming: _Claiming, order: Array, count: int) -> int:
    """Mark the alignments that stay whole, and count the parts of the others. `order` is by cluster, best first."""
    found = 0
    for n in range(count):
        i = order[n]
        if n and claiming.clusters[i] != claiming.clusters[order[n - 1]]:
            forget_all(paths)
        claiming.is_whole[i] = _is_free(paths, claiming.hits, i)
        source = claiming.hits
        first, end = i, i + 1
        if not claiming.is_whole[i]:
            source = claiming.parts
            first = found
            end = found = _free_parts(scheme, paths, claiming.hits, i, claiming.least_score, claiming.parts, found)
        for number in range(first, end):
            row = source.rows[number]
            take_path(paths, source.ops, row.first_op, row.first_op + row.op_count, row.t_start, row.q_start)
    return found


def _runs(order: Array, clusters: Array, blocks: Array) -> Iterator[Array]:
    """Cut `order` into runs of whole clusters, each with about `_BLOCKS_AT_ONCE` blocks."""
    starts = np.flatnonzero(np.diff(clusters[order], prepend=-1))
    before = (np.cumsum(blocks[order]) - blocks[order])[starts] // _BLOCKS_AT_ONCE
    yield from np.split(order, starts[1:][np.diff(before) > 0])


def without_shared_columns(scheme: Scheme, hits: Hits, least_score: int, threads: int = 1) -> Hits:
    rows = hits.rows
    lengths = rows["t_end"] - rows["t_start"]
    most_parts = lengths * max(int(scheme.scores.max()), 1) // least_score + 1
    blocks = rows["op_count"] + (lengths >> STRIP_BITS) + 2
    clusters = _clusters(hits, threads)
    is_whole = np.ones(len(rows), np.uint8)

    def parts_of(order: Array) -> Hits:
        most = int(most_parts[order].sum()) + 1  # memory that is never written costs nothing
        room = int(blocks[order].sum())
        parts = Hits(np.empty(most, ALIGNMENT), np.empty(room + most, np.int64))
        claiming = _Claiming(hits, clusters, least_score, is_whole, parts)
        count = _claim_columns(scheme, Paths.new(room + 2 * most, room // 4), claiming, order, len(order))
        return Hits(parts.rows[:count].copy(), parts.ops[: parts.rows["op_count"][:count].sum()].copy())

    order = sorted_order(clusters, -rows["score"], threads=threads)
    order = order[np.bincount(clusters)[clusters[order]] > 1]
    found = run_all(parts_of, _runs(order, clusters, blocks), threads)
    if is_whole.all():
        return hits
    return Hits.join([Hits(taken(rows, is_whole.view(bool), threads), hits.ops), *found], threads)


@kernel
def _diagonal_ranges(hits: Hits, count: int, lows: Array, highs: Array) -> int:
    for i in range(count):
        row = hits.rows[i]
        low = high = diagonal = row.q_start - row.t_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            diagonal += along - down
            low = diagonal if diagonal < low else low
            high = diagonal if diagonal > high else high
        lows[i], highs[i] = low, high
    return 0


def _in_clusters(lows: Array, highs: Array, threads: int) -> Array:
    """A number for each closed range, equal for those that overlap."""
    order = sorted_order(lows, threads=threads)
    numbers = np.zeros(len(lows), np.int64)
    numbers[order[1:]] = np.cumsum(lows[order[1:]] > np.maximum.accumulate(highs[order])[:-1])
    return numbers


def _clusters(hits: Hits, threads: int) -> Array:
    """A number for each alignment, equal for all whose ranges of diagonals overlap, and then those of the target."""
    rows = hits.rows
    lows, highs = np.empty((2, len(rows)), np.int64)

    def find_ranges(some: slice) -> None:
        _diagonal_ranges(hits.take(some), some.stop - some.start, lows[some], highs[some])

    in_parts(find_ranges, len(rows), threads)
    origins = _in_clusters(lows, highs, threads) * rows["t_end"].max(initial=0)
    return _in_clusters(origins + rows["t_start"], origins + rows["t_end"] - 1, threads)
