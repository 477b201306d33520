"""Compare all targets of each bucket with all of its queries.

Up to 128 target signatures are laid out as a tile: 16 rows of nibbles, one target a byte lane. The distance from
a query to 32 targets, or 64 with AVX-512, is then 16 byte shuffles and 16 additions, with the query's nibbles
choosing the tables. Where a bucket has more queries than targets, the two change parts.
"""

import numpy as np

from gpulsh.backends.cpu.check import Sink, drain
from gpulsh.backends.filters import distance
from gpulsh.backends.interface import KEY_BITS, Layout, Metric, Task
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, load_byte, offset, shift_right, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import at_most, load_bytes, load_wide, lookup, records_to_nibbles, splat_bytes, splat_wide

TILE = 128
QUEUE = 128  # close pairs gathered before they are tested; enough to hide the wait for memory
HEADROOM = QUEUE + TILE  # the most seeds that one step can add
_KEY_MASK = (1 << KEY_BITS) - 1
_FEW_PAIRS = 24  # a bucket with no more pairs than this is not worth a tile

# Fields of the `state` array, with which the kernel resumes after its output was full.
BUCKET, FIRST_TARGET, QUERY, PAIRS, STATE_SIZE = range(5)


def distance_tables(metric: Metric) -> Array:
    """For each value of a query's byte, 32 bytes: the distances of its low and its high nibble to all nibbles."""
    pair = np.array([(low | high & metric.merge) + (high & metric.repeat) for high in (0, 1) for low in (0, 1)])
    byte = np.arange(256)[:, None]
    difference = np.hstack([(byte & 15) ^ np.arange(16), (byte >> 4) ^ np.arange(16)])
    return (pair[difference & 3] + pair[difference >> 2]).astype(np.uint8)


@helper
def _position(items: Array, i: int) -> int:
    return shift_right(items[2 * i + 1], KEY_BITS)


@helper
def _same_key(items: Array, i: int, j: int) -> bool:
    return (items[2 * i + 1] ^ items[2 * j + 1]) & _KEY_MASK == 0


@helper
def _bucket_end(items: Array, start: int, count: int) -> int:
    end = start + 1
    if end < count and _same_key(items, start, end):
        while end + 16 < count and _same_key(items, start, end + 16):
            end += 16
        for halving in range(4):  # with no branch to mispredict
            ahead = end + (8 >> halving)
            end = ahead if (ahead < count) & _same_key(items, start, ahead) else end
        end += 1
    return end


@helper
def _first_at(items: Array, low: int, high: int, position: int) -> int:
    """The first item from `low` to `high` that is at `position` or later."""
    while low < high:
        middle = (low + high) >> 1
        before = _position(items, middle) < position
        low, high = (middle + 1 if before else low), (high if before else middle)
    return low


@helper
def _target_limit(layout: Layout, q: int) -> int:
    return smaller(q, layout.mirror - q) if layout.mirror else q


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
def _next_close(
    items: Array, query: int, end: int, tile: Array, blocks: int, tables: Array, max_distance: int, state: Array
) -> tuple[int, int, int]:
    """The inner loop: the next query that is close to some lane, and those lanes; or `end`."""
    while query < end:
        state[QUERY] = query  # a store in the loop also keeps LLVM from copying the tile to the stack before it
        low, high = _close_lanes(tile, blocks, tables, offset(items, 2 * query), max_distance)
        if low | high:
            return query, low, high
        query += 1
    return end, 0, 0


@kernel
def bucket_pairs(task: Task, items: Array, count: int, tables: Array, tile: Array, sink: Sink, state: Array) -> int:
    """Write the seeds of `count` sorted items to `sink.seeds`, and return their number.

    When the output is nearly full, it returns early with `state[BUCKET]` below `count`; call it again to go on.
    `items` must be readable for 32 items past `count`.
    """
    layout, check = task.layout, task.check
    waiting = emitted = 0
    start, resume_target, resume_query = state[BUCKET], state[FIRST_TARGET], state[QUERY]
    while start < count:
        end = _bucket_end(items, start, count)
        if end == start + 1:
            start = end
            continue
        targets_end = _first_at(items, start, end, layout.target_end)
        queries = _first_at(items, start, end, layout.query_start) if layout.mirror else targets_end
        pairs = (targets_end - start) * (end - queries)
        # The larger side fills the lanes better, so outside a self-comparison the two may change parts.
        swapped = layout.mirror == 0 and end - queries > targets_end - start
        lanes, lanes_end = (queries, end) if swapped else (start, targets_end)
        for first in range(larger(lanes, resume_target), lanes_end if pairs else start, TILE):
            width = smaller(TILE, lanes_end - first)
            blocks = (width + 31) >> 5 if pairs > _FEW_PAIRS else 0
            for block in range(blocks):
                records_to_nibbles(items, 2 * (first + 32 * block), offset(tile, 32 * block), TILE)
            query, last = (start, targets_end) if swapped else (larger(queries, first + 1), end)
            query, resume_query = larger(query, resume_query), 0
            if layout.mirror:
                last = _first_at(items, query, end, layout.mirror - _position(items, first))
            while query < last:
                if blocks == 4:
                    query, low, high = _next_close(items, query, last, tile, 4, tables, task.max_distance, state)
                elif blocks == 3:
                    query, low, high = _next_close(items, query, last, tile, 3, tables, task.max_distance, state)
                elif blocks == 2:
                    query, low, high = _next_close(items, query, last, tile, 2, tables, task.max_distance, state)
                elif blocks == 1:
                    query, low, high = _next_close(items, query, last, tile, 1, tables, task.max_distance, state)
                else:
                    low = high = 0
                    for lane in range(width):
                        difference = items[2 * (first + lane)] ^ items[2 * query]
                        low |= int(distance(task.metric, difference) <= task.max_distance) << lane
                while low | high:
                    lane = trailing_zeros(low) if low else 64 + trailing_zeros(high)
                    low, high = low & (low - 1), (high if low else high & (high - 1))
                    if lane >= width:
                        break
                    t, q = _position(items, first + lane), _position(items, query)
                    t, q = (q, t) if swapped else (t, q)
                    if t >= _target_limit(layout, q):
                        break
                    sink.pending[2 * waiting], sink.pending[2 * waiting + 1] = t + check.anchor, q + check.anchor
                    waiting += 1
                query += 1
                if waiting >= QUEUE:
                    emitted, waiting = drain(task, sink, waiting, emitted), 0
                    if emitted + HEADROOM > sink.capacity:
                        state[BUCKET], state[FIRST_TARGET], state[QUERY] = start, first, query
                        return emitted
        state[PAIRS] += pairs
        start = end
    state[BUCKET] = count
    return drain(task, sink, waiting, emitted)
