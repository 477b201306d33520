"""Grow anchors into gapped alignments, the best anchor of each group first.

An anchor inside the box of an earlier alignment is skipped, and an extension stops where it enters such a box.
"""

import queue
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.align import groups
from gpulsh.align.hits import (
    COLUMNS,
    FIELDS,
    FIRST_OP,
    OP_COUNT,
    Q_END,
    Q_START,
    QUERY_ONLY,
    SCORE,
    T_END,
    T_START,
    TARGET_ONLY,
    Hits,
)
from gpulsh.align.xdrop import (
    HISTORY,
    MAX_COLUMNS,
    MAX_ROWS,
    OWNER_SLOTS,
    Band,
    Boxes,
    Scheme,
    fill_band,
    in_box,
    owner_slot,
    push,
    trace_back,
)
from gpulsh.backends.cpu.check import column_score
from gpulsh.jit import Array, helper, kernel
from gpulsh.workers import run_in_order

THREAD_BYTES = 3 * HISTORY
_MOST_OPS = MAX_ROWS + MAX_COLUMNS  # from one filling of the band
_OVERLAP = 96  # rows computed again after the buffers filled, since the end of a path may yet change
_BATCH = 256
_OUT_OF_ROOM, _LOST_PATH = -1, -2


class Limits(NamedTuple):
    drop: int
    least_score: int
    # An anchor below `trial_score` must reach it with the smaller `trial_drop`, before the full extension is paid for.
    trial_drop: int
    trial_score: int


class _Output(NamedTuple):
    rows: Array
    owners: Array
    ops: Array
    capacity: int
    path: Array


@helper
def _best_prefix(
    scheme: Scheme, boxes: Boxes, t: int, q: int, step: int, ops: Array, first: int, end: int
) -> tuple[int, int, int, int]:
    """Cut `ops[first:end]` at its best score before any box. Gives that score, the new end, and the next letters."""
    score = best = best_length = 0
    best_end, best_t, best_q = first, t, q
    for n in range(first, end):
        kind, length = ops[n] & 3, ops[n] >> 2
        if kind != COLUMNS:
            score -= scheme.gap_open + length * scheme.gap_extend
            t, q = (
                (t if kind == QUERY_ONLY else t + step * length),
                (q if kind == TARGET_ONLY else q + step * length),
            )
            continue
        done = 0
        while done < length and t < q and not in_box(boxes, t, q):
            score += column_score(scheme.scores, scheme.codes, t, q)
            t, q, done = t + step, q + step, done + 1
            if score > best:
                best, best_end, best_length, best_t, best_q = score, n + 1, done, t, q
        if done < length:
            break
    if best_length:
        ops[best_end - 1] = best_length << 2 | COLUMNS
    return best, best_end, best_t, best_q


@helper
def _extend_side(
    scheme: Scheme,
    band: Band,
    boxes: Boxes,
    t: int,
    q: int,
    step: int,
    drop: int,
    trial: bool,
    out: _Output,
    first: int,
) -> tuple[int, int, int, int]:
    """As `_best_prefix`, for the path from `t` and `q`, written to `out.ops[first:]`. A trial gives only a score."""
    end, origin_t, origin_q, more = first, t, q, True
    while more:
        best, i, j, full = fill_band(scheme, band, boxes, origin_t, origin_q, step, drop)
        if trial:
            return best, first, t, q
        more = full and i > 2 * _OVERLAP
        count = trace_back(scheme, band, origin_t, step, i, j, i - _OVERLAP if more else i, out.path)
        if count < 0 or end + count >= out.capacity:
            return 0, _LOST_PATH if count < 0 else _OUT_OF_ROOM, t, q
        more = more and count > 0
        for n in range(count):
            kind, length = out.path[count - 1 - n] & 3, out.path[count - 1 - n] >> 2
            end = push(out.ops, first, end, kind, length)
            origin_t += 0 if kind == QUERY_ONLY else step * length
            origin_q += 0 if kind == TARGET_ONLY else step * length
    return _best_prefix(scheme, boxes, t, q, step, out.ops, first, end)


