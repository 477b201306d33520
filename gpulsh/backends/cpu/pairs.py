"""Compare all targets of each bucket with all of its queries.

Up to 128 target signatures are laid out as a tile: 16 rows of nibbles, one target a byte lane. The distance from
a query to 32 targets, or 64 with AVX-512, is then 16 byte shuffles and 16 additions, with the query's nibbles
choosing the tables. Where a bucket has more queries than targets, the two change parts.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.cpu.check import Sink, drain
from gpulsh.backends.cpu.sort import Members, Sorter, first_at, position_of, sort_slice
from gpulsh.backends.filters import distance, is_thinned, signature_distance
from gpulsh.backends.interface import KEY_BITS, Costs, Metric, Task
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.bits import bit_range
from gpulsh.runtime.jit.scalar import larger, load_byte, offset, shift_right, smaller, trailing_zeros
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

TILE = 128
ROWS = 128  # queries that meet a tile before their close pairs are looked at
QUEUE = 128  # close pairs gathered before they are tested; enough to hide the wait for memory
HEADROOM = QUEUE + TILE * ROWS  # the most seeds that one step can add
_FEW_PAIRS = 12  # a bucket with no more pairs than this is not worth a tile


CLOSE = record("row lanes")  # twice a query and a half of the tile, and one bit for each of its lanes that is close
CLOSE_ROOM = 4 * ROWS  # of a ring
# Where the kernel goes on after its output was full: a slice, a member, a bucket, a tile and a row.
PROGRESS = record("slice member buckets bucket tile row pairs waiting")


class Comparer(NamedTuple):
    """One thread's buffers."""

    tables: Array
    tile: Array
    close: Array


class _Rows(NamedTuple):
    """The items from `first` to `end`, which meet the `width` items from `lanes` on."""

    first: int
    end: int
    lanes: int
    width: int


def distance_tables(metric: Metric, costs: Costs) -> Array:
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
def _close_rows(items: Array, rows: _Rows, comparer: Comparer, blocks: int, limit: int) -> int:
    """The inner loop. It has no branch to mispredict: a row with no close lane is overwritten by the next."""
    found = 0
    low_lanes = bit_range(0, rows.width, 0)
    high_lanes = bit_range(0, rows.width, 1)
    for row in range(rows.first, rows.end):
        low, high = _close_lanes(comparer.tile, blocks, comparer.tables, offset(items, row), limit)
        if 0 < row - rows.lanes < rows.width:  # in a self-comparison: not the window itself, nor those after it
            before = bit_range(0, row - rows.lanes, (row - rows.lanes - 1) >> 6)
            low, high = (low & before, 0) if row - rows.lanes <= 64 else (low, high & before)
        comparer.close[found].row = 2 * row
        comparer.close[found].lanes = low & low_lanes
        found += low & low_lanes != 0
        if blocks > 2:
            comparer.close[found].row = 2 * row + 1
            comparer.close[found].lanes = high & high_lanes
            found += high & high_lanes != 0
    return found


@helper
def _close_few(task: Task, items: Array, rows: _Rows, comparer: Comparer) -> int:
    """As `_close_rows`, with no tile."""
    found, (first, end, lanes, width) = 0, rows
    for row in range(first, end):
        close, low = comparer.close[found], 0
        for lane in range(width):
            apart = signature_distance(task.metric, task.costs, items[lanes + lane].signature, items[row].signature)
            low |= (apart <= task.max_distance) << lane
        close.row, close.lanes = 2 * row, low
        found += low != 0
    return found


@helper
def _queue(task: Task, items: Array, lanes: int, close: Array, count: int, sink: Sink, waiting: int) -> int:
    """Test the close pairs on all that their items carry, and add those that pass to the `waiting` ones.

    A row gives one lane at a time, and goes to the back of the ring while it has more, so the loop has one branch.
    """
    mirror = task.layout.mirror if task.layout.mirror else 1 << 62
    n = 0
    while n < count:
        number = close[n % CLOSE_ROOM].row
        bits = close[n % CLOSE_ROOM].lanes
        back = close[count % CLOSE_ROOM]
        back.row, back.lanes = number, bits & (bits - 1)
        n, count = n + 1, count + (bits & (bits - 1) != 0)
        row = items[number >> 1]
        lane = items[lanes + 64 * (number & 1) + trailing_zeros(bits)]
        apart = distance(task.metric, lane.signature ^ row.signature)
        wide = apart + distance(task.metric, (lane.place ^ row.place) & ((1 << KEY_BITS) - 1))
        t = shift_right(lane.place, KEY_BITS)
        q = shift_right(row.place, KEY_BITS)
        t, q = (t, q) if task.layout.mirror else (smaller(t, q), larger(t, q))
        sink.pending[2 * waiting] = t + task.check.anchor
        sink.pending[2 * waiting + 1] = q + task.check.anchor
        wanted = (t < q) & (t < mirror - q) & (wide <= task.max_wide_distance)
        waiting += wanted & (not is_thinned(task.near_distance, apart, t))
    return waiting


