"""Affine X-drop extension in one direction, a row at a time in 16-bit lanes.

Row i and column j stand for the i-th target letter and the j-th query letter from the origin. The band is the run
of vectors that hold a score within the drop of the best. Only the scores H are kept, since the traceback can work
out each move from them. Scores are lowered as they grow, and `row_base` says by how much.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.align.hits import COLUMNS, FIELDS, Q_END, Q_START, QUERY_ONLY, T_END, T_START, TARGET_ONLY
from gpulsh.backends.interface import CODE_MASK
from gpulsh.jit import Array, aligned_zeros, helper
from gpulsh.jit.scalar import smaller, trailing_zeros
from gpulsh.jit.simd import (
    at_most,
    equal,
    largest_word,
    load_words,
    maximum,
    running_maximum,
    splat_last,
    splat_words,
    store,
)
from gpulsh.lsh.alphabet import SEPARATOR

MAX_DROP = 20000
MAX_ROWS = 8192
MAX_WIDTH = 2048
MAX_COLUMNS = MAX_ROWS + MAX_WIDTH + 48
HISTORY = 1 << 20
OWNER_SLOTS = 1 << 14
DEAD = -32768
_REBASE = 8000


class Scheme(NamedTuple):
    codes: Array
    scores: Array
    letters: int
    gap_open: int
    gap_extend: int
    flip: int  # positive in a self-comparison, where the main diagonal and mirror images are out of bounds


class Band(NamedTuple):
    """One thread's buffers."""

    history: Array  # the rows of H, with a dead vector between them
    row_at: Array  # where column 0 of each row would be
    row_low: Array
    row_high: Array
    row_base: Array
    down: Array  # for each column, the best score that ends in a gap in the query
    profile: Array  # the score of each letter against each column
    ramp: Array

    @classmethod
    def new(cls, scheme: Scheme) -> "Band":
        sizes = HISTORY, MAX_COLUMNS, scheme.letters * MAX_COLUMNS
        history, down, profile = (aligned_zeros(size, np.int16) for size in sizes)
        at, low, high, base = np.empty((4, MAX_ROWS), np.int64)
        ramp = (np.arange(16) * scheme.gap_extend).astype(np.int16)
        return cls(history, at, low, high, base, down, profile, ramp)


class Boxes(NamedTuple):
    """The finished alignments of the group: `rows` from `first` on, indexed by bins of the target."""

    rows: Array
    owners: Array
    first: int


@helper
def owner_slot(t: int) -> int:
    return t >> 6 & (OWNER_SLOTS - 1)


@helper
def in_box(boxes: Boxes, t: int, q: int) -> bool:
    owner = boxes.owners[owner_slot(t)]
    if owner < boxes.first:
        return False
    rows, at = boxes.rows, FIELDS * owner
    return (rows[at + T_START] <= t) & (t < rows[at + T_END]) & (rows[at + Q_START] <= q) & (q < rows[at + Q_END])


