"""Align a small window again, so that as many pairs of bases as possible are expected to be right.

The best-scoring path through a gap is often only one of several likely ones. A pair hidden Markov model gives each
pair of bases the share of all paths that goes through it (Durbin et al. 1998, chapter 4), and the new path has the
largest sum of those shares. A *row* is a base of the target, and a *lane* a diagonal; lane 0 and the last stay empty.

The arithmetic is plain sums and products of doubles in a fixed order, so every CPU gives the same path.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper
from gpulsh.sequence.alphabet import CODE_MASK

PAIR, TARGET_ONLY, QUERY_ONLY = range(3)  # the moves
_UNREACHED = -1e9


class Model(NamedTuple):
    """Odds against unrelated sequence, and chances of what follows."""

    pairs: Array  # by `target code << 5 | query code`
    opening: float  # of a gap, in either one of the sequences
    going_on: float  # of a gap
    doubt: float  # what each pair costs the new path, which so leaves out those that are less likely to be right


class Window(NamedTuple):
    """The paths run from lane `first_lane` before `t` and `q`, to lane `last_lane` after `rows` bases of the target."""

    t: int
    q: int
    rows: int
    lanes: int
    first_lane: int
    last_lane: int


class Tables(NamedTuple):
    """One thread's buffers."""

    forward: Array  # for each cell, the weight of the paths up to its pair
    moves: Array  # for each cell, how the new path would go on
    paired: Array  # these four are of one row
    target_gap: Array
    query_gap: Array
    gains: Array

    @classmethod
    def new(cls, rows: int, lanes: int) -> "Tables":
        cells = (rows + 1) * lanes
        return cls(np.empty(cells), np.empty(cells, np.uint8), *np.empty((4, lanes)))


@helper
def _clear_row(window: Window, tables: Tables) -> None:
    for lane in range(window.lanes):
        tables.paired[lane] = 0.0
        tables.target_gap[lane] = 0.0
        tables.query_gap[lane] = 0.0
        tables.gains[lane] = _UNREACHED


@helper
def _odds(codes: Array, model: Model, window: Window, row: int, lane: int) -> float:
    """Return the odds of the pair that follows a cell."""
    target = codes[window.t + row] & CODE_MASK
    query = codes[window.q + row + lane - window.first_lane] & CODE_MASK
    return model.pairs[target << 5 | query]


@helper
def _run_forward(codes: Array, model: Model, window: Window, tables: Tables) -> float:
    """Fill `tables.forward`, and give the weight of all paths."""
    staying = 1 - 2 * model.opening
    closing = 1 - model.going_on
    _clear_row(window, tables)
    tables.paired[window.first_lane] = 1.0
    for lane in range(window.first_lane + 1, window.lanes - 1):
        tables.query_gap[lane] = model.opening * tables.paired[lane - 1] + model.going_on * tables.query_gap[lane - 1]
    for row in range(window.rows):
        next_query_gap = 0.0
        for lane in range(1, window.lanes - 1):
            entering = staying * tables.paired[lane] + closing * (tables.target_gap[lane] + tables.query_gap[lane])
            paired = entering * _odds(codes, model, window, row, lane)
            target_gap = model.opening * tables.paired[lane + 1] + model.going_on * tables.target_gap[lane + 1]
            tables.forward[row * window.lanes + lane] = paired
            tables.paired[lane] = paired
            tables.target_gap[lane] = target_gap
            tables.query_gap[lane] = next_query_gap
            next_query_gap = model.opening * (paired + target_gap) + model.going_on * next_query_gap
    last = window.last_lane
    return staying * tables.paired[last] + closing * (tables.target_gap[last] + tables.query_gap[last])


@helper
def _run_backward(codes: Array, model: Model, window: Window, tables: Tables, total: float) -> None:
    """Fill `tables.moves`. The row's tables hold the share of the paths from each cell on, and the most it can gain."""
    staying = 1 - 2 * model.opening
    closing = 1 - model.going_on
    _clear_row(window, tables)
    for row in range(window.rows, -1, -1):
        query_gap = 0.0
        gain = _UNREACHED
        for lane in range(window.lanes - 2, 0, -1):
            if row == window.rows:
                by_pair = 1 / total if lane == window.last_lane else 0.0
                pair_gain = 0.0 if lane == window.last_lane else _UNREACHED
            else:
                by_pair = tables.paired[lane] * _odds(codes, model, window, row, lane)
                share = tables.paired[lane] * tables.forward[row * window.lanes + lane]
                pair_gain = tables.gains[lane] + (share - model.doubt)
            below = tables.target_gap[lane - 1]
            tables.paired[lane] = staying * by_pair + model.opening * (below + query_gap)
            tables.target_gap[lane] = closing * by_pair + model.going_on * below + model.opening * query_gap
            query_gap = closing * by_pair + model.going_on * query_gap

            target_gain = tables.gains[lane - 1]
            gap_move = TARGET_ONLY if target_gain > gain else QUERY_ONLY
            gap_gain = target_gain if target_gain > gain else gain
            tables.moves[row * window.lanes + lane] = gap_move if gap_gain > pair_gain else PAIR
            gain = gap_gain if gap_gain > pair_gain else pair_gain
            tables.gains[lane] = gain


@helper
def find_moves(codes: Array, model: Model, window: Window, tables: Tables) -> bool:
    """False if the window is so unlike the model that its weights leave the range of a double."""
    total = _run_forward(codes, model, window, tables)
    _run_backward(codes, model, window, tables, total)
    return -window.rows - 1 < tables.gains[window.first_lane] < window.rows + 1
