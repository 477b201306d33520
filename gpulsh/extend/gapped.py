"""Grow anchors into gapped alignments, the best anchor of each group first.

An anchor on the path of an earlier alignment of its group is skipped, and no extension uses that path's columns.
Where the paths leave enough of a segment unused, its anchor moves there.
"""

import queue
from collections.abc import Callable, Iterator

import numpy as np

from gpulsh.extend import groups, measure
from gpulsh.extend.band import HISTORY, MAX_LETTERS, Band
from gpulsh.extend.hits import ALIGNMENT, Hits, push
from gpulsh.extend.lookahead import Lookahead
from gpulsh.extend.paths import STRIP_BITS, Paths, forget_all, free_columns, has_room, take_path, taken_columns
from gpulsh.extend.scaling import scaled
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import LOST_PATH, OUT_OF_ROOM, Limits, Workspace, extend_side
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger
from gpulsh.runtime.workers import run_in_order
from gpulsh.scoring.scheme import score_table
from gpulsh.sequence.alphabet import SEPARATOR, column_score

THREAD_BYTES = 3 * HISTORY
_BATCH = 1024  # anchors; enough to repay a workspace's fresh memory
_BRIDGING_SHARE = 0.42  # of the narrow drop; nearly all masked stretches that regain it have a segment of this score
_FIRST_ROOM = 1 << 16  # for ops and for the blocks of paths; it doubles when they need more
_EVERYWHERE = np.array([[0, 1 << 60]])
_PROGRESS = record("anchors alignments ops group")  # how many of each are done, and in which group
_TRIAL_TURNS = 2  # to the left and to the right
_TURNS = 4  # with those of the extension itself


