"""Extend one anchor in one direction, with no more work than its columns need.

A filling of the band costs with the square of its drop. So calm columns are taken without a band, the rest gets the
narrow drop, and a wider one, up to the full drop, is spent where the narrow one stalls.
"""

from typing import NamedTuple

from gpulsh.extend.band import Band, score_at
from gpulsh.extend.columns import definite_score
from gpulsh.extend.hits import COLUMNS, push, steps_of
from gpulsh.extend.lookahead import Lookahead, has_segment_ahead
from gpulsh.extend.paths import Paths, free_columns, taken_columns
from gpulsh.extend.scheme import Origin, Scheme, calm_columns
from gpulsh.extend.traceback import trace_back
from gpulsh.extend.xdrop import CALM, FULL, NEVER, STALLED, Bounds, fill_band
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.sequence.alphabet import LOW_COMPLEXITY, LOWER_CASE, column_score

OUT_OF_ROOM = -1
LOST_PATH = -2
_OVERLAP = 96  # rows that the next filling computes again, since the end of a path may yet change
_CALM_MARGIN = 32  # calm columns left to the band, which may want its gap among them
_CALM_STEP = 2048  # calm columns that are checked against earlier paths at once
_MASK_LOOKAHEAD = 512  # letters beyond a stall in which a mask invites a bridge
_MASK_STEP = 16  # letters from each that is looked at to the next
_LONG_MASK = 96  # letters; a shorter run of low complexity hides no segment
_BRIDGE_LENGTH = 1500  # letters beyond a stall in which a segment invites a bridge
_BRIDGE_SHIFT = 500  # diagonals by which that segment may lie aside