@helper
def _compare_bucket(task: Task, items: Array, buckets: Array, comparer: Comparer, sink: Sink, progress: Array) -> bool:
    """Compare from where `progress` says. Returns False if it stops early, when enough pairs are waiting."""
    layout = task.layout
    done = progress[0]
    limit = task.max_distance
    start = buckets[done.bucket].start
    targets_end = buckets[done.bucket].targets_end
    end = buckets[done.bucket].end
    queries = first_at(items, start, end, layout.query_start) if layout.mirror else targets_end
    pairs = (targets_end - start) * (end - queries)
    # The larger side fills the lanes better, so outside a self-comparison the two may change parts.
    swapped = layout.mirror == 0 and end - queries > targets_end - start
    lanes, lanes_end = (queries, end) if swapped else (start, targets_end)
    for first in range(larger(lanes, done.tile), lanes_end if pairs else start, TILE):
        width = smaller(TILE, lanes_end - first)
        blocks = (width + 31) >> 5 if pairs > _FEW_PAIRS else 0
        for block in range(blocks if done.row == 0 else 0):
            records_to_nibbles(items, first + 32 * block, offset(comparer.tile, 32 * block), TILE)
        row, last = (start, targets_end) if swapped else (larger(queries, first + 1), end)
        row = larger(row, done.row)
        done.row = 0
        if layout.mirror:
            last = first_at(items, row, end, layout.mirror - position_of(items, first))
        while row < last:
            rows = _Rows(row, smaller(row + ROWS, last), first, width)
            if blocks == 4 or (blocks == 3 and has_shuffle(64)):
                found = _close_rows(items, rows, comparer, 4, limit)
            elif blocks == 3:
                found = _close_rows(items, rows, comparer, 3, limit)
            elif blocks == 2:
                found = _close_rows(items, rows, comparer, 2, limit)
            elif blocks == 1:
                found = _close_rows(items, rows, comparer, 1, limit)
            else:
                found = _close_few(task, items, rows, comparer)
            row = rows.end
            done.waiting = _queue(task, items, first, comparer.close, found, sink, done.waiting)
            if done.waiting >= QUEUE:
                done.tile, done.row = first, row
                return False
    done.bucket += 1
    done.tile = 0
    done.pairs = done.pairs + pairs
    return True


@kernel
def bucket_pairs(
    task: Task,
    items: Array,
    bounds: Array,
    slices: int,
    members: Members,
    sorter: Sorter,
    comparer: Comparer,
    sink: Sink,
    progress: Array,
) -> int:
    """Bucket each slice for each member, write the seeds to `sink.seeds`, and return their number.

    When the output is nearly full, it returns before `progress` has passed the last slice; call it again to go on.
    The items must be readable for 32 more than there are.
    """
    done, emitted = progress[0], 0
    while done.slice < slices and emitted + HEADROOM <= sink.capacity:
        source = offset(items, bounds[done.slice])
        if done.bucket == done.buckets:
            count = bounds[done.slice + 1] - bounds[done.slice]
            done.buckets = sort_slice(task.layout, source, count, members, done.member, sorter) if count > 1 else 0
            done.bucket = 0
        source = sorter.items if members.passes & 1 else source
        while done.bucket < done.buckets and _compare_bucket(task, source, sorter.buckets, comparer, sink, progress):
            pass
        if done.bucket == done.buckets:
            done.member = (done.member + 1) % members.count_
            done.slice += done.member == 0
        if done.waiting >= QUEUE or done.slice == slices:
            emitted = drain(task, sink, done.waiting, emitted)
            done.waiting = 0
    return emitted
