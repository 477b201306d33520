"""Affine X-drop extension in one direction, in 16-bit lanes. `band` has the layout.

After each tier, the band moves to the lanes that hold a score within the drop of the best. Only the cells' scores are
kept, since the traceback can work out each move from them.
"""

from typing import Any, NamedTuple

from gpulsh.extend.band import MAX_LANES, MAX_ROWS, NO_SCORE, TIER, Band
from gpulsh.extend.columns import add_letters, find_walls
from gpulsh.extend.paths import Paths
from gpulsh.extend.scheme import Origin, Scheme, calm_columns
from gpulsh.extend.tiers import carry_over, fill_tier
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import larger, leading_zeros, offset, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import (
    WORD_LANES,
    at_most,
    equal,
    load_words,
    maximum,
    splat_words,
    store,
)
from gpulsh.scoring.scheme import DEAD

STALLED, FULL, CALM = range(3)  # why a filling ended: the drop, the buffers, or columns that need no band
NEVER = 1 << 40  # a score or a reach that no filling gets to
_LANES = WORD_LANES
_CALM_AHEAD = 64  # columns; fewer would not repay leaving the band and starting it again
_MARGIN = 2  # lanes that are kept beside the live ones
_SPARED = 4  # lanes that may be cut off to save a vector


class Bounds(NamedTuple):
    """What ends a filling."""

    drop: int
    later_drop: int  # takes over once the best score is above `switch`
    switch: int
    enough: int  # a score
    reach: int  # letters of the target
    query_reach: int


@helper
def plain_bounds(drop: int, reach: int, query_reach: int) -> Bounds:
    """Return the bounds of a filling that keeps one drop, and ends only by that or by its reach."""
    return Bounds(drop, drop, NEVER, NEVER, reach, query_reach)


@helper
def _lanes_reaching(row: Array, width: int, k: int, wanted: Any) -> int:
    """Give a bit for each lane of one vector that scores so much in either half."""
    return at_most(wanted, maximum(load_words(row, k), load_words(row, width + k)))


@helper
def _lanes_from(row: Array, width: int, least: int) -> tuple[int, int]:
    """The first lane that scores at least so much, and the end of the last."""
    wanted = splat_words(smaller(larger(least, DEAD + 1), ~DEAD))
    low = 0
    while not _lanes_reaching(row, width, low, wanted):
        low += _LANES
        if low == width:
            return width + MAX_LANES, -MAX_LANES
    high = width - _LANES
    while not _lanes_reaching(row, width, high, wanted):
        high -= _LANES
    first = low + trailing_zeros(_lanes_reaching(row, width, low, wanted))
    return first, high + 64 - leading_zeros(_lanes_reaching(row, width, high, wanted))


@helper
def _place_of(scores: Array, count: int, score: int) -> int:
    """Return the place of the first score that equals this one, or `count`."""
    for k in range(0, count, _LANES):
        lanes = equal(load_words(scores, k), splat_words(score))
        if lanes:
            return k + trailing_zeros(lanes)
    return count


@helper
def _cell_with(scheme: Scheme, band: Band, number: int, first_row: int, score: int) -> tuple[int, int]:
    """The first cell of a tier that has this score, from one of its rows on; (0, 0) if there is none."""
    tier = band.tiers[number]
    for half in range(2 * first_row, 2 * TIER):
        k = _place_of(
            offset(band.history, tier.at + half * tier.width), tier.width, score - tier.base + half * scheme.gap_extend
        )
        if k < tier.width:
            row = number * TIER + (half >> 1)
            return row - tier.low - k, row + tier.low + k + (half & 1)
    return 0, 0


@helper
def fill_band(scheme: Scheme, band: Band, paths: Paths, origin: Origin, bounds: Bounds) -> tuple[int, int, int, int]:
    """Gives the best score, its cell, and why the filling ended."""
    t, q, step = origin
    drop, later_drop, switch, enough, reach, query_reach = bounds
    last_j = (scheme.flip - t - q) >> 1 if scheme.flip and step > 0 else 1 << 60
    last_i = smaller(last_j, reach)
    last_j = smaller(last_j, query_reach)
    rare_i = rare_j = NO_SCORE
    low = -_LANES // 2
    width = _LANES
    at = 5 * _LANES
    ending = STALLED
    done_i = done_j = 1
    best = best_tier = number = 0
    for k in range(0, at, _LANES):
        store(band.history, k, splat_words(DEAD))
    band.history[at - 2 * width - low] = -band.scores[0]
    while True:
        tier, row = band.tiers[number], number * TIER
        tier.at, tier.low, tier.width, tier.base = at, low, width, best
        if number:
            carry_over(scheme, band, number)
        end_i, end_j = row + TIER - low, row + TIER + low + width
        done_i, last_i, rare_i = add_letters(scheme.codes, band.target, True, t, step, done_i, end_i, last_i, rare_i)
        done_j, last_j, rare_j = add_letters(scheme.codes, band.query, False, q, step, done_j, end_j, last_j, rare_j)
        only_bases = (rare_i <= row - low - width) & (rare_j < row + low)
        tier.walls = find_walls(scheme, band, paths, origin, row, low, width)
        top = fill_tier(scheme, band, number, only_bases)
        calm = False
        here = offset(band.history, at + 2 * (TIER - 1) * width)
        if top > best:
            best = top
            best_tier = number
            drop = later_drop if top > switch else drop
            if best > switch:
                i, j = _cell_with(scheme, band, number, TIER - 1, best)
                calm = (
                    i > 0 and calm_columns(scheme, Origin(t + step * i, q + step * j, step), _CALM_AHEAD) >= _CALM_AHEAD
                )
        # In the next tier a gap can cross up to `TIER` lanes, if its score lasts so long.
        cutoff = best - tier.base - drop + 2 * (TIER - 1) * scheme.gap_extend
        first, end = _lanes_from(here, width, cutoff)
        inner_first, inner_end = _lanes_from(here, width, cutoff + 3 * TIER // 2 * scheme.gap_extend)
        if calm or first >= end or best >= enough or 2 * (row + TIER) > last_i + last_j:
            ending = CALM if calm else STALLED
            break
        first = smaller(first - _MARGIN, inner_first - TIER)
        end = larger(end + _MARGIN, inner_end + TIER)
        at = at + 2 * TIER * width
        width = smaller((end - first - _SPARED + _LANES - 1) & -_LANES, MAX_LANES)
        at = at + 4 * width
        low = low + ((first + end - width) >> 1)
        number = number + 1
        if (row + 2 * TIER > MAX_ROWS) | (at + 2 * TIER * width + _LANES > band.room):
            ending = FULL
            break
    i, j = _cell_with(scheme, band, best_tier, 0, best)
    return best, i, j, ending
