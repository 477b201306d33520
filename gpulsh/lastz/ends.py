"""`--noytrim`: an alignment that could reach the end of a sequence within the Y-drop goes on to it."""

from typing import NamedTuple

import numpy as np

from gpulsh.extend import measure
from gpulsh.extend.band import MAX_LETTERS, MAX_ROWS, NO_SCORE, TIER, Band, score_at
from gpulsh.extend.hits import Hits, push, steps_of
from gpulsh.extend.paths import Paths
from gpulsh.extend.scaling import scaled
from gpulsh.extend.scheme import Origin, Scheme
from gpulsh.extend.traceback import trace_back
from gpulsh.extend.xdrop import NEVER, fill_band, plain_bounds
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.corpus import Corpus

_REACH = MAX_ROWS // 2  # letters; unrelated sequence loses any Y-drop well within so many


class _Work(NamedTuple):
    scheme: Scheme
    band: Band
    no_paths: Paths
    drop: int
    traced: Array


@helper
def _ops_to_the_end(work: _Work, origin: Origin, t_left: int, q_left: int) -> int:
    """Trace the path to the best cell that uses up either sequence. Gives the number of its ops."""
    if not 0 < smaller(t_left, q_left) <= _REACH:
        return 0
    for tier in range(MAX_ROWS // TIER + 1):
        work.band.tiers[tier].width = 0  # so that a cell which this filling does not reach has no score
    bounds = plain_bounds(work.drop, NEVER, NEVER)
    peak = fill_band(work.scheme, work.band, work.no_paths, origin, bounds)[0]
    best = NO_SCORE
    best_i = best_j = 0
    for side in range(2):
        left, other_left = (q_left, t_left) if side else (t_left, q_left)
        for along in range(1, smaller(other_left, 2 * MAX_ROWS - 1 - left) + 1):
            i, j = (along, left) if side else (left, along)
            if score_at(work.scheme, work.band, i, j) > best:
                best = score_at(work.scheme, work.band, i, j)
                best_i, best_j = i, j
    if best < peak - work.drop:
        return 0
    return trace_back(work.scheme, work.band, work.no_paths, origin, best_i, best_j, best_i, work.traced)


@kernel
def _untrim(work: _Work, hits: Hits, count: int, lefts: Array, ops: Array) -> int:
    """`lefts` has, for each alignment, the letters of the target and of the query before it, and those after it."""
    end = 0
    for n in range(count):
        row, first = hits.rows[n], end
        for side in range(2):
            origin = Origin(row.t_end, row.q_end, 1) if side else Origin(row.t_start - 1, row.q_start - 1, -1)
            added = _ops_to_the_end(work, origin, lefts[4 * n + 2 * side], lefts[4 * n + 2 * side + 1])
            for k in range(added):
                op = work.traced[added - 1 - k if side else k]
                end = push(ops, first, end, op & 3, op >> 2)
                down, along = steps_of(op)
                if side:
                    row.t_end += down
                    row.q_end += along
                else:
                    row.t_start -= down
                    row.q_start -= along
            for k in range(row.first_op, row.first_op + (0 if side else row.op_count)):
                end = push(ops, first, end, hits.ops[k] & 3, hits.ops[k] >> 2)
        row.first_op, row.op_count = first, end - first
    return end


def untrimmed(corpus: Corpus, scheme: Scheme, drop: int, hits: Hits) -> Hits:
    rows = hits.rows.copy()
    t_low, t_high = corpus.piece_around(rows["t_start"])
    q_low, q_high = corpus.piece_around(rows["q_start"])
    lefts = rows["t_start"] - t_low, rows["q_start"] - q_low, t_high - rows["t_end"], q_high - rows["q_end"]
    nearest = np.minimum(lefts[::2], lefts[1::2])
    ops = np.empty(rows["op_count"].sum() + 3 * nearest[nearest <= _REACH].sum() + 2 * len(rows) + 1, np.int64)
    small = scaled(scheme, drop)
    band = Band.new(small.scheme, small.score(drop))
    work = _Work(small.scheme, band, Paths.new(1, 1), small.score(drop), np.empty(MAX_LETTERS, np.int64))
    longer = Hits(rows, ops[: _untrim(work, Hits(rows, hits.ops), len(rows), np.stack(lefts, axis=1), ops)])
    measure.rescore(scheme, longer)
    return longer
