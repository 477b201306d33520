"""Align two profiles between their pins, so that as many pairs of columns as possible are expected to be right.

The method is that of polishing (`chaining/places/posterior.py`), with a richer pair hidden Markov model: gaps are short
or long, and a whole run of columns that only one child has is cheap to skip, since it may be an insertion. A *row* is a
column of the first profile. Each row's weights are scaled to a largest of 1, and likewise on the way back.

The arithmetic is plain sums and products of doubles in a fixed order, so every CPU gives the same path.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.parameters import Slope
from gpulsh.chaining.places.boxes import Box
from gpulsh.chaining.places.posterior import PAIR, QUERY_ONLY, TARGET_ONLY
from gpulsh.multiple.profiles import Profile
from gpulsh.runtime.jit import Array, helper, kernel, vectorized
from gpulsh.runtime.jit.scalar import either, larger, offset, smaller

# These were set on regions 0 and 5 to 7 of Blanchette's simulation. A rate is that of gaps for each substitution.
_SHORT_RATE, _SHORT_GOES_ON = 0.04, 0.7
_LONG_RATE, _LONG_GOES_ON = 0.004, 0.997
_SKIP = 0.5
_DOUBT = 0.4  # the least chance of a pair that is kept
# A box of more cells than this side's square loses its middle. Between close genomes the pins miss little.
_SIDE = Slope(128, 1792, 0.13, 0.45)
_MOST_CELLS = int(_SIDE.high) ** 2
_SEAM = 40  # columns around the lost middle, whose pairs are not trusted
_WORTH_GOING_ON = 40  # pairs that the corners of such a box must get
_LONGEST = 1 << 14  # columns of one side
_FLOOR = 1e-280  # so that no weight is denormal, which is slow
_FIELDS = 7  # of a column: its four chances, and those that a skip opens, goes on and closes with it
_OPENS, _GOES_ON, _CLOSES = 4, 5, 6
_STRIDE = _LONGEST + 8


class _Rates(NamedTuple):
    short: float
    long: float
    staying: float
    side: int


class Tables(NamedTuple):
    """One thread's buffers. The columns of a box count from 1, and each of their fields has an array of `_STRIDE`."""

    rows: Array
    columns: Array
    forward: Array  # for each cell, the weight of the paths up to it
    moves: Array
    scales: Array  # of each row
    short: Array  # these are by column: the weights in each kind of gap of the rows,
    long: Array
    skip: Array
    weights: Array  # those of the paths from a cell on,
    entering: Array  # of those that leave the row from it,
    pair_gains: Array
    gains: Array  # and the most that the new path can gain from it

    @classmethod
    def new(cls) -> "Tables":
        cells = _MOST_CELLS + 2 * _STRIDE
        rows, columns = np.empty((2, _FIELDS * _STRIDE))
        return cls(rows, columns, np.empty(cells), np.empty(cells, np.uint8), *np.empty((8, _STRIDE)))


@helper
def _source(start: int, size: int, kept: int, n: int) -> int:
    """Return the profile's column that is number `n` of those that are kept of a box's side."""
    return start + n - 1 + (size - kept if 2 * n > kept else 0)


@helper
def _load(profile: Profile, start: int, size: int, kept: int, factor: float, fields: Array) -> None:
    for n in range(1, kept + 1):
        column = _source(start, size, kept, n)
        for base in range(4):
            fields[base * _STRIDE + n] = factor * profile.chances[4 * column + base]
        side = profile.sides[column]
        is_first = n == 1 or profile.sides[_source(start, size, kept, n - 1)] != side
        is_last = n == kept or profile.sides[_source(start, size, kept, n + 1)] != side
        fields[_OPENS * _STRIDE + n] = _SKIP if side and is_first else 0.0
        fields[_GOES_ON * _STRIDE + n] = 1.0 if side and not is_first else 0.0
        fields[_CLOSES * _STRIDE + n] = 1.0 if side and is_last else 0.0
    for field in range(_FIELDS):
        fields[field * _STRIDE] = fields[field * _STRIDE + kept + 1] = 0.0


