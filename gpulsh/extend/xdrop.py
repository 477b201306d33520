"""Affine X-drop extension in one direction, a row at a time in 16-bit lanes.

Row i and column j stand for the i-th target letter and the j-th query letter from the origin. The band is the run
of vectors that hold a score within the drop of the best. Only the scores H are kept, since the traceback can work
out each move from them.

A *wall* is a block of columns that another alignment has taken. A path may pass it in a gap, but not use it.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, TARGET_ONLY, push
from gpulsh.extend.paths import BAND_BITS, STRIP_BITS, Paths, slot_of, taken_columns
from gpulsh.runtime.jit import Array, aligned_zeros, helper, record
from gpulsh.runtime.jit.scalar import larger, offset, popcount, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import (
    WORD_LANES,
    at_most,
    equal,
    largest_word,
    load_bytes,
    load_words,
    maximum,
    running_maximum,
    shifted_in,
    splat_bytes,
    splat_last,
    splat_words,
    store,
    words_to_rows,
)
from gpulsh.scoring.lastz_scores import MAX_SCORE
from gpulsh.scoring.scheme import DEAD, MAX_WIDTH, Scoring
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR
from gpulsh.sequence.corpus import Corpus

MAX_ROWS = 8192
MAX_COLUMNS = MAX_ROWS + MAX_WIDTH + 160
HISTORY = 1 << 20
STALLED, FULL, CALM = range(3)  # why a filling ended: the drop, the buffers, or columns that need no band
_LANES = WORD_LANES
_ROOM = 32767  # in a lane: for a score, one more column's, and the ramp's cost added back
_MOST_WALLS = 4096
_WALL_ROWS = 32  # rows between two searches for walls

# A row's scores are `history[at + low : at + high]` plus `base`, which grows to keep them within 16 bits.
_ROW = record("at low high base")
_WALL = record("first last shift")  # it takes column `i + shift` of each row i from `first` to `last`


class Scheme(NamedTuple):
    codes: Array
    scores: Array
    letters: int
    known: int
    gap_open: int
    gap_extend: int
    flip: int  # positive in a self-comparison, where the main diagonal and mirror images are out of bounds
    calm_mismatches: int  # so few in 32 columns lose less than two gaps would cost

    @classmethod
    def of(cls, corpus: Corpus, scoring: Scoring) -> "Scheme":
        alphabet = corpus.alphabet
        loss = scoring.definite.diagonal().mean() - scoring.definite[~np.eye(alphabet.known, dtype=bool)].mean()
        calm, flip = min(4, int(2 * sum(scoring.gaps) / loss)), corpus.flip * corpus.is_self
        return cls(corpus.codes, scoring.scores, len(alphabet.letters), alphabet.known, *scoring.gaps, flip, calm)


class Band(NamedTuple):
    """One thread's buffers."""

    history: Array  # the rows of H, with a dead vector between them
    rows: Array
    down: Array  # for each column, the best score that ends in a gap in the query
    profile: Array  # the score of each target letter against each column
    by_query: Array  # the scores in 16 bits, a row for each query letter
    staged: Array  # where in `by_query` the letters of 16 columns are
    ramp: Array  # the cost of extending a gap to each lane
    walls: Array

    @classmethod
    def new(cls, scheme: Scheme) -> "Band":
        sizes = HISTORY, MAX_COLUMNS, (scheme.letters + 7) // 8 * 8 * MAX_COLUMNS
        history, down, profile = (aligned_zeros(size, np.int16) for size in sizes)
        by_query, ramp = (
            scheme.scores.T.astype(np.int16, order="C"),
            np.arange(_LANES, dtype=np.int16) * scheme.gap_extend,
        )
        rows, walls = np.empty(MAX_ROWS, _ROW), np.empty(_MOST_WALLS, _WALL)
        return cls(history, rows, down, profile, by_query, np.empty(16, np.int64), ramp, walls)


class Origin(NamedTuple):
    """The first letters of an extension, and its direction: 1 or -1."""

    t: int
    q: int
    step: int


@helper
def calm_columns(scheme: Scheme, origin: Origin, most: int) -> int:
    """How many columns from the origin, up to about `most`, have so few mismatches that no gap could gain."""
    t, q, step = origin
    count, letter = 0, splat_bytes(CODE_MASK)
    most = smaller(most, ((scheme.flip - t - q) >> 1) - 32) if scheme.flip and step > 0 else most
    while count < most:
        start = count if step > 0 else -count - 31
        target, query = load_bytes(scheme.codes, t + start) & letter, load_bytes(scheme.codes, q + start) & letter
        definite = at_most(maximum(target, query), splat_bytes(scheme.known - 1))
        if popcount(definite) < 32 or 32 - popcount(equal(target, query)) > scheme.calm_mismatches:
            break
        count += 16
    return count


