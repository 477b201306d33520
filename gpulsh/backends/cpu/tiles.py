"""Find the close signatures between a *tile* of up to 128 items, one a lane, and other items, the *rows*.

There are two ways, with one result. The tile is laid out as 16 rows of nibbles, and the distance from a row to 32
lanes, or 64 with AVX-512, is 16 byte shuffles and 16 additions, with the row's nibbles choosing the tables. Or, for
the metric of DNA on a CPU that counts bits in vectors, it is laid out as bit planes, which takes a third of the
instructions.
"""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.backends.filters import signature_distance
from gpulsh.backends.interface import TRANSVERSIONS_TWICE, Costs, Metric, Task
from gpulsh.runtime.jit import Array, aligned_zeros, helper, record
from gpulsh.runtime.jit.bits import bit_range
from gpulsh.runtime.jit.planes import (
    PLANE_LANES,
    PLANE_ROOM,
    can_count_bits,
    count_bits,
    load_planes,
    records_to_planes,
    splat_planes,
)
from gpulsh.runtime.jit.scalar import load_byte, offset
from gpulsh.runtime.jit.simd import (
    at_most,
    has_shuffle,
    load_bytes,
    load_wide,
    lookup,
    records_to_nibbles,
    splat_bytes,
    splat_wide,
)

TILE = PLANE_ROOM
ROWS = PLANE_ROOM  # that meet a tile before their close pairs are looked at
CLOSE = record("row lanes")  # twice a row and a half of the tile, and one bit for each of its lanes that is close
CLOSE_ROOM = 4 * ROWS  # of a ring


class Comparer(NamedTuple):
    """One thread's buffers."""

    tables: Array
    tile: Array
    tile_planes: Array
    row_planes: Array
    suits_planes: int
    close: Array

    @classmethod
    def new(cls, task: Task) -> "Comparer":
        return cls(
            tables=_distance_tables(task.metric, task.costs),
            tile=aligned_zeros(16 * TILE),
            tile_planes=aligned_zeros(2 * TILE, np.int32),
            row_planes=aligned_zeros(2 * ROWS, np.int32),
            suits_planes=int(task.metric == TRANSVERSIONS_TWICE and not task.costs.used),
            close=np.empty(CLOSE_ROOM, CLOSE),
        )


class Rows(NamedTuple):
    """The items from `first` to `end`, which meet the `width` items from `lanes` on."""

    first: int
    end: int
    lanes: int
    width: int


@helper
def _note(close: Array, found: int, row: int, half: int, lanes: int) -> int:
    """Note a row's close lanes. It has no branch to mispredict: a row with no close lane is overwritten by the next."""
    close[found].row = 2 * row + half
    close[found].lanes = lanes
    return found + (lanes != 0)


def _distance_tables(metric: Metric, costs: Costs) -> Array:
    """For each value of a query's byte, 32 bytes: the distances of its low and its high nibble to all nibbles."""
    pair = np.array([(low | high & metric.merge) + (high & metric.repeat) for high in (0, 1) for low in (0, 1)])
    difference = np.arange(16)[:, None] ^ np.arange(16)
    byte = np.arange(256)
    table = costs.table.reshape(16, 16) if costs.used else pair[difference & 3] + pair[difference >> 2]
    return np.hstack([table[byte & 15], table[byte >> 4]]).astype(np.uint8)


@helper
def _close_lanes(tile: Array, blocks: int, tables: Array, item: Array, max_distance: int) -> tuple[int, int]:
    """One bit for each of the tile's first 32 * `blocks` targets: is it close to the signature of `item`?"""
    first = second = splat_wide(0)
    odd = splat_bytes(0)
    for byte in range(8):
        pair = load_byte(item, byte) << 5
        for half in range(2):
            table, row = pair + 16 * half, (2 * byte + half) * TILE
            if blocks > 1:
                first = first + lookup(tables, table, load_wide(tile, row))
            if blocks > 3:
                second = second + lookup(tables, table, load_wide(tile, row + 64))
            if blocks & 1:
                odd = odd + lookup(tables, table, load_bytes(tile, row + 32 * blocks - 32))
    last = at_most(odd, splat_bytes(max_distance)) if blocks & 1 else at_most(second, splat_wide(max_distance))
    if blocks == 1:
        return last, 0
    return at_most(first, splat_wide(max_distance)), last if blocks > 2 else 0


@helper
def _close_by_nibbles(items: Array, rows: Rows, comparer: Comparer, blocks: int, limit: int) -> int:
    found = 0
    low_lanes = bit_range(0, rows.width, 0)
    high_lanes = bit_range(0, rows.width, 1)
    for row in range(rows.first, rows.end):
        low, high = _close_lanes(comparer.tile, blocks, comparer.tables, offset(items, row), limit)
        found = _note(comparer.close, found, row, 0, low & low_lanes)
        if blocks > 2:
            found = _note(comparer.close, found, row, 1, high & high_lanes)
    return found


@helper
def _to_planes(items: Array, first: int, count: int, planes: Array) -> None:
    done = 0
    while done < count:
        records_to_planes(items, first + done, offset(planes, done))
        done += PLANE_LANES


