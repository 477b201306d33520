"""Fill one tier of the band. `band` has the layout.

Before a tier's rows lie two more of their size: the gaps that leave the latest row, and the row before the first.
"""

from typing import Any, NamedTuple

from gpulsh.extend.band import QUERY_ZERO, TARGET_ZERO, TIER, Band
from gpulsh.extend.columns import ByteTable, base_scores, byte_table, score_tier
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.cells import cell_lanes, load_cells, shifted_in, shifted_out, splat_cells
from gpulsh.runtime.jit.scalar import larger, offset, smaller
from gpulsh.runtime.jit.simd import WORD_LANES, largest_word, maximum, minimum, store
from gpulsh.scoring.scheme import DEAD


class _Half(NamedTuple):
    """Where one half of a row has its cells, and what they are made from."""

    cells: Array
    above: Array
    target: Array  # `Letters.bases`
    query: Array
    table: ByteTable
    opening: Any
    is_scored: bool  # the cells hold their columns' scores already


@helper
def _fill_cells(half: _Half, k: int, across: Any, down: Any) -> tuple[Any, Any, Any]:
    """Fill one vector of cells, given the gaps that enter them. Return them, and the gaps that leave them."""
    scores = load_cells(half.cells, k) if half.is_scored else base_scores(half.table, half.target, half.query, k)
    cell = maximum(maximum(load_cells(half.above, k) + scores, down), across)
    store(half.cells, k, cell)
    return cell, maximum(across, cell - half.opening), maximum(down, cell - half.opening)


@helper
def _fill_rows(scheme: Scheme, band: Band, number: int, width: int, is_scored: bool, shifts_by_load: bool) -> int:
    """Return the best score above the tier's base.

    The odd half of a row follows a vector behind the even one, since it needs the next lane.
    """
    tier = band.tiers[number]
    acrosses = offset(band.history, tier.at - 4 * width)
    downs = offset(acrosses, width)
    above = offset(band.history, tier.at - 2 * width)
    target = offset(band.target.bases, TARGET_ZERO - number * TIER + tier.low)
    query = offset(band.query.bases, QUERY_ZERO + number * TIER + tier.low)
    table = byte_table(band)
    opening = splat_cells(scheme.gap_open)
    raised = splat_cells(2 * scheme.gap_extend)
    even_top = odd_top = dead = splat_cells(DEAD)
    last = width - cell_lanes()
    for _ in range(TIER):
        even = _Half(offset(above, 2 * width), above, target, query, table, opening, is_scored)
        odd = _Half(offset(above, 3 * width), offset(above, width), target, offset(query, 1), table, opening, is_scored)
        entering = load_cells(acrosses, 0)
        cell, across, down = _fill_cells(even, 0, shifted_in(dead, entering), load_cells(downs, 0))
        even_top = maximum(even_top + raised, cell)
        odd_top = odd_top + raised
        k = 0
        while k < last:
            ahead = k + cell_lanes()
            before = entering
            entering = load_cells(acrosses, ahead)
            shifted = load_cells(acrosses, ahead - 1) if shifts_by_load else shifted_in(before, entering)
            cell, next_across, next_down = _fill_cells(even, ahead, shifted, load_cells(downs, ahead))
            even_top = maximum(even_top, cell)
            cell, across, down = _fill_cells(odd, k, across, shifted_out(down, next_down))
            odd_top = maximum(odd_top, cell)
            store(acrosses, k, across)
            store(downs, k, down)
            across = next_across
            down = next_down
            k = ahead
        cell, across, down = _fill_cells(odd, last, across, shifted_out(down, dead))
        odd_top = maximum(odd_top, cell)
        store(acrosses, last, across)
        store(downs, last, down)
        above = even.cells
        target = offset(target, -1)
        query = odd.query
    top = largest_word(maximum(even_top + splat_cells(scheme.gap_extend), odd_top))
    return top - (2 * TIER - 1) * scheme.gap_extend


@helper
def fill_tier(scheme: Scheme, band: Band, number: int, only_bases: bool) -> int:
    """Return the tier's best score. Each call here becomes a loop of its own.

    A load that straddles two stores waits until they are done, so it replaces a shuffle only in a row of many vectors.
    """
    tier = band.tiers[number]
    if not (only_bases and band.fits_bytes) or tier.walls:
        score_tier(band, number, only_bases)
        return tier.base + _fill_rows(scheme, band, number, tier.width, True, cell_lanes() < WORD_LANES)
    if tier.width == WORD_LANES:
        return tier.base + _fill_rows(scheme, band, number, WORD_LANES, False, False)
    return tier.base + _fill_rows(scheme, band, number, tier.width, False, cell_lanes() < WORD_LANES)


@helper
def carry_over(scheme: Scheme, band: Band, number: int) -> None:
    """Give a tier the gaps and the last row of the one before, in its own lanes and relative to its own base."""
    old, new = band.tiers[number - 1], band.tiers[number]
    old_width, new_width = old.width, new.width
    shift = new.low - old.low
    gaps = offset(band.history, old.at - 4 * old_width + shift)
    last_row = offset(band.history, old.at + 2 * (TIER - 1) * old_width + shift)
    carried = offset(band.history, new.at - 4 * new_width)
    lowered = splat_cells(new.base - old.base + 2 * TIER * scheme.gap_extend)
    for k in range(0, new_width, cell_lanes()):
        ceiling = minimum(
            load_cells(band.ceilings, WORD_LANES + larger(smaller(shift + k, 0), -WORD_LANES)),
            load_cells(band.ceilings, 2 * WORD_LANES + smaller(larger(shift + k - old_width, -WORD_LANES), 0)),
        )
        for half in range(2):
            source, place = half * old_width + k, half * new_width + k
            store(carried, place, minimum(load_cells(gaps, source), ceiling) - lowered)
            store(carried, 2 * new_width + place, minimum(load_cells(last_row, source), ceiling) - lowered)
