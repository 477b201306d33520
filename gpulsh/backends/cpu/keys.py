"""Hash every window, and scatter the windows by partition.

A partition is scattered in *slices*, by more bits of the shared key, so that a slice can be bucketed within the cache.
"""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.backends.interface import KEY_BITS, PARTITIONS, Layout, Tabulation
from gpulsh.runtime.jit import Array, aligned_zeros, helper, kernel, record
from gpulsh.runtime.jit.scalar import offset, popcount, prefetch, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import (
    LISTED_BITS,
    can_list_bits,
    equal,
    gather_rows,
    list_bits,
    load_bytes,
    load_wide,
    lookup,
    lookup_32,
    maximum,
    minimum,
    rows_to_records,
    splat_bytes,
    splat_wide,
    store,
)

BLOCK = 128  # windows hashed at once
ROWS = 14  # a row holds one byte of each window in a block: eight of the signature, four of the rest, two of the slice
PARTITION_ROW = 12
_STEP = 2048  # windows looked through at once
_AHEAD = 4096  # letters; the processor would not fetch across a page by itself
ITEM = record("signature place")  # `place` is `position << KEY_BITS | rest`, where the rest of the key is its core


class Terms(NamedTuple):
    """The hashes cut into bytes. Row r is the XOR of the table look-ups `first[r]` to `first[r + 1]`."""

    first: Array
    offsets: Array
    tables: Array
    reach: int  # the letters of a window that are read
    slice_bits: int

    @classmethod
    def of(cls, signature: Tabulation, rest: Tabulation, key: Tabulation, slice_bits: int) -> "Terms":
        first, offsets, tables = [0], [], []
        for tabulation, rows in ((signature, 8), (rest, 4), (key, 2)):
            planes = tabulation.tables.view(np.uint8).reshape(-1, 32, 8)
            for row in range(rows):
                used = planes[:, :, row].any(axis=1)
                offsets.append(tabulation.offsets[used])
                tables.append(planes[used, :, row])
                first.append(first[-1] + offsets[-1].size)
        joined = np.concatenate(offsets)
        return cls(
            np.array(first),
            joined,
            np.ascontiguousarray(np.concatenate(tables)),
            int(joined.max(initial=0)) + 1,
            slice_bits,
        )


@helper
def _hash_block(codes: Array, alphabet_size: int, terms: Terms, rows: Array) -> None:
    """Fill the rows for the `BLOCK` windows whose i-th letters start at `codes[i * BLOCK]`."""
    for row in range(ROWS):
        if alphabet_size <= 16:
            a = b = c = d = splat_bytes(0)
            for term in range(terms.first[row], terms.first[row + 1]):
                at, table = terms.offsets[term] * BLOCK, term * 32
                a = a ^ lookup(terms.tables, table, load_bytes(codes, at))
                b = b ^ lookup(terms.tables, table, load_bytes(codes, at + 32))
                c = c ^ lookup(terms.tables, table, load_bytes(codes, at + 64))
                d = d ^ lookup(terms.tables, table, load_bytes(codes, at + 96))
            store(rows, row * BLOCK, a)
            store(rows, row * BLOCK + 32, b)
            store(rows, row * BLOCK + 64, c)
            store(rows, row * BLOCK + 96, d)
            continue
        for lane in range(0, BLOCK, 32):
            a = splat_bytes(0)
            for term in range(terms.first[row], terms.first[row + 1]):
                a = a ^ lookup_32(terms.tables, term * 32, load_bytes(codes, terms.offsets[term] * BLOCK + lane))
            store(rows, row * BLOCK + lane, a)


@helper
def _key_bytes(layout: Layout, terms: Terms, start: int, row: int) -> tuple[Any, Any]:
    """One row's byte for the `BLOCK` windows from `start`, in two halves."""
    prefetch(layout.codes, start + _AHEAD)
    prefetch(layout.codes, start + _AHEAD + 64)
    low = high = splat_wide(0)
    for term in range(terms.first[row], terms.first[row + 1]):
        low_letters = load_wide(layout.codes, start + terms.offsets[term])
        high_letters = load_wide(layout.codes, start + terms.offsets[term] + 64)
        if layout.alphabet_size <= 16:
            low = low ^ lookup(terms.tables, term * 32, low_letters)
            high = high ^ lookup(terms.tables, term * 32, high_letters)
        else:
            low = low ^ lookup_32(terms.tables, term * 32, low_letters)
            high = high ^ lookup_32(terms.tables, term * 32, high_letters)
    return low, high


@helper
def _slice_of(terms: Terms, partition: int, rest: int) -> int:
    return partition << terms.slice_bits | rest & ((1 << terms.slice_bits) - 1)


@helper
def _count_word(terms: Terms, chosen: int, rows: Array, counts: Array) -> None:
    """Count the `chosen` ones of 64 windows."""
    if chosen == -1:
        for i in range(64):
            counts[_slice_of(terms, rows[i], rows[BLOCK + i])] += 1
        return
    while chosen:
        i = trailing_zeros(chosen)
        counts[_slice_of(terms, rows[i], rows[BLOCK + i])] += 1
        chosen &= chosen - 1


@helper
def _lanes_within(partitions: Any, first: int, last: int) -> int:
    return equal(partitions, minimum(maximum(partitions, splat_wide(first)), splat_wide(last)))