@helper
def _planes_at(planes: Array, block: int) -> tuple[Any, Any]:
    return load_planes(planes, block * PLANE_LANES), load_planes(planes, TILE + block * PLANE_LANES)


@helper
def _close_in_block(block: tuple[Any, Any], row: tuple[Any, Any], limit: int) -> int:
    """A base that differs counts once, and once more if its high bit does."""
    block_high, block_low = block
    row_high, row_low = row
    transversions = block_high ^ row_high
    changes = transversions | block_low ^ row_low
    return at_most(count_bits(changes, transversions), splat_planes(limit))


@helper
def _close_by_planes(rows: Rows, comparer: Comparer, half: int, blocks: int, limit: int, found: int) -> int:
    """Find the close pairs of the first `blocks` of the four in one half of the tile."""
    planes = offset(comparer.tile_planes, 64 * half)
    first = _planes_at(planes, 0)
    second = _planes_at(planes, 1)
    third = _planes_at(planes, 2)
    fourth = _planes_at(planes, 3)
    used_lanes = bit_range(0, rows.width, half)
    for n in range(rows.end - rows.first):
        row = splat_planes(comparer.row_planes[n]), splat_planes(comparer.row_planes[ROWS + n])
        lanes = _close_in_block(first, row, limit)
        if blocks > 1:
            lanes |= _close_in_block(second, row, limit) << PLANE_LANES
        if blocks > 2:
            upper = _close_in_block(third, row, limit)
            if blocks > 3:
                upper |= _close_in_block(fourth, row, limit) << PLANE_LANES
            lanes |= upper << 2 * PLANE_LANES
        found = _note(comparer.close, found, rows.first + n, half, lanes & used_lanes)
    return found


@helper
def _all_by_planes(items: Array, rows: Rows, comparer: Comparer, limit: int) -> int:
    """Each number of blocks gets a loop of its own."""
    _to_planes(items, rows.first, rows.end - rows.first, comparer.row_planes)
    found = 0
    for half in range((rows.width + 63) >> 6):
        width = rows.width - 64 * half
        if width > 3 * PLANE_LANES:
            found = _close_by_planes(rows, comparer, half, 4, limit, found)
        elif width > 2 * PLANE_LANES:
            found = _close_by_planes(rows, comparer, half, 3, limit, found)
        else:
            found = _close_by_planes(rows, comparer, half, 2, limit, found)
    return found


@helper
def _all_by_nibbles(items: Array, rows: Rows, comparer: Comparer, limit: int) -> int:
    """Each number of blocks gets a loop of its own."""
    blocks = (rows.width + 31) >> 5
    if blocks == 4 or (blocks == 3 and has_shuffle(64)):
        return _close_by_nibbles(items, rows, comparer, 4, limit)
    if blocks == 3:
        return _close_by_nibbles(items, rows, comparer, 3, limit)
    if blocks == 2:
        return _close_by_nibbles(items, rows, comparer, 2, limit)
    return _close_by_nibbles(items, rows, comparer, 1, limit)


@helper
def _without_later_lanes(close: Array, found: int, first_lane: int) -> int:
    """Clear the lanes that a row must not be paired with.

    In a self-comparison a row may be in the tile. It is not paired with itself, nor with the lanes after it.
    """
    kept = 0
    for n in range(found):
        row = close[n].row >> 1
        half = close[n].row & 1
        earlier = row - first_lane - 64 * half
        lanes = close[n].lanes & bit_range(0, earlier, 0) if earlier > 0 else 0
        kept = _note(close, kept, row, half, lanes)
    return kept


@helper
def lay_out(items: Array, first: int, width: int, comparer: Comparer) -> None:
    """Make the tile of the `width` items from `first` on."""
    if can_count_bits() and comparer.suits_planes:
        _to_planes(items, first, width, comparer.tile_planes)
    else:
        for lane in range(0, width, 32):
            records_to_nibbles(items, first + lane, offset(comparer.tile, lane), TILE)


@helper
def close_rows(items: Array, rows: Rows, comparer: Comparer, limit: int) -> int:
    """List in `comparer.close` the rows that have lanes within the limit, and return their number."""
    if can_count_bits() and comparer.suits_planes:
        found = _all_by_planes(items, rows, comparer, limit)
    else:
        found = _all_by_nibbles(items, rows, comparer, limit)
    if rows.lanes < rows.first < rows.lanes + rows.width:
        return _without_later_lanes(comparer.close, found, rows.lanes)
    return found


@helper
def close_few(task: Task, items: Array, rows: Rows, comparer: Comparer) -> int:
    """Find the close pairs of a bucket that is too small for a tile."""
    first, end, lanes, width = rows
    found = 0
    for row in range(first, end):
        low = 0
        for lane in range(width):
            apart = signature_distance(task.metric, task.costs, items[lanes + lane].signature, items[row].signature)
            low |= (apart <= task.max_distance) << lane
        found = _note(comparer.close, found, row, 0, low)
    return found