@helper
def _row_odds(tables: Tables, row: int, width: int, scale: float, odds: Array) -> None:
    rows, columns = tables.rows, tables.columns
    a, c = scale * rows[row], scale * rows[_STRIDE + row]
    g, t = scale * rows[2 * _STRIDE + row], scale * rows[3 * _STRIDE + row]
    for j in range(width + 2):
        odds[j] = (
            a * columns[j] + c * columns[_STRIDE + j] + g * columns[2 * _STRIDE + j] + t * columns[3 * _STRIDE + j]
        )


@helper
def _run_forward(rates: _Rates, tables: Tables, height: int, width: int) -> None:
    columns, odds = tables.columns, tables.pair_gains
    for j in range(width + 1):
        tables.short[j] = tables.long[j] = tables.skip[j] = tables.forward[j] = 0.0
    tables.forward[0] = 1.0
    for row in range(height + 1):
        own = offset(tables.forward, row * (width + 1))
        if row:
            above, scale = offset(own, -width - 1), tables.scales[row - 1]
            opens, goes_on = tables.rows[_OPENS * _STRIDE + row], tables.rows[_GOES_ON * _STRIDE + row]
            closes = tables.rows[_CLOSES * _STRIDE + row]
            _row_odds(tables, row, width, scale, odds)
            for j in range(width + 1):
                short = scale * (rates.short * above[j] + _SHORT_GOES_ON * tables.short[j])
                long = scale * (rates.long * above[j] + _LONG_GOES_ON * tables.long[j])
                skip = scale * (opens * above[j] + goes_on * tables.skip[j])
                tables.short[j], tables.long[j], tables.skip[j] = short, long, skip
                own[j] = (1 - _SHORT_GOES_ON) * short + (1 - _LONG_GOES_ON) * long + closes * skip + _FLOOR
            for j in range(1, width + 1):
                own[j] += above[j - 1] * odds[j]
        short = long = skip = 0.0
        left = top = own[0]
        for j in range(1, width + 1):
            short = rates.short * left + _SHORT_GOES_ON * short
            long = rates.long * left + _LONG_GOES_ON * long
            skip = columns[_OPENS * _STRIDE + j] * left + columns[_GOES_ON * _STRIDE + j] * skip
            left = (own[j] + _FLOOR + columns[_CLOSES * _STRIDE + j] * skip) + (
                (1 - _SHORT_GOES_ON) * short + (1 - _LONG_GOES_ON) * long
            )
            own[j] = left
            top = left if left > top else top
        tables.scales[row] = 1 / top


@helper
def _enter_from_below(rates: _Rates, tables: Tables, row: int, width: int) -> None:
    """Fill what a row's cells get from the next row: their weights, and the gains of going on by a pair."""
    own, scale, odds = offset(tables.forward, row * (width + 1)), tables.scales[row], tables.pair_gains
    opens, closes = tables.rows[_OPENS * _STRIDE + row + 1], tables.rows[_CLOSES * _STRIDE + row + 1]
    goes_on = tables.rows[_GOES_ON * _STRIDE + row + 2] if closes == 0 else 0.0
    _row_odds(tables, row + 1, width, scale, tables.entering)
    for j in range(width + 1):
        by_pair = tables.entering[j + 1] * tables.weights[j + 1]
        odds[j] = by_pair
    for j in range(width + 1):
        short = scale * ((1 - _SHORT_GOES_ON) * tables.weights[j] + _SHORT_GOES_ON * tables.short[j])
        long = scale * ((1 - _LONG_GOES_ON) * tables.weights[j] + _LONG_GOES_ON * tables.long[j])
        skip = scale * (closes * tables.weights[j] + goes_on * tables.skip[j])
        tables.short[j], tables.long[j], tables.skip[j] = short, long, skip
        tables.entering[j] = odds[j] + rates.short * short + rates.long * long + opens * skip + _FLOOR
    for j in range(width + 1):
        tables.pair_gains[j] = tables.gains[j + 1] + (own[j] * odds[j] - _DOUBT)