@helper
def _first_row(scheme: Scheme, band: Band, drop: int) -> int:
    """Row 0 is one gap. Returns its width."""
    width = smaller(MAX_WIDTH, (drop // scheme.gap_extend + _LANES) & -_LANES)
    store(band.history, 0, splat_words(DEAD))
    gaps = splat_words(-scheme.gap_open) - load_words(band.ramp, 0)
    for j in range(0, width, _LANES):
        store(band.history, _LANES + j, gaps)
        store(band.down, j, splat_words(DEAD))
        gaps = gaps - splat_words(_LANES * scheme.gap_extend)
    store(band.history, _LANES + width, splat_words(DEAD))
    band.history[_LANES] = 0
    row = band.rows[0]
    row.at, row.low, row.high, row.base = _LANES, 0, width, 0
    return width


@helper
def _add_profile(scheme: Scheme, band: Band, origin: Origin, first: int, last_column: int) -> int:
    """Score 16 columns from `first`. Returns the last column that lies within the query's record."""
    for j in range(first, first + 16):
        code = scheme.codes[origin.q + origin.step * (j - 1)] & CODE_MASK if 0 < j <= last_column else SEPARATOR
        last_column = j - 1 if (code == SEPARATOR) & (0 < j <= last_column) else last_column
        band.staged[j - first] = code << 5
    for letter in range(0, scheme.letters, 8):
        words_to_rows(
            band.by_query, band.staged, letter, offset(band.profile, letter * MAX_COLUMNS + first), MAX_COLUMNS
        )
    return last_column


@helper
def _find_walls(scheme: Scheme, band: Band, paths: Paths, origin: Origin, i: int, low: int, high: int) -> int:
    """List the walls that the band can meet in the `_WALL_ROWS` rows after row i, and count them."""
    t, q, step = origin
    low, high = low - i - _WALL_ROWS, smaller(high + _LANES * _WALL_ROWS, low + MAX_WIDTH) - i  # as shifts
    count, top = 0, smaller(t + step * i, t + step * (i + _WALL_ROWS - 1))
    if scheme.flip and low <= step * (t - q) <= high:
        band.walls[0].first, band.walls[0].last, band.walls[0].shift, count = 0, MAX_ROWS, step * (t - q), 1
    least = q - t + smaller(step * low, step * high)
    for strip in range(top >> STRIP_BITS, ((top + _WALL_ROWS - 1) >> STRIP_BITS) + 1):
        for diagonals in range(least >> BAND_BITS, ((least + high - low) >> BAND_BITS) + 1):
            n = paths.latest[slot_of(paths, strip, diagonals)]
            while n >= paths.live[0] and count < _MOST_WALLS:
                block, wall = paths.blocks[n], band.walls[count]
                wall.first = block.start - t + 1 if step > 0 else t - block.end + 2
                wall.last, wall.shift = wall.first + block.end - block.start - 1, step * (block.diagonal - q + t)
                count += (wall.first <= i + _WALL_ROWS) & (wall.last > i) & (low <= wall.shift <= high)
                n = block.earlier
    return count


@helper
def _score_walls(
    scheme: Scheme, band: Band, origin: Origin, walls: int, i: int, letter: int, low: int, end: int, lifted: bool
) -> None:
    """Make the walls' columns of row i dead in the profile; or, once `lifted`, give them their scores back."""
    for n in range(walls):
        wall, j = band.walls[n], i + band.walls[n].shift
        if (wall.first <= i <= wall.last) & (larger(low, 1) <= j < end):
            code = scheme.codes[origin.q + origin.step * (j - 1)] & CODE_MASK
            band.profile[letter * MAX_COLUMNS + j] = band.by_query[code << 5 | letter] if lifted else DEAD


@helper
def _next_row(scheme: Scheme, band: Band, above: int, here: int, scores: int, low: int, high: int) -> int:
    """Compute columns `low` to `high`, and return their best score.

    A gap along the row is a running maximum, once each lane has had its distance's cost added back.
    """
    gap_open, gap_extend = splat_words(scheme.gap_open), splat_words(scheme.gap_extend)
    ramp, vector_cost = load_words(band.ramp, 0), splat_words(_LANES * scheme.gap_extend)
    opened, before = ramp + gap_open, load_words(band.history, above + low - _LANES)
    carry = top = splat_words(DEAD)
    for j in range(low, high, _LANES):
        up = load_words(band.history, above + j)
        down = maximum(load_words(band.down, j), up - gap_open) - gap_extend
        store(band.down, j, down)
        cell = maximum(shifted_in(before, up) + load_words(band.profile, scores + j), down)
        top, before = maximum(top, cell), up
        across = running_maximum(cell + ramp)
        store(band.history, here + j, maximum(cell, maximum(across, carry) - opened))
        carry = maximum(splat_last(across), carry) - vector_cost
    store(band.history, here + high, splat_words(DEAD))
    return largest_word(top)


@helper
def _column_of(band: Band, i: int, score: int) -> int:
    row = band.rows[i]
    j, wanted = row.low, splat_words(score - row.base)
    while not equal(load_words(band.history, row.at + j), wanted):
        j += _LANES
    return j + trailing_zeros(equal(load_words(band.history, row.at + j), wanted))


@helper
def fill_band(
    scheme: Scheme, band: Band, paths: Paths, origin: Origin, drop: int, later_drop: int, switch: int
) -> tuple[int, int, int, int]:
    """Gives the best score, its row and column, and why the filling ended.

    `later_drop` takes over from `drop` once the best score is above `switch`.
    """
    t, q, step = origin
    last_row = last_column = (scheme.flip - t - q) >> 1 if scheme.flip and step > 0 else 1 << 62
    low, high = 0, _first_row(scheme, band, drop)
    cursor, ending, end, highest = (
        high + 2 * _LANES,
        STALLED,
        high,
        _ROOM - MAX_SCORE - (_LANES - 1) * scheme.gap_extend,
    )
    best = best_row = base = profiled = walls = i = 0
    while low < high and i < last_row and ending == STALLED:
        letter = scheme.codes[t + step * i] & CODE_MASK
        if letter == SEPARATOR:
            break
        while profiled < end:
            last_column, profiled = _add_profile(scheme, band, origin, profiled, last_column), profiled + 16
        if i % _WALL_ROWS == 0:
            walls = _find_walls(scheme, band, paths, origin, i, low, high)
        i, here, inside = i + 1, cursor - low, smaller(end - 1, last_column) + 1
        store(band.down, high, splat_words(DEAD))
        _score_walls(scheme, band, origin, walls, i, letter, low, inside, False)
        top = _next_row(scheme, band, band.rows[i - 1].at, here, letter * MAX_COLUMNS, low, end) + base
        _score_walls(scheme, band, origin, walls, i, letter, low, inside, True)
        if top > best:
            best, best_row, drop = top, i, later_drop if top > switch else drop
        if best - base > highest:
            lowered, base = splat_words(best - base), best
            for j in range(low, end, _LANES):
                store(band.history, here + j, load_words(band.history, here + j) - lowered)
                store(band.down, j, load_words(band.down, j) - lowered)
        row = band.rows[i]
        row.at, row.low, row.high, row.base = here, low, end, base
        cursor, high, cutoff = here + end + _LANES, end, splat_words(best - base - drop)
        while low < high and not at_most(cutoff, load_words(band.history, here + low)):
            low += _LANES
        while low < high and not at_most(cutoff, load_words(band.history, here + high - _LANES)):
            high -= _LANES
        at_edge = at_most(cutoff, load_words(band.history, here + high - _LANES)) >> (_LANES - 2) != 0
        end = smaller(high + _LANES * at_edge, low + MAX_WIDTH)
        if (i + 1 >= MAX_ROWS) | (cursor + MAX_WIDTH + _LANES > HISTORY) | (end + _LANES > MAX_COLUMNS):
            ending = FULL
        elif (i & 15 == 0) & (best_row == i) & (best > switch):
            ahead = Origin(t + step * i, q + step * _column_of(band, i, best), step)
            ending = CALM if calm_columns(scheme, ahead, 64) >= 64 else STALLED
    return best, best_row, _column_of(band, best_row, best), ending


@helper
def score_at(band: Band, i: int, j: int) -> int:
    row = band.rows[larger(i, 0)]
    return band.history[row.at + j] + row.base if (i >= 0) & (row.low <= j < row.high) else -(1 << 40)


@helper
def trace_back(
    scheme: Scheme, band: Band, paths: Paths, origin: Origin, i: int, j: int, last_row: int, ops: Array
) -> int:
    """Write the path to cell (i, j) from its end to the origin, and count the ops; -1 would be a bug.

    The path is cut after its last column in a row up to `last_row`. Ties go to a column, then to the shortest gap.
    """
    count, score, walled = 0, score_at(band, i, j), paths.live[0] < paths.live[1]
    while i > 0 or j > 0:
        diagonal, t, q = (
            score_at(band, i - 1, j - 1),
            origin.t + origin.step * (i - 1),
            origin.q + origin.step * (j - 1),
        )
        fits = i > 0 and diagonal + band.profile[(scheme.codes[t] & CODE_MASK) * MAX_COLUMNS + j] == score
        if fits and t != q and not (walled and taken_columns(paths, t, q)):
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