@helper
def _join_sides(ops: Array, first: int, middle: int, end: int) -> int:
    """Both sides run outward from the anchor. Make them one path from left to right, and return its end."""
    for k in range((middle - first) // 2):
        ops[first + k], ops[middle - 1 - k] = ops[middle - 1 - k], ops[first + k]
    for k in range(middle, end):
        middle = push(ops, first, middle, ops[k] & 3, ops[k] >> 2)
    return middle


@helper
def _in_short_query(work: Workspace, anchor: int) -> bool:
    """Tell whether an anchor lies in a short query. Its alignments may be written with less than a trial asks for."""
    codes = work.scheme.codes
    first = work.anchors[anchor].query
    last = work.anchors[anchor].query
    while last - first < work.limits.short_length and codes[first - 1] != SEPARATOR:
        first -= 1
    while last - first < work.limits.short_length and codes[last + 1] != SEPARATOR:
        last += 1
    return last - first < work.limits.short_length


@helper
def _extend_anchor(work: Workspace, anchor: int, rows: Array, number: int, first_op: int) -> int:
    """Fill row `number`. Returns 0 or why that failed.

    The turns are a weak anchor's trial to the left and to the right, and then the extension likewise. They are a
    loop so that the band's code is compiled once.
    """
    row = rows[number]
    middle = first_op
    end = first_op
    row.score = 0
    for turn in range(0 if work.anchors[anchor].score < work.limits.trial_score else _TRIAL_TURNS, _TURNS):
        if turn == _TRIAL_TURNS:
            failed = 0 < row.score < work.limits.trial_score
            row.score = 0
            if failed and not _in_short_query(work, anchor):
                return 0
        middle = end
        wanted = work.limits.trial_score - row.score if turn < _TRIAL_TURNS else 0
        if turn < _TRIAL_TURNS and wanted <= 0:
            continue
        score, end, t, q = extend_side(work, anchor, 1 if turn & 1 else -1, wanted, middle)
        if end < 0:
            return end
        row.score += score
        if turn & 1:
            row.t_end, row.q_end = t, q
        else:
            row.t_start, row.q_start = t + 1, q + 1
    row.first_op = first_op
    row.op_count = _join_sides(work.ops, first_op, middle, end) - first_op
    return 0


@helper
def _move_to_unused_part(work: Workspace, number: int) -> bool:
    """Move an anchor to the best stretch of its segment that no path has, if that would be reported."""
    anchor = work.anchors[number]
    scheme = work.scheme
    t = anchor.start
    diagonal = anchor.query - anchor.target
    best = 0
    middle = 0
    while t < anchor.end:
        t += taken_columns(work.paths, t, t + diagonal)
        start, score = t, 0
        for _ in range(free_columns(work.paths, t, t + diagonal, anchor.end - t)):
            score = larger(0, score + column_score(scheme.scores, scheme.codes, t, t + diagonal))
            t = t + 1
            start = start if score else t
            best, middle = larger(best, score), ((start + t) >> 1 if score > best else middle)
    if best >= work.limits.least_score:
        anchor.target = middle
        anchor.query = middle + diagonal
        anchor.score = best
    return best >= work.limits.least_score


@kernel
def _extend_anchors(work: Workspace, order: Array, rows: Array, row_room: int, progress: Array) -> int:
    """Extend each anchor both ways.

    Return 0, or `OUT_OF_ROOM`; it then goes on from `progress` when it is called with more room.
    """
    done = progress[0]
    while done.anchors < work.anchor_count:
        number, row = order[done.anchors], rows[done.alignments]
        anchor = work.anchors[number]
        if anchor.group != done.group:
            forget_all(work.paths)
            done.group = anchor.group
        if not taken_columns(work.paths, anchor.target, anchor.query) or _move_to_unused_part(work, number):
            problem = _extend_anchor(work, number, rows, done.alignments, done.ops)
            if problem:
                return problem
            if row.score >= work.limits.least_score:
                if done.alignments + 2 > row_room or not has_room(work.paths, row.op_count, row.t_end - row.t_start):
                    return OUT_OF_ROOM
                take_path(work.paths, work.ops, row.first_op, row.first_op + row.op_count, row.t_start, row.q_start)
                done.alignments, done.ops = done.alignments + 1, done.ops + row.op_count
                if taken_columns(work.paths, anchor.target, anchor.query):
                    continue
        done.anchors += 1
    return 0


def extend(
    scheme: Scheme,
    limits: Limits,
    anchors: Array,
    threads: int = 1,
    advance: Callable[[int], None] = lambda _: None,
    stretches: Array = _EVERYWHERE,
) -> Iterator[Hits]:
    """The alignments of `anchors`, which hold whole groups. `advance` hears how many more anchors are done.

    Each anchor lies in one of the sorted `stretches` of the target, and its alignment stays there.
    """
    given = scheme
    small = scaled(scheme, limits.drop)
    scheme = small.scheme
    limits = Limits._make(map(small.score, limits))._replace(short_length=limits.short_length)
    idle: queue.SimpleQueue[Band] = queue.SimpleQueue()
    for _ in range(threads):
        idle.put(Band.new(scheme, limits.drop))
    lookahead = Lookahead.new(scheme, limits.drop, round(limits.narrow_drop * _BRIDGING_SHARE))
    stretch_ends = stretches[:, 1].copy()

    def new_workspace(batch: Array) -> Workspace:
        expected = 4 * len(batch) + int((batch["end"] - batch["start"]).sum() >> STRIP_BITS)
        room = _FIRST_ROOM + 8 * expected
        return Workspace(
            scheme,
            limits,
            lookahead,
            band=idle.get(),
            paths=Paths.new(room, expected),
            anchors=batch.copy(),
            anchor_count=len(batch),
            fences=stretches[np.searchsorted(stretch_ends, batch["target"], "right")],
            ops=np.empty(room, np.int64),
            op_room=room,
            traced=np.empty(MAX_LETTERS, np.int64),
        )

    def extend_batch(batch: Array) -> tuple[int, Hits]:
        order = np.lexsort((-batch["score"], batch["group"]))
        rows = np.empty(len(batch) + 2, ALIGNMENT)
        progress = np.zeros(1, _PROGRESS)
        work = new_workspace(batch)
        work.anchors["score"] //= small.factor
        try:
            while (outcome := _extend_anchors(work, order, rows, len(rows), progress)) == OUT_OF_ROOM:
                rows = np.tile(rows, 2)
                work = work._replace(ops=np.tile(work.ops, 2), op_room=2 * work.op_room, paths=work.paths.enlarged())
        finally:
            idle.put(work.band)
        if outcome == LOST_PATH:
            raise AssertionError("the traceback lost its path")
        hits = Hits(rows[: progress["alignments"][0]].copy(), work.ops[: progress["ops"][0]].copy())
        if small.factor > 1:
            measure.rescore(given, hits)
        return len(batch), hits

    size = max(1, min(_BATCH, len(anchors) // (8 * threads))) if threads > 1 else _BATCH
    for count, hits in run_in_order(extend_batch, groups.batches(anchors, size), threads, ahead=256):
        advance(count)
        yield hits


def rehearse() -> None:
    """Extend one anchor, for the sake of the kernel cache."""
    codes = np.full(8192, SEPARATOR, np.uint8)
    middle = np.array([len(codes) // 2])
    scheme = Scheme.with_default_gaps(codes, score_table(np.ones((4, 4)), -1))
    list(extend(scheme, Limits.without_trials(drop=1, least_score=1), groups.lone_anchors(middle, middle)))