@helper
def _skip_covered(anchors: Array, count: int, i: int, row: Array, at: int, done: Array) -> None:
    """Mark the anchors of anchor i's group that lie in the box of `row[at:]`."""
    for step in range(-1, 2, 2):
        n = i + step
        while (
            0 <= n < count
            and anchors[groups.FIELDS * n + groups.GROUP] == anchors[groups.FIELDS * i + groups.GROUP]
        ):
            if not row[at + T_START] <= anchors[groups.FIELDS * n + groups.TARGET] < row[at + T_END]:
                break
            done[n] |= int(row[at + Q_START] <= anchors[groups.FIELDS * n + groups.QUERY] < row[at + Q_END])
            n += step


@kernel
def _extend_anchors(
    scheme: Scheme, band: Band, limits: Limits, anchors: Array, order: Array, count: int, done: Array, out: _Output
) -> int:
    """Returns the number of alignments, or `_OUT_OF_ROOM` if their ops do not fit."""
    found = first_row = first_op = 0
    group, rows, ops = -1, out.rows, out.ops
    for n in range(count):
        i = order[n]
        if anchors[groups.FIELDS * i + groups.GROUP] != group:
            group, first_row = anchors[groups.FIELDS * i + groups.GROUP], found
        if done[i]:
            continue
        t, q = anchors[groups.FIELDS * i + groups.TARGET], anchors[groups.FIELDS * i + groups.QUERY]
        boxes, at = Boxes(rows, out.owners, first_row), FIELDS * found
        total, end, middle = 0, first_op, first_op
        # Turns 0 and 1 are the trial, to the left and to the right; 2 and 3 are the extension itself.
        for turn in range(0 if anchors[groups.FIELDS * i + groups.SCORE] < limits.trial_score else 2, 4):
            if turn == 2:
                if 0 < total < limits.trial_score:
                    break
                total = 0
            left, drop, middle = 1 - (turn & 1), limits.trial_drop if turn < 2 else limits.drop, end
            score, end, next_t, next_q = _extend_side(
                scheme, band, boxes, t - left, q - left, 1 - 2 * left, drop, turn < 2, out, middle
            )
            if end < 0:
                return end
            total += score
            rows[at + (T_START if left else T_END)], rows[at + (Q_START if left else Q_END)] = (
                next_t + left,
                next_q + left,
            )
        if end == first_op:
            continue
        _skip_covered(anchors, count, i, rows, at, done)
        if total < limits.least_score:
            continue
        for k in range((middle - first_op) // 2):
            ops[first_op + k], ops[middle - 1 - k] = ops[middle - 1 - k], ops[first_op + k]
        for k in range(middle, end):
            middle = push(ops, first_op, middle, ops[k] & 3, ops[k] >> 2)
        rows[at + SCORE], rows[at + FIRST_OP], rows[at + OP_COUNT] = total, first_op, middle - first_op
        for position in range(rows[at + T_START] & -64, rows[at + T_END], 64):
            if out.owners[owner_slot(position)] < first_row:
                out.owners[owner_slot(position)] = found
        found, first_op = found + 1, middle
    return found


def extend(
    scheme: Scheme,
    limits: Limits,
    anchors: Array,
    threads: int,
    advance: Callable[[int], None],
    capacity: int = 1 << 18,
) -> Iterator[Hits]:
    """The alignments of `anchors`, which hold whole groups. `advance` hears how many more anchors are done."""
    idle: queue.SimpleQueue[Band] = queue.SimpleQueue()
    for _ in range(threads):
        idle.put(Band.new(scheme))

    def extend_batch(batch: Array) -> tuple[int, Hits]:
        order = np.lexsort((-batch[:, groups.SCORE], batch[:, groups.GROUP]))
        rows, path = np.empty((len(batch), FIELDS), np.int64), np.empty(_MOST_OPS, np.int64)
        band, found, room = idle.get(), _OUT_OF_ROOM, capacity + 16 * len(batch)
        try:
            while found == _OUT_OF_ROOM:
                out = _Output(rows, np.full(OWNER_SLOTS, -1, np.int32), np.empty(room, np.int64), room, path)
                found = _extend_anchors(
                    scheme, band, limits, batch, order, len(batch), np.zeros(len(batch), np.uint8), out
                )
                room *= 8
        finally:
            idle.put(band)
        if found == _LOST_PATH:
            raise AssertionError("the traceback lost its path")
        return len(batch), Hits(rows[:found].copy(), out.ops[: rows[:found, OP_COUNT].sum()].copy())

    size = max(1, min(_BATCH, len(anchors) // (8 * threads)))
    for count, hits in run_in_order(extend_batch, groups.batches(anchors, size), threads, ahead=256):
        advance(count)
        yield hits
