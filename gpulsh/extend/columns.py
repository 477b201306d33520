"""The scores of a row's columns. Those of bases are looked up on the way; others are written where the cells will be.

A *wall* is a block of columns that another alignment has taken. A path may pass it in a gap, but not use it.
"""

from typing import Any, NamedTuple

from gpulsh.extend.band import (
    HIGH_BYTE,
    MAX_ROWS,
    MOST_WALLS,
    NO_LETTER,
    QUERY_ZERO,
    TARGET_ZERO,
    TIER,
    UNKNOWN_BASE,
    Band,
    Letters,
)
from gpulsh.extend.paths import BAND_BITS, STRIP_BITS, Paths, slot_of
from gpulsh.extend.scheme import Origin, Scheme
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.cells import cell_lanes, load_cells, lookup_bytes, splat_cells
from gpulsh.runtime.jit.scalar import larger, offset, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import (
    BYTE_LANES,
    WORD_LANES,
    at_most,
    load_bytes,
    load_words,
    lookup,
    lookup_words,
    low_bytes_twice,
    reversed_bytes,
    splat_bytes,
    splat_words,
    store,
    sum_of_bytes,
    where_equal,
    widened,
)
from gpulsh.scoring.scheme import DEAD
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR, column_score


@helper
def _store_letters(letters: Letters, is_target: bool, first: int, codes: Any, bases: Any) -> None:
    """Write a vector of letters from number `first` on. A target's come with the last one first."""
    at = TARGET_ZERO - first + 1 - WORD_LANES if is_target else QUERY_ZERO + first
    store(letters.codes, at, codes)
    store(letters.bases, at, bases | splat_words(HIGH_BYTE))


@helper
def add_letters(
    codes: Array, letters: Letters, is_target: bool, start: int, step: int, done: int, end: int, last: int, rare: int
) -> tuple[int, int, int]:
    """Lay out the letters from `done` to `end` or a little more.

    Gives the new `done`, the `last` letter of the record, and the latest `rare` one, which is no base.
    """
    factor, base_factor = (32, 4) if is_target else (1, 1)
    while done < end:
        if done <= last:
            first = start + done - 1 if step > 0 else start - done + 2 - WORD_LANES
            run = load_bytes(codes, first) & splat_bytes(CODE_MASK)
            run = run if step > 0 else reversed_bytes(run)
            others = ~at_most(run, splat_bytes(3)) & ((1 << WORD_LANES) - 1)
            run = reversed_bytes(run) if is_target else run
            _store_letters(letters, is_target, done, widened(run, factor), widened(run, base_factor))
            while others and done + trailing_zeros(others) <= last:
                n = done + trailing_zeros(others)
                others &= others - 1
                if codes[start + step * (n - 1)] & CODE_MASK == SEPARATOR:
                    last = n - 1
                else:
                    rare = n
                    letters.bases[TARGET_ZERO - n if is_target else QUERY_ZERO + n] = HIGH_BYTE | UNKNOWN_BASE
        if last < done + WORD_LANES - 1:
            blank = splat_words(SEPARATOR * factor)
            _store_letters(letters, is_target, larger(done, last + 1), blank, splat_words(NO_LETTER))
        done += WORD_LANES
    return done, last, rare


class ByteTable(NamedTuple):
    """`Band.base_bytes` and `Band.lowest_byte` as vectors."""

    bytes: Any
    lowest: Any


@helper
def byte_table(band: Band) -> ByteTable:
    return ByteTable(load_cells(band.base_bytes, 0), splat_cells(band.lowest_byte))


@helper
def base_scores(table: ByteTable, target: Array, query: Array, k: int) -> Any:
    """Score one vector of columns of `Letters.bases` that have no unknown base."""
    return lookup_bytes(table.bytes, load_cells(target, k) | load_cells(query, k)) + table.lowest


@helper
def _score_by_bytes(band: Band, row: int, low: int, width: int, scores: Array) -> None:
    """An unknown base looks up as the lowest byte, and is then raised to its own score."""
    table = byte_table(band)
    mend = splat_cells(band.unknown_score - band.lowest_byte)
    target = offset(band.target.bases, TARGET_ZERO - row + low)
    for k in range(0, width, cell_lanes()):
        for odd in range(2):
            query = offset(band.query.bases, QUERY_ZERO + row + low + odd)
            kinds = (load_cells(target, k) | load_cells(query, k)) & splat_cells(NO_LETTER)
            unknown = where_equal(kinds, splat_cells(UNKNOWN_BASE))
            store(scores, odd * width + k, base_scores(table, target, query, k) + (unknown & mend))