@kernel
def count_keys(
    layout: Layout, terms: Terms, start: int, end: int, first: int, last: int, rows: Array, counts: Array
) -> int:
    """Add to `counts` the windows of each slice of partitions `first` to `last`.

    Those from `start` to `end` are counted, which are multiples of `BLOCK`.
    """
    for block in range(start, end, BLOCK):
        low_lanes = layout.seedable[block >> 6]
        high_lanes = layout.seedable[(block >> 6) + 1]
        if low_lanes | high_lanes == 0:
            continue
        low, high = _key_bytes(layout, terms, block, PARTITION_ROW)
        store(rows, 0, low)
        store(rows, 64, high)
        low_lanes &= _lanes_within(low, first, last)
        high_lanes &= _lanes_within(high, first, last)
        if terms.slice_bits:
            low, high = _key_bytes(layout, terms, block, PARTITION_ROW + 1)
            store(rows, BLOCK, low)
            store(rows, BLOCK + 64, high)
        _count_word(terms, low_lanes, rows, counts)
        _count_word(terms, high_lanes, offset(rows, 64), counts)
    return 0


class Staging(NamedTuple):
    """One thread's buffers."""

    rows: Array
    chosen: Array  # a bit for each window of a step
    picked: Array  # positions that wait for a full block
    letters: Array  # row i has the i-th letter of each picked window
    records: Array

    @classmethod
    def new(cls, terms: Terms) -> "Staging":
        letters = aligned_zeros((terms.reach + 16) * BLOCK)
        records = aligned_zeros(BLOCK, ITEM)
        chosen = np.zeros(_STEP // 64, np.int64)
        picked = np.zeros(_STEP + 2 * BLOCK, np.int64)
        return cls(aligned_zeros(ROWS * BLOCK), chosen, picked, letters, records)


@helper
def _scatter(
    layout: Layout, terms: Terms, staging: Staging, picked: Array, count: int, cursors: Array, items: Array
) -> None:
    """Hash the first `count` picked windows, and write each item at its slice's cursor."""
    for lane in range(0, BLOCK, 32):
        for first in range(0, terms.reach, 16):
            gather_rows(layout.codes, offset(picked, lane), first, offset(staging.letters, first * BLOCK + lane), BLOCK)
    _hash_block(staging.letters, layout.alphabet_size, terms, staging.rows)
    for lane in range(0, BLOCK, 32):
        rows_to_records(staging.rows, lane, BLOCK, offset(staging.records, lane))
    for i in range(count):
        hashes = staging.records[i]
        number = _slice_of(terms, hashes.place >> 32 & (PARTITIONS - 1), hashes.place >> 40)
        at = cursors[number]
        cursors[number] = at + 1
        items[at].signature = hashes.signature
        items[at].place = picked[i] << KEY_BITS | hashes.place & 0xFFFFFFFF
        prefetch(items, at + 4)


@helper
def _list_windows(lanes: int, start: int, picked: Array) -> None:
    """Write the position of each set bit. It has few branches, as it writes several at a time, and so too many."""
    while True:
        if can_list_bits():
            lanes = list_bits(lanes, start, picked)
            picked = offset(picked, LISTED_BITS)
        else:
            for i in range(4):
                picked[i] = start + trailing_zeros(lanes)
                lanes = lanes & (lanes - 1)
            picked = offset(picked, 4)
        if lanes == 0:
            return


@helper
def _pick(
    layout: Layout, terms: Terms, start: int, end: int, first: int, last: int, staging: Staging, count: int
) -> int:
    """Add to the `count` picked windows those of these partitions, and return their new number.

    There are two loops, so that the first has no branch that hangs on the letters.
    """
    chosen = staging.chosen
    any_lanes = 0
    seedable = offset(layout.seedable, start >> 6)
    for block in range((end - start) // BLOCK):
        low_lanes = seedable[2 * block]
        high_lanes = seedable[2 * block + 1]
        if low_lanes | high_lanes:
            low, high = _key_bytes(layout, terms, start + BLOCK * block, PARTITION_ROW)
            low_lanes &= _lanes_within(low, first, last)
            high_lanes &= _lanes_within(high, first, last)
        chosen[2 * block] = low_lanes
        chosen[2 * block + 1] = high_lanes
        any_lanes |= low_lanes | high_lanes
    for word in range((end - start) >> 6 if any_lanes else 0):
        lanes = chosen[word]
        _list_windows(lanes, start + 64 * word, offset(staging.picked, count))
        count += popcount(lanes)
    return count


@kernel
def gather_keys(
    layout: Layout,
    terms: Terms,
    start: int,
    end: int,
    first: int,
    last: int,
    staging: Staging,
    cursors: Array,
    items: Array,
) -> int:
    """Write the item of each window in partitions `first` to `last` at its slice's cursor, and advance that.

    Only the partition's byte is hashed for all windows, so a narrow key range costs little more than its own windows.
    `count_keys` has sized the partitions, so `items` cannot overflow.
    """
    picked, count = staging.picked, 0
    for step in range(start, end, _STEP):
        count = _pick(layout, terms, step, smaller(step + _STEP, end), first, last, staging, count)
        done = 0
        while count - done >= (BLOCK if step + _STEP < end else 1):
            _scatter(layout, terms, staging, offset(picked, done), smaller(count - done, BLOCK), cursors, items)
            done += BLOCK
        count -= done
        for i in range(count if done else 0):
            picked[i] = picked[done + i]
    return 0