class Limits(NamedTuple):
    drop: int
    narrow_drop: int
    least_score: int
    # An anchor below `trial_score` must reach it with the smaller `trial_drop`, before the full extension is paid for.
    trial_drop: int
    trial_score: int
    short_length: int = 0  # a query of up to this length is spared the trial

    @classmethod
    def without_trials(cls, drop: int, least_score: int) -> "Limits":
        """For anchors that are known to be real: each is extended, and with the whole drop."""
        return cls(drop, narrow_drop=drop, least_score=least_score, trial_drop=1, trial_score=0)

    def widest(self) -> "Limits":
        return self._replace(narrow_drop=self.drop, trial_drop=self.drop // 3)


class Workspace(NamedTuple):
    scheme: Scheme
    limits: Limits
    lookahead: Lookahead
    band: Band
    paths: Paths
    anchors: Array
    anchor_count: int
    fences: Array  # for each anchor, the start and the end of the stretch of the target that it may extend in
    ops: Array
    op_room: int
    traced: Array  # the ops of one filling, last first


@helper
def _is_masked_ahead(codes: Array, at: Origin) -> bool:
    """Is enough of what lies beyond `at` masked to hide a segment from the seeds?"""
    lower = simple_t = simple_q = 0
    for ahead in range(0, _MASK_LOOKAHEAD, _MASK_STEP):
        target = codes[at.t + at.step * ahead]
        query = codes[at.q + at.step * ahead]
        lower |= (target | query) & LOWER_CASE
        simple_t += _MASK_STEP * (target & LOW_COMPLEXITY != 0)
        simple_q += _MASK_STEP * (query & LOW_COMPLEXITY != 0)
    return lower != 0 or (larger(simple_t, simple_q) >= _LONG_MASK and smaller(simple_t, simple_q) >= _LONG_MASK // 2)


@helper
def _bridge_drop(work: Workspace, anchor: int, at: Origin) -> int:
    """Return the drop that what lies beyond `at` could pay for: the group's unused segments, or one in masked letters.

    A gapped alignment scores about twice its segments.
    """
    codes = work.scheme.codes
    full = work.limits.drop
    group = work.anchors[anchor].group
    n = anchor
    drop = 0
    while drop < full and 0 <= n < work.anchor_count and work.anchors[n].group == group:
        other = work.anchors[n]
        if at.step * ((other.earliest if at.step > 0 else other.latest) - at.t) > _BRIDGE_LENGTH:
            break
        start = at.step * (other.start - at.t)
        end = at.step * (other.end - at.t)
        shift = at.step * (other.query - other.target - at.q + at.t)
        near, far = (start, end) if at.step > 0 else (end, start)
        within = (near <= _BRIDGE_LENGTH) & (far > 16) & (far + shift > 16) & (-_BRIDGE_SHIFT < shift < _BRIDGE_SHIFT)
        if within and not taken_columns(work.paths, other.target, other.query):
            drop += 2 * other.score
        n += at.step
    if drop < full and _is_masked_ahead(codes, at) and has_segment_ahead(codes, work.lookahead, at):
        return full
    return smaller(drop, full)


@helper
def _reach(work: Workspace, anchor: int, at: Origin) -> int:
    """The letters of the target from `at` to the anchor's fence."""
    return work.fences[2 * anchor + 1] - at.t if at.step > 0 else at.t + 1 - work.fences[2 * anchor]


@helper
def _calm_and_free(work: Workspace, at: Origin, reach: int) -> int:
    """The number of columns from `at` that can be taken as they are."""
    count = 0
    while True:
        here = Origin(at.t + at.step * count, at.q + at.step * count, at.step)
        more = calm_columns(work.scheme, here, _CALM_STEP)
        back = 0 if at.step > 0 else more - 1
        while more and free_columns(work.paths, here.t - back, here.q - back, more) < more:
            more //= 2
            back = 0 if at.step > 0 else more - 1
        count += more
        if more < _CALM_STEP or count >= reach:
            return smaller(count, reach) - _CALM_MARGIN


@helper
def _best_prefix(scheme: Scheme, origin: Origin, ops: Array, first: int, end: int) -> tuple[int, int, int, int]:
    """Cut `ops[first:end]` at its best score. Gives that score, the new end, and the next letters."""
    t, q, step = origin
    score = best = best_length = 0
    best_end, best_t, best_q = first, t, q
    for n in range(first, end):
        down, along = steps_of(ops[n])
        if ops[n] & 3 != COLUMNS:
            score -= scheme.gap_open + (down + along) * scheme.gap_extend
        peak, peak_length = best, 0
        for k in range(down if ops[n] & 3 == COLUMNS else 0):
            score += column_score(scheme.scores, scheme.codes, t + step * k, q + step * k)
            peak_length = k + 1 if score > peak else peak_length
            peak = larger(peak, score)
        if peak_length:
            best = peak
            best_end = n + 1
            best_length = peak_length
            best_t, best_q = t + step * peak_length, q + step * peak_length
        t, q = t + step * down, q + step * along
    if best_length:
        ops[best_end - 1] = best_length << 2 | COLUMNS
    return best, best_end, best_t, best_q


@helper
def extend_side(work: Workspace, anchor: int, step: int, wanted: int, first: int) -> tuple[int, int, int, int]:
    """Extend an alignment from its anchor in one direction.

    As `_best_prefix`, for the path from an anchor, which goes to `work.ops[first:]`.

    With a `wanted` score it is a trial, which gives only a score, and ends when it has that much. The band is filled
    again and again, each time from the end of the path so far.
    """
    scheme, limits, band = work.scheme, work.limits, work.band
    origin = Origin(work.anchors[anchor].target - (step < 0), work.anchors[anchor].query - (step < 0), step)
    trial = wanted > 0
    narrow, enough = (limits.trial_drop, wanted) if trial else (limits.narrow_drop, NEVER)
    at = origin
    end = first
    drop = narrow
    switch = 0  # the score from which a wider drop gives way to the narrow one again
    ending = CALM
    more = True
    score = highest = 0  # at the end of the path so far, and the best that any filling has seen
    while more:
        calm = _calm_and_free(work, at, _reach(work, anchor, at)) if ending == CALM and not trial else 0
        if calm > 0:
            score += definite_score(scheme, band, at, calm)
            end = push(work.ops, first, end, COLUMNS, calm)
            at = Origin(at.t + step * calm, at.q + step * calm, step)
        bounds = Bounds(drop, narrow, NEVER if trial else switch, enough, _reach(work, anchor, at), NEVER)
        best, i, j, ending = fill_band(scheme, band, work.paths, at, bounds)
        if trial:
            return best, first, at.t, at.q
        wider = 0
        if ending == STALLED and narrow < limits.drop and (drop == narrow or best > switch):
            wider = _bridge_drop(work, anchor, Origin(at.t + step * i, at.q + step * j, step))
        bridge = wider > narrow
        again = bridge or (ending == FULL and i > 2 * _OVERLAP)
        count = trace_back(scheme, band, work.paths, at, i, j, i - _OVERLAP if again else i, work.traced)
        if count < 0 or end + count + 2 >= work.op_room:
            return 0, LOST_PATH if count < 0 else OUT_OF_ROOM, at.t, at.q
        more = bridge or (count > 0 and (again or ending == CALM))
        i = 0
        j = 0
        for n in range(count - 1, -1, -1):
            end = push(work.ops, first, end, work.traced[n] & 3, work.traced[n] >> 2)
            down, along = steps_of(work.traced[n])
            i, j = i + down, j + along
        at = Origin(at.t + step * i, at.q + step * j, step)
        kept = score_at(scheme, band, i, j)
        highest = larger(highest, score + best)
        score += kept
        drop = wider if bridge else narrow
        switch = best - kept + narrow if bridge else 0
    if score >= highest and best > 0:
        return score, end, at.t, at.q
    return _best_prefix(scheme, origin, work.ops, first, end)
