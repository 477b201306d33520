"""Affine X-drop extension in one direction, in 16-bit lanes. `band` has the layout.

After each tier, the band moves to the lanes that hold a score within the drop of the best. Only the cells' scores are
kept, since the traceback can work out each move from them.

Before a tier's rows lie two more of their size: the gaps that leave the latest row, and the row before the first.
"""

from typing import Any, NamedTuple

from gpulsh.extend.band import MAX_LANES, MAX_ROWS, NO_SCORE, TIER, Band
from gpulsh.extend.columns import add_letters, base_scores, block_walls, find_walls, score_row
from gpulsh.extend.paths import Paths
from gpulsh.extend.scheme import Origin, Scheme, calm_columns
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import larger, leading_zeros, offset, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import (
    WORD_LANES,
    at_most,
    equal,
    largest_word,
    load_words,
    maximum,
    minimum,
    shifted_in,
    shifted_out,
    splat_words,
    store,
)
from gpulsh.scoring.scheme import DEAD

STALLED, FULL, CALM = range(3)  # why a filling ended: the drop, the buffers, or columns that need no band
_LANES = WORD_LANES
_CALM_AHEAD = 64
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
def _cells(opening: Any, here: Array, k: int, diagonal: Any, across: Any, down: Any) -> tuple[Any, Any, Any]:
    """One vector of cells, from the column and the gaps that enter them. Gives them, and the gaps that leave them."""
    cell = maximum(maximum(diagonal, down), across)
    store(here, k, cell)
    return cell, maximum(across, cell - opening), maximum(down, cell - opening)


@helper
def _fill_tier(scheme: Scheme, band: Band, number: int, walls: int, only_bases: bool, plain: bool) -> int:
    """Returns its best score above the base. A `plain` tier has only bases and no walls.

    The odd half of a row follows a vector behind the even one, since it needs the next lane.
    """
    low = band.tiers[number].low
    width = band.tiers[number].width
    at = band.tiers[number].at
    gaps = offset(band.history, at - 4 * width)
    here = offset(band.history, at - 2 * width)
    table = load_words(band.base_scores, 0)
    opening = splat_words(scheme.gap_open)
    dead = splat_words(DEAD)
    even_top = odd_top = dead
    for row in range(number * TIER, (number + 1) * TIER):
        above = here
        here = offset(here, 2 * width)
        if not plain:
            score_row(band, row, low, width, only_bases, here)
            block_walls(band, walls, row, width, here)
        even_top = even_top + splat_words(2 * scheme.gap_extend)
        odd_top = odd_top + splat_words(2 * scheme.gap_extend)
        entering = load_words(gaps, 0)
        scores = base_scores(band, table, row, low, 0) if plain else load_words(here, 0)
        diagonal = load_words(above, 0) + scores
        even, across, down = _cells(opening, here, 0, diagonal, shifted_in(dead, entering), load_words(gaps, width))
        for k in range(0, width, _LANES):
            even_top = maximum(even_top, even)
            next_across = dead
            next_down = dead
            ahead = k + _LANES
            if ahead < width:
                before = entering
                entering = load_words(gaps, ahead)
                scores = base_scores(band, table, row, low + ahead, 0) if plain else load_words(here, ahead)
                diagonal = load_words(above, ahead) + scores
                next_down = load_words(gaps, width + ahead)
                next_across = shifted_in(before, entering)
                even, next_across, next_down = _cells(opening, here, ahead, diagonal, next_across, next_down)
            scores = base_scores(band, table, row, low + k, 1) if plain else load_words(here, width + k)
            diagonal = load_words(above, width + k) + scores
            odd, across, down = _cells(opening, here, width + k, diagonal, across, shifted_out(down, next_down))
            store(gaps, k, across)
            store(gaps, width + k, down)
            odd_top = maximum(odd_top, odd)
            across = next_across
            down = next_down
    top = largest_word(maximum(even_top + splat_words(scheme.gap_extend), odd_top))
    return top - (2 * TIER - 1) * scheme.gap_extend


@helper
def _carry_over(scheme: Scheme, band: Band, number: int) -> None:
    """Give a tier the gaps and the last row of the one before, in its own lanes and relative to its own base."""
    old = band.tiers[number - 1]
    new = band.tiers[number]
    history = band.history
    gained = splat_words(new.base - old.base)
    raised = splat_words(2 * TIER * scheme.gap_extend)
    for k in range(0, new.width, _LANES):
        lane = new.low + k - old.low
        ceiling = minimum(
            load_words(band.ceilings, _LANES + smaller(lane, 0)),
            load_words(band.ceilings, _LANES + larger(lane + _LANES - old.width, 0)),
        )
        for half in range(4):
            source = old.at + (half - 4 if half < 2 else 2 * TIER + half - 4) * old.width + lane
            kept = minimum(load_words(history, source), ceiling)
            store(history, new.at + (half - 4) * new.width + k, kept - gained - raised)


@helper
def _lanes_from(row: Array, width: int, least: int) -> tuple[int, int]:
    """The first lane that scores at least so much, and the end of the last."""
    low = width + MAX_LANES
    high = -MAX_LANES
    wanted = splat_words(smaller(larger(least, DEAD + 1), ~DEAD))
    for k in range(0, width, _LANES):
        lanes = at_most(wanted, maximum(load_words(row, k), load_words(row, width + k)))
        low = smaller(low, k + trailing_zeros(lanes) if lanes else low)
        high = k + 64 - leading_zeros(lanes) if lanes else high
    return low, high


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
            _carry_over(scheme, band, number)
        end_i, end_j = row + TIER - low, row + TIER + low + width
        done_i, last_i, rare_i = add_letters(scheme.codes, band.target, True, t, step, done_i, end_i, last_i, rare_i)
        done_j, last_j, rare_j = add_letters(scheme.codes, band.query, False, q, step, done_j, end_j, last_j, rare_j)
        only_bases = (rare_i <= row - low - width) & (rare_j < row + low)
        tier.walls = walls = find_walls(scheme, band, paths, origin, row, low, width)
        if only_bases and walls == 0:
            top = _fill_tier(scheme, band, number, 0, True, True) + tier.base
        else:
            top = _fill_tier(scheme, band, number, walls, only_bases, False) + tier.base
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