@helper
def _first_row(scheme: Scheme, band: Band, drop: int) -> int:
    width = smaller(MAX_WIDTH, (drop // scheme.gap_extend + 17) & -16)
    store(band.history, 0, splat_words(DEAD))
    gaps = splat_words(-scheme.gap_open) - load_words(band.ramp, 0)
    for j in range(0, width, 16):
        store(band.history, 16 + j, gaps)
        store(band.down, j, splat_words(DEAD))
        gaps = gaps - splat_words(16 * scheme.gap_extend)
    store(band.history, 16 + width, splat_words(DEAD))
    band.history[16] = 0
    band.row_at[0], band.row_low[0], band.row_high[0], band.row_base[0] = 16, 0, width, 0
    return width


@helper
def _next_row(scheme: Scheme, band: Band, above: int, here: int, scores: int, low: int, high: int) -> int:
    """Compute columns `low` to `high`, and return their best score.

    A gap along the row is a running maximum, once each lane has had its distance's cost added back.
    """
    gap_open, gap_extend = splat_words(scheme.gap_open), splat_words(scheme.gap_extend)
    ramp, vector_cost = load_words(band.ramp, 0), splat_words(16 * scheme.gap_extend)
    opened = ramp + gap_open
    carry = top = splat_words(DEAD)
    for j in range(low, high, 16):
        down = maximum(load_words(band.down, j), load_words(band.history, above + j) - gap_open) - gap_extend
        store(band.down, j, down)
        cell = maximum(load_words(band.history, above + j - 1) + load_words(band.profile, scores + j), down)
        top = maximum(top, cell)
        across = running_maximum(cell + ramp)
        store(band.history, here + j, maximum(cell, maximum(across, carry) - opened))
        carry = maximum(splat_last(across), carry) - vector_cost
    store(band.history, here + high, splat_words(DEAD))
    return largest_word(top)


@helper
def _column_of(band: Band, i: int, score: int) -> int:
    j, wanted = band.row_low[i], splat_words(score - band.row_base[i])
    while not equal(load_words(band.history, band.row_at[i] + j), wanted):
        j += 16
    return j + trailing_zeros(equal(load_words(band.history, band.row_at[i] + j), wanted))


@helper
def fill_band(
    scheme: Scheme, band: Band, boxes: Boxes, t: int, q: int, step: int, drop: int, later_drop: int, switch: int
) -> tuple[int, int, int, bool]:
    """Extend from the letters `t` and `q`. Gives the best score, its row and column, and whether the buffers filled.

    `later_drop` takes over from `drop` once the best score is above `switch`.
    """
    reach = (scheme.flip - t - q) >> 1 if scheme.flip and step > 0 else 1 << 62
    low, high = 0, _first_row(scheme, band, drop)
    cursor, profiled, last_column = high + 32, 0, reach
    best = best_row = base = i = 0
    full = False
    while low < high and i < reach:
        letter = scheme.codes[t + step * i] & CODE_MASK
        end = smaller(high + 16, low + MAX_WIDTH)
        full = (i + 1 >= MAX_ROWS) | (cursor + MAX_WIDTH + 16 > HISTORY) | (end + 16 > MAX_COLUMNS)
        if letter == SEPARATOR or full:
            break
        i += 1
        while profiled < end:
            code = scheme.codes[q + step * (profiled - 1)] & CODE_MASK if 0 < profiled <= last_column else SEPARATOR
            last_column = profiled - 1 if code == SEPARATOR and profiled else last_column
            last_column = smaller(last_column, reach)
            for row in range(scheme.letters):
                band.profile[row * MAX_COLUMNS + profiled] = scheme.scores[row << 5 | code]
            profiled += 1
        store(band.down, high, splat_words(DEAD))
        itself = letter * MAX_COLUMNS + (i + step * (t - q) if low <= i + step * (t - q) < end else 0)
        saved = band.profile[itself]
        if saved != DEAD:
            band.profile[itself] = DEAD
        here = cursor - low
        top = _next_row(scheme, band, band.row_at[i - 1], here, letter * MAX_COLUMNS, low, end) + base
        band.profile[itself] = saved
        if top > best:
            best, best_row, drop = top, i, later_drop if top > switch else drop
        if best - base > _REBASE:
            base += _REBASE
            for j in range(low, end, 16):
                store(band.history, here + j, load_words(band.history, here + j) - splat_words(_REBASE))
                store(band.down, j, load_words(band.down, j) - splat_words(_REBASE))
        band.row_at[i], band.row_low[i], band.row_high[i], band.row_base[i] = here, low, end, base
        cursor, high, cutoff = here + end + 16, end, splat_words(best - base - drop)
        while low < high and not at_most(cutoff, load_words(band.history, here + low)):
            low += 16
        while low < high and not at_most(cutoff, load_words(band.history, here + high - 16)):
            high -= 16
        if i & 31 == 0 and low < high and in_box(boxes, t + step * (i - 1), q + step * (_column_of(band, i, top) - 1)):
            break
    return best, best_row, _column_of(band, best_row, best), full


@helper
def score_at(band: Band, i: int, j: int) -> int:
    if i < 0 or j < band.row_low[i] or j >= band.row_high[i]:
        return -(1 << 40)
    return band.history[band.row_at[i] + j] + band.row_base[i]


@helper
def push(ops: Array, first: int, count: int, kind: int, length: int) -> int:
    """Append an op to `ops[first:count]`, merged with the last if they are alike. Returns the new end."""
    if count > first and ops[count - 1] & 3 == kind:
        ops[count - 1] += length << 2
        return count
    ops[count] = length << 2 | kind
    return count + 1


@helper
def trace_back(scheme: Scheme, band: Band, t: int, step: int, i: int, j: int, last_row: int, ops: Array) -> int:
    """Write the path to cell (i, j) from its end to the origin, and count the ops; -1 would be a bug.

    The path is cut after its last column in a row up to `last_row`. Ties go to a column, then to the shortest gap.
    """
    count, score = 0, score_at(band, i, j)
    while i > 0 or j > 0:
        diagonal = score_at(band, i - 1, j - 1)
        if i > 0 and diagonal + band.profile[(scheme.codes[t + step * (i - 1)] & CODE_MASK) * MAX_COLUMNS + j] == score:
            if i <= last_row:
                count = push(ops, 0, count, COLUMNS, 1)
            i, j, score = i - 1, j - 1, diagonal
            continue
        length, score = 1, score + scheme.gap_open + scheme.gap_extend
        while score_at(band, i, j - length) != score and score_at(band, i - length, j) != score:
            length, score = length + 1, score + scheme.gap_extend
            if length > i + j:
                return -1
        along = score_at(band, i, j - length) == score
        if count:
            count = push(ops, 0, count, QUERY_ONLY if along else TARGET_ONLY, length)
        i, j = (i if along else i - length), (j - length if along else j)
    return count
