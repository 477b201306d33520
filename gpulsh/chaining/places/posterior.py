"""Align a small window again, so that as many pairs of bases as possible are expected to be right.

The best-scoring path through a gap is often only one of several likely ones. A pair hidden Markov model gives each
pair of bases the share of all paths that goes through it (Durbin et al. 1998, chapter 4), and the new path has the
largest sum of those shares. A *row* is a base of the target, and a *lane* a diagonal; lane 0 and the last stay empty.

The arithmetic is plain sums and products of doubles in a fixed order, so every CPU gives the same path.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import either, offset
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
    onward: Array  # these three are of one row: what passes along each lane,
    downward: Array  # what passes to the next lane in a gap of the target's bases,
    gains: Array  # and the most that the new path can gain from there

    @classmethod
    def new(cls, rows: int, lanes: int) -> "Tables":
        cells = (rows + 1) * lanes
        return cls(np.empty(cells), np.empty(cells, np.uint8), *np.empty((3, lanes)))


@helper
def _clear_row(window: Window, tables: Tables) -> None:
    for lane in range(window.lanes):
        tables.onward[lane] = 0.0
        tables.downward[lane] = 0.0
        tables.gains[lane] = _UNREACHED


@helper
def _letters_of(codes: Array, model: Model, window: Window, row: int) -> tuple[Array, Array]:
    """Return the odds of a row's base with each code, and the query's codes by lane."""
    odds = offset(model.pairs, (codes[window.t + row] & CODE_MASK) << 5)
    return odds, offset(codes, window.q + row - window.first_lane)


@helper
def _run_forward(codes: Array, model: Model, window: Window, tables: Tables) -> float:
    """Fill `tables.forward`, and give the weight of all paths."""
    staying = 1 - 2 * model.opening
    closing = 1 - model.going_on
    _clear_row(window, tables)
    tables.onward[window.first_lane] = staying
    tables.downward[window.first_lane] = query_gap = model.opening
    for lane in range(window.first_lane + 1, window.lanes - 1):
        tables.onward[lane] = closing * query_gap
        query_gap *= model.going_on
    for row in range(window.rows):
        odds, query = _letters_of(codes, model, window, row)
        forward = offset(tables.forward, row * window.lanes)
        query_gap = 0.0
        for lane in range(1, window.lanes - 1):
            paired = tables.onward[lane] * odds[query[lane] & CODE_MASK]
            target_gap = tables.downward[lane + 1]
            forward[lane] = paired
            tables.onward[lane] = staying * paired + closing * (target_gap + query_gap)
            tables.downward[lane] = model.opening * paired + model.going_on * target_gap
            query_gap = model.opening * (paired + target_gap) + model.going_on * query_gap
    return tables.onward[window.last_lane]


@helper
def _step_back(
    model: Model,
    tables: Tables,
    moves: Array,
    lane: int,
    by_pair: float,
    pair_gain: float,
    query_gap: float,
    gain: float,
) -> tuple[float, float]:
    """Fill one cell from the weight and the gain of going on by a pair, and by a gap of the query's bases.

    Return the latter two for the lane before.
    """
    closed = (1 - model.going_on) * by_pair
    below = tables.downward[lane - 1]
    tables.onward[lane] = (1 - 2 * model.opening) * by_pair + model.opening * (below + query_gap)
    tables.downward[lane] = closed + model.going_on * below + model.opening * query_gap

    target_gain = tables.gains[lane - 1]
    gap_gain = target_gain if target_gain > gain else gain
    moves[lane] = either(gap_gain > pair_gain, either(target_gain > gain, TARGET_ONLY, QUERY_ONLY), PAIR)
    gain = gap_gain if gap_gain > pair_gain else pair_gain
    tables.gains[lane] = gain
    return closed + model.going_on * query_gap, gain


@helper
def _run_backward(codes: Array, model: Model, window: Window, tables: Tables, total: float) -> None:
    """Fill `tables.moves`. The weights are now the shares of the paths from each cell on."""
    _clear_row(window, tables)
    moves = offset(tables.moves, window.rows * window.lanes)
    query_gap = 0.0
    gain = _UNREACHED
    for lane in range(window.lanes - 2, 0, -1):
        by_pair = 1 / total if lane == window.last_lane else 0.0
        pair_gain = 0.0 if lane == window.last_lane else _UNREACHED
        query_gap, gain = _step_back(model, tables, moves, lane, by_pair, pair_gain, query_gap, gain)
    for row in range(window.rows - 1, -1, -1):
        odds, query = _letters_of(codes, model, window, row)
        forward = offset(tables.forward, row * window.lanes)
        moves = offset(tables.moves, row * window.lanes)
        query_gap = 0.0
        gain = _UNREACHED
        for lane in range(window.lanes - 2, 0, -1):
            by_pair = tables.onward[lane] * odds[query[lane] & CODE_MASK]
            pair_gain = tables.gains[lane] + (tables.onward[lane] * forward[lane] - model.doubt)
            query_gap, gain = _step_back(model, tables, moves, lane, by_pair, pair_gain, query_gap, gain)


@helper
def find_moves(codes: Array, model: Model, window: Window, tables: Tables) -> bool:
    """False if the window is so unlike the model that its weights leave the range of a double."""
    total = _run_forward(codes, model, window, tables)
    _run_backward(codes, model, window, tables, total)
    return -window.rows - 1 < tables.gains[window.first_lane] < window.rows + 1