@helper
def _run_backward(rates: _Rates, tables: Tables, height: int, width: int) -> None:
    """Fill `tables.moves`."""
    columns = tables.columns
    for j in range(width + 2):
        tables.short[j] = tables.long[j] = tables.skip[j] = tables.weights[j] = tables.gains[j] = 0.0
        tables.entering[j] = _FLOOR
        tables.pair_gains[j] = -1.0
    tables.entering[width] = 1 / tables.forward[height * (width + 1) + width]
    for row in range(height, -1, -1):
        if row < height:
            _enter_from_below(rates, tables, row, width)
        moves = offset(tables.moves, row * (width + 1))
        short = long = skip = right = gain = 0.0
        for j in range(width, -1, -1):
            short = (1 - _SHORT_GOES_ON) * right + _SHORT_GOES_ON * short
            long = (1 - _LONG_GOES_ON) * right + _LONG_GOES_ON * long
            skip = columns[_CLOSES * _STRIDE + j + 1] * right + skip
            right = (tables.entering[j] + columns[_OPENS * _STRIDE + j + 1] * skip) + (
                rates.short * short + rates.long * long
            )
            skip *= columns[_GOES_ON * _STRIDE + j + 1]
            tables.weights[j] = right
            below = tables.gains[j]
            gap_gain = below if below > gain else gain
            moves[j] = either(gap_gain >= tables.pair_gains[j], either(below >= gain, TARGET_ONLY, QUERY_ONLY), PAIR)
            gain = gap_gain if gap_gain >= tables.pair_gains[j] else tables.pair_gains[j]
            tables.gains[j] = gain


@helper
def _align_box(first: Profile, second: Profile, box: Box, rates: _Rates, tables: Tables, pairs: Array) -> Box:
    """Write a box's pairs. Return what is left to align of one that lost its middle, if its corners got far into it."""
    down, along = box.t_end - box.t_start, box.q_end - box.q_start
    cells = rates.side * rates.side
    height = smaller(smaller(down, _LONGEST), larger(rates.side, cells // along))
    width = smaller(smaller(along, _LONGEST), cells // height)
    _load(first, box.t_start, down, height, 4 * rates.staying, tables.rows)
    _load(second, box.q_start, along, width, 1.0, tables.columns)
    _run_forward(rates, tables, height, width)
    _run_backward(rates, tables, height, width)
    t_start, t_end, q_start, q_end = box.t_start, box.t_end, box.q_start, box.q_end
    row = j = count = 0
    while row < height and j < width:
        move = tables.moves[row * (width + 1) + j]
        row += move != QUERY_ONLY
        j += move != TARGET_ONLY
        if move == PAIR:
            t, q = _source(box.t_start, down, height, row), _source(box.q_start, along, width, j)
            pairs[t] = q
            if 2 * row <= height - _SEAM and 2 * j <= width - _SEAM:
                t_start, q_start = t + 1, q + 1
                count += 1
            elif 2 * row > height + _SEAM and 2 * j > width + _SEAM:
                t_end, q_end = smaller(t_end, t), smaller(q_end, q)
                count += 1
    if (height == down and width == along) or count < _WORTH_GOING_ON:
        return Box(0, 0, 0, 0, 0)
    for t in range(t_start, t_end):
        pairs[t] = -1
    return Box(t_start, t_end, q_start, q_end, 0)


@kernel
@vectorized
def _align_boxes(
    first: Profile, second: Profile, pins: Array, count: int, rates: _Rates, tables: Tables, pairs: Array
) -> int:
    for n in range(1, count):
        before, pin = pins[n - 1], pins[n]
        for k in range(pin.length):
            pairs[pin.target + k] = pin.query + k
        box = Box(before.target + before.length, pin.target, before.query + before.length, pin.query, 0)
        while box.t_start < box.t_end and box.q_start < box.q_end:
            box = _align_box(first, second, box, rates, tables, pairs)
    return 0


def paired_columns(first: Profile, second: Profile, pins: Array, distance: float, tables: Tables) -> Array:
    """Return for each column of the first profile its partner in the second, or -1."""
    short, long = _SHORT_RATE * distance, _LONG_RATE * distance
    pairs = np.full(first.width, -1)
    rates = _Rates(short, long, 1 - 2 * (short + long), round(_SIDE.at(distance)))
    _align_boxes(first, second, pins, len(pins), rates, tables, pairs)
    return pairs