@helper
def _score_by_words(band: Band, row: int, low: int, width: int, scores: Array) -> None:
    table = load_words(band.base_scores, 0)
    mend = splat_words(band.unknown_score ^ DEAD)
    for k in range(0, width, WORD_LANES):
        for odd in range(2):
            target = load_words(band.target.bases, TARGET_ZERO - row + low + k)
            pairs = target | load_words(band.query.bases, QUERY_ZERO + row + low + k + odd)
            unknown = where_equal(pairs & splat_words(NO_LETTER), splat_words(UNKNOWN_BASE))
            store(scores, odd * width + k, lookup_words(table, low_bytes_twice(pairs)) ^ unknown & mend)


@helper
def _score_letters(band: Band, row: int, low: int, width: int, scores: Array) -> None:
    t, q = TARGET_ZERO - row + low, QUERY_ZERO + row + low
    for k in range(0, width, WORD_LANES):
        target = load_words(band.target.codes, t + k)
        for odd in range(2):
            store(band.pairs, odd * width + k, target + load_words(band.query.codes, q + k + odd))
    for k in range(0, 2 * width, 8):
        for n in range(8):
            scores[k + n] = band.scores[band.pairs[k + n]]


@helper
def score_tier(band: Band, number: int, only_bases: bool) -> None:
    """Write the score of each column of a tier where its cell will be."""
    tier = band.tiers[number]
    low, width, scores = tier.low, tier.width, offset(band.history, tier.at)
    for row in range(number * TIER, (number + 1) * TIER):
        if not only_bases and band.unknown_score == DEAD:
            _score_letters(band, row, low, width, scores)
        elif band.fits_bytes:
            _score_by_bytes(band, row, low, width, scores)
        else:
            _score_by_words(band, row, low, width, scores)
        scores = offset(scores, 2 * width)
    for n in range(tier.walls):
        wall = band.walls[n]
        for row in range(larger(wall.first - number * TIER, 0), smaller(wall.last + 1 - number * TIER, TIER)):
            band.history[tier.at + (2 * row + wall.odd) * width + wall.lane] = DEAD


@helper
def definite_score(scheme: Scheme, band: Band, at: Origin, count: int) -> int:
    """Add up so many columns from `at`, all of which have definite letters."""
    back = 0 if at.step > 0 else count - 1
    target, query = offset(scheme.codes, at.t - back), offset(scheme.codes, at.q - back)
    in_vectors = count - count % BYTE_LANES if scheme.known == 4 and band.fits_bytes else 0
    score = in_vectors * (band.lowest_byte - 2 * scheme.gap_extend)
    for k in range(0, in_vectors, BYTE_LANES):
        bases = load_bytes(target, k) & splat_bytes(3)
        pairs = bases + bases + (bases + bases) | load_bytes(query, k) & splat_bytes(3)
        score += sum_of_bytes(lookup(band.base_bytes, 0, pairs))
    for k in range(in_vectors, count):
        score += column_score(scheme.scores, scheme.codes, at.t - back + k, at.q - back + k)
    return score


@helper
def _add_wall(band: Band, count: int, first: int, last: int, shift: int, row: int, low: int, width: int) -> int:
    """Add a stretch of an earlier path that the band may not cross.

    It takes cell (i, i + shift) for each i from `first` to `last`. It counts if it meets the tier.
    """
    wall, lane = band.walls[count], shift >> 1
    wall.first = larger(first, 1) + lane
    wall.last = last + lane
    wall.lane = lane - low
    wall.odd = shift & 1
    return count + ((wall.first < row + TIER) & (wall.last >= row) & (0 <= wall.lane < width))


@helper
def find_walls(scheme: Scheme, band: Band, paths: Paths, origin: Origin, row: int, low: int, width: int) -> int:
    """List the walls of the tier that starts at `row`, and count them."""
    t, q, step = origin
    count = _add_wall(band, 0, 0, 2 * MAX_ROWS, step * (t - q), row, low, width) if scheme.flip else 0
    if paths.live[0] == paths.live[1]:
        return count
    near = t + step * (larger(1, row - low - width) - 1)
    far = t + step * (row + TIER - low)
    least = q - t + smaller(2 * step * low, 2 * step * (low + width))
    for strip in range(smaller(near, far) >> STRIP_BITS, (larger(near, far) >> STRIP_BITS) + 1):
        for diagonals in range(least >> BAND_BITS, ((least + 2 * width) >> BAND_BITS) + 1):
            n = paths.latest[slot_of(paths, strip, diagonals)]
            while n >= paths.live[0] and count < MOST_WALLS:
                block = paths.blocks[n]
                first = block.start - t + 1 if step > 0 else t - block.end + 2
                shift = step * (block.diagonal - q + t)
                count = _add_wall(band, count, first, first + block.end - block.start - 1, shift, row, low, width)
                n = block.earlier
    return count
