"""Align a box with gaps, inward from its pinned corners.

If the band from one corner reaches the other, that path is taken whole. Otherwise each corner is extended as far as it
goes, and where the two paths overlap they are cut at the place that keeps the most score.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.places.boxes import BOTH, END, START, Box, Output, write_block
from gpulsh.extend.band import MAX_LETTERS, TIER, Band, score_at
from gpulsh.extend.hits import COLUMNS, steps_of
from gpulsh.extend.paths import Paths
from gpulsh.extend.scheme import Origin, Scheme
from gpulsh.extend.traceback import trace_back
from gpulsh.extend.xdrop import NEVER, fill_band, plain_bounds
from gpulsh.runtime.jit import Array, helper, record
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.sequence.alphabet import column_score

REACH = 1024  # letters that one extension takes at most, so that none runs blindly through a tandem array
# A column of a path: the letters of each genome from the corner up to and with it, and the score so far.
_COLUMN = record("i j score")


class Bridge(NamedTuple):
    """One thread's buffers, and the limits of an extension."""

    band: Band
    no_paths: Paths
    ops: Array
    columns: Array  # the path from the start, and `REACH + 1` rows later that from the end; row 0 is the corner
    drop: int

    @classmethod
    def new(cls, scheme: Scheme, drop: int, widest_drop: int) -> "Bridge":
        columns = np.zeros(2 * (REACH + 1), _COLUMN)
        return cls(Band.new(scheme, widest_drop), Paths.new(1, 1), np.empty(MAX_LETTERS, np.int64), columns, drop)


@helper
def _list_columns(scheme: Scheme, origin: Origin, ops: Array, op_count: int, columns: Array, first: int) -> int:
    """Write the columns of a traced path after row `first`, and count them."""
    i = j = score = count = 0
    for n in range(op_count - 1, -1, -1):
        down, along = steps_of(ops[n])
        if ops[n] & 3 != COLUMNS:
            score -= scheme.gap_open + (down + along) * scheme.gap_extend
            i += down
            j += along
            continue
        for _ in range(down):
            score += column_score(scheme.scores, scheme.codes, origin.t + origin.step * i, origin.q + origin.step * j)
            i += 1
            j += 1
            count += 1
            columns[first + count].i = i
            columns[first + count].j = j
            columns[first + count].score = score
    return count


@helper
def _extend_corner(scheme: Scheme, bridge: Bridge, box: Box, corner: int, allowance: int) -> tuple[int, bool]:
    """List the path from one corner. Return its number of columns, and whether it goes to the other corner."""
    dt, dq = box.t_end - box.t_start, box.q_end - box.q_start
    origin = Origin(box.t_start, box.q_start, 1) if corner == START else Origin(box.t_end - 1, box.q_end - 1, -1)
    may_cross = box.pinned == BOTH and corner == START and larger(dt, dq) <= REACH
    drop = bridge.drop
    wide_drop = allowance + drop // 2 if may_cross and abs(dt - dq) * scheme.gap_extend < allowance else 0
    while True:  # most boxes are crossed with the narrow drop, which costs far less
        if may_cross:
            bridge.band.tiers[(dt + dq) // (2 * TIER)].width = 0  # or an earlier filling could seem to reach the corner
        bounds = plain_bounds(drop, smaller(dt, REACH), smaller(dq, REACH))
        best, i, j, _ = fill_band(scheme, bridge.band, bridge.no_paths, origin, bounds)
        crosses = may_cross and score_at(scheme, bridge.band, dt, dq) >= best - smaller(allowance, drop)
        if crosses or drop >= wide_drop:
            break
        drop = wide_drop
    i = dt if crosses else i
    j = dq if crosses else j
    op_count = trace_back(scheme, bridge.band, bridge.no_paths, origin, i, j, i, bridge.ops)
    first = 0 if corner == START else REACH + 1
    return _list_columns(scheme, origin, bridge.ops, op_count, bridge.columns, first), crosses


@helper
def _best_cut(columns: Array, box: Box, left_count: int, right_count: int) -> tuple[int, int]:
    """Choose how many columns of each path to keep. Among equally good cuts, as at a target site duplication, the
    middle one pairs the fewest bases wrongly.
    """
    dt, dq = box.t_end - box.t_start, box.q_end - box.q_start
    best = -NEVER
    first = last = 0
    right = right_count
    for left in range(left_count + 1):
        while (
            columns[left].i + columns[REACH + 1 + right].i > dt or columns[left].j + columns[REACH + 1 + right].j > dq
        ):
            right -= 1
        total = columns[left].score + columns[REACH + 1 + right].score
        first = left if total > best else first
        last = left if total > best or (total == best and last == left - 1) else last
        best = larger(best, total)
    left = (first + last) >> 1
    right = right_count
    while columns[left].i + columns[REACH + 1 + right].i > dt or columns[left].j + columns[REACH + 1 + right].j > dq:
        right -= 1
    return left, right


@helper
def _write_path(columns: Array, box: Box, corner: int, count: int, region: int, output: Output) -> None:
    first = 0 if corner == START else REACH + 1
    length = 0
    for n in range(first + 1, first + count + 1):
        length += 1
        i, j = columns[n].i, columns[n].j
        if n == first + count or columns[n + 1].i != i + 1 or columns[n + 1].j != j + 1:
            t = box.t_start + i - length if corner == START else box.t_end - i
            q = box.q_start + j - length if corner == START else box.q_end - j
            write_block(output, t, q, length, region)
            length = 0


@helper
def bridge_box(scheme: Scheme, bridge: Bridge, box: Box, allowance: int, region: int, output: Output) -> Box:
    """Write what the pinned corners extend to, and return the part of the box that is left between.

    A path from corner to corner may score so much less than its best start, by the `allowance`.
    """
    columns = bridge.columns
    left = right = 0
    crosses = False
    for corner in range(START, END + 1):  # a loop, so that the band's code is compiled once
        if box.pinned & corner and not crosses:
            count, crosses = _extend_corner(scheme, bridge, box, corner, allowance)
            left = count if corner == START else left
            right = count if corner == END else right
    if left and right:
        left, right = _best_cut(columns, box, left, right)
    _write_path(columns, box, START, left, region, output)
    _write_path(columns, box, END, right, region, output)
    if crosses:
        return Box(box.t_end, box.t_end, box.q_end, box.q_end, box.pinned)
    inner_start, inner_end = columns[left], columns[REACH + 1 + right]
    return Box(
        box.t_start + inner_start.i,
        box.t_end - inner_end.i,
        box.q_start + inner_start.j,
        box.q_end - inner_end.j,
        box.pinned,
    )
