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
    score_at,
    trace_back,
)
from gpulsh.backends.cpu.check import column_score
from gpulsh.jit import Array, helper, kernel
from gpulsh.lsh.alphabet import LOWER_CASE
from gpulsh.workers import run_in_order

THREAD_BYTES = 3 * HISTORY
_MOST_OPS = MAX_ROWS + MAX_COLUMNS  # from one filling of the band
_OVERLAP = 96  # rows computed again after the buffers filled, since the end of a path may yet change
_BATCH = 256
_MASK_LOOKAHEAD = 256
_BRIDGE_LENGTH, _BRIDGE_SHIFT = 3000, 500  # how far ahead, and how many diagonals aside, an anchor invites a bridge
_OUT_OF_ROOM, _LOST_PATH = -1, -2


class Limits(NamedTuple):
    """The work of an extension's dead end grows with the square of its drop, so `drop` is spent only on bridges."""

    drop: int
    narrow_drop: int
    least_score: int
    # An anchor below `trial_score` must reach it with the smaller `trial_drop`, before the full extension is paid for.
    trial_drop: int
    trial_score: int


class _Anchors(NamedTuple):
    rows: Array
    size: int
    done: Array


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
def _anchor_ahead(anchors: _Anchors, i: int, t: int, q: int, step: int) -> bool:
    """Is a waiting anchor of anchor i's group within reach beyond the letters `t` and `q`?"""
    rows, group = anchors.rows, anchors.rows[groups.FIELDS * i + groups.GROUP]
    while 0 <= i < anchors.size and rows[groups.FIELDS * i + groups.GROUP] == group:
        down, along = (
            step * (rows[groups.FIELDS * i + groups.TARGET] - t),
            step * (rows[groups.FIELDS * i + groups.QUERY] - q),
        )
        if down > _BRIDGE_LENGTH:
            break
        if (down > 0) & (along > 0) & (-_BRIDGE_SHIFT < down - along < _BRIDGE_SHIFT) & (anchors.done[i] == 0):
            return True
        i += step
    return False


@helper
def _masked_ahead(scheme: Scheme, t: int, q: int, step: int) -> bool:
    """Lower-case sequence has no anchors that could show a similarity to go on."""
    flags = 0
    for ahead in range(0, _MASK_LOOKAHEAD, 32):
        flags |= scheme.codes[t + step * ahead] | scheme.codes[q + step * ahead]
    return flags & LOWER_CASE != 0


@helper
def _extend_side(
    scheme: Scheme, band: Band, boxes: Boxes, limits: Limits, anchors: _Anchors, anchor: int, step: int, trial: bool,
    out: _Output, first: int,
) -> tuple[int, int, int, int]:  # fmt: skip
    """As `_best_prefix`, for the path from an anchor, written to `out.ops[first:]`. A trial gives only a score.

    The band is filled again and again from a little before its last best cell: when its buffers are full, and with
    the wide drop when it has stalled with another anchor or masked sequence ahead.
    """
    start_t = anchors.rows[groups.FIELDS * anchor + groups.TARGET] - (step < 0)
    start_q = anchors.rows[groups.FIELDS * anchor + groups.QUERY] - (step < 0)
    end, t, q, more = first, start_t, start_q, True
    narrow = limits.trial_drop if trial else limits.narrow_drop
    drop, switch = narrow, 0
    while more:
        best, i, j, full = fill_band(scheme, band, boxes, t, q, step, drop, narrow, switch)
        if trial:
            return best, first, t, q
        was_narrow = drop == narrow or best > switch
        bridge = was_narrow and not full and narrow < limits.drop
        next_t, next_q = t + step * i, q + step * j
        bridge = bridge and (
            _masked_ahead(scheme, next_t, next_q, step) or _anchor_ahead(anchors, anchor, next_t, next_q, step)
        )
        more = bridge or (full and i > 2 * _OVERLAP)
        count = trace_back(scheme, band, t, step, i, j, i - _OVERLAP if more else i, out.path)
        if count < 0 or end + count >= out.capacity:
            return 0, _LOST_PATH if count < 0 else _OUT_OF_ROOM, t, q
        more = more and (bridge or count > 0)
        down = along = 0
        for n in range(count):
            kind, length = out.path[count - 1 - n] & 3, out.path[count - 1 - n] >> 2
            end = push(out.ops, first, end, kind, length)
            down, along = down + (kind != QUERY_ONLY) * length, along + (kind != TARGET_ONLY) * length
        t, q = t + step * down, q + step * along
        drop, switch = limits.drop if bridge else narrow, best - score_at(band, down, along) + narrow
    return _best_prefix(scheme, boxes, start_t, start_q, step, out.ops, first, end)


@helper
def _skip_covered(anchors: _Anchors, i: int, row: Array, at: int) -> None:
    """Mark the anchors of anchor i's group that lie in the box of `row[at:]`."""
    rows = anchors.rows
    for step in range(-1, 2, 2):
        n = i + step
        while (
            0 <= n < anchors.size and rows[groups.FIELDS * n + groups.GROUP] == rows[groups.FIELDS * i + groups.GROUP]
        ):
            if not row[at + T_START] <= rows[groups.FIELDS * n + groups.TARGET] < row[at + T_END]:
                break
            anchors.done[n] |= int(row[at + Q_START] <= rows[groups.FIELDS * n + groups.QUERY] < row[at + Q_END])
            n += step


@kernel
def _extend_anchors(scheme: Scheme, band: Band, limits: Limits, anchors: _Anchors, order: Array, out: _Output) -> int:
    """Returns the number of alignments, or `_OUT_OF_ROOM` if their ops do not fit."""
    found = first_row = first_op = 0
    group, rows, ops = -1, out.rows, out.ops
    for n in range(anchors.size):
        i = order[n]
        if anchors.rows[groups.FIELDS * i + groups.GROUP] != group:
            group, first_row = anchors.rows[groups.FIELDS * i + groups.GROUP], found
        if anchors.done[i]:
            continue
        anchors.done[i] = 1
        boxes, at = Boxes(rows, out.owners, first_row), FIELDS * found
        total, end, middle = 0, first_op, first_op
        # Turns 0 and 1 are the trial, to the left and to the right; 2 and 3 are the extension itself.
        for turn in range(0 if anchors.rows[groups.FIELDS * i + groups.SCORE] < limits.trial_score else 2, 4):
            if turn == 2:
                if 0 < total < limits.trial_score:
                    break
                total = 0
            left, middle = 1 - (turn & 1), end
            score, end, t, q = _extend_side(
                scheme, band, boxes, limits, anchors, i, 1 - 2 * left, turn < 2, out, middle
            )
            if end < 0:
                return end
            total += score
            rows[at + (T_START if left else T_END)], rows[at + (Q_START if left else Q_END)] = t + left, q + left
        if end == first_op:
            continue
        _skip_covered(anchors, i, rows, at)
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
                waiting = _Anchors(batch, len(batch), np.zeros(len(batch), np.uint8))
                found = _extend_anchors(scheme, band, limits, waiting, order, out)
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
