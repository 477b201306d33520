"""Hash every window, and scatter the windows by partition.

A partition is scattered in *slices*, by more bits of the shared key, so that a slice can be bucketed within the cache.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import KEY_BITS, PARTITIONS, Layout, Tabulation
from gpulsh.runtime.jit import Array, aligned_zeros, helper, kernel, record
from gpulsh.runtime.jit.scalar import offset, popcount, prefetch, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import (
    at_most,
    gather_rows,
    load_bytes,
    lookup,
    lookup_32,
    rows_to_records,
    splat_bytes,
    store,
)

BLOCK = 128  # windows hashed at once
ROWS = 14  # a row holds one byte of each window in a block: eight of the signature, four of the rest, two of the slice
PARTITION_ROW = 12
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
def hash_block(
    codes: Array, stride: int, alphabet_size: int, terms: Terms, rows: Array, first_row: int, end_row: int
) -> None:
    """Fill rows for the `BLOCK` windows whose i-th letters start at `codes[i * stride]`."""
    for row in range(first_row, end_row):
        if alphabet_size <= 16:
            a = b = c = d = splat_bytes(0)
            for term in range(terms.first[row], terms.first[row + 1]):
                at, table = terms.offsets[term] * stride, term * 32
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
                a = a ^ lookup_32(terms.tables, term * 32, load_bytes(codes, terms.offsets[term] * stride + lane))
            store(rows, row * BLOCK + lane, a)


@helper
def _hash_partitions(layout: Layout, terms: Terms, block: int, rows: Array, count: int) -> None:
    hash_block(offset(layout.codes, block), 1, layout.alphabet_size, terms, rows, PARTITION_ROW, PARTITION_ROW + count)


@helper
def _slice_of(terms: Terms, partition: int, rest: int) -> int:
    return partition << terms.slice_bits | rest & ((1 << terms.slice_bits) - 1)


@kernel
def count_keys(layout: Layout, terms: Terms, start: int, end: int, rows: Array, counts: Array) -> int:
    """Add to `counts` the windows of each slice between `start` and `end`, which are multiples of `BLOCK`."""
    partition = offset(rows, PARTITION_ROW * BLOCK)
    for block in range(start, end, BLOCK):
        if layout.seedable[block >> 6] | layout.seedable[(block >> 6) + 1] == 0:
            continue
        _hash_partitions(layout, terms, block, rows, 2)
        for lane in range(0, BLOCK, 64):
            chosen = layout.seedable[(block + lane) >> 6]
            if popcount(chosen) == 64:
                for i in range(lane, lane + 64):
                    counts[_slice_of(terms, partition[i], partition[BLOCK + i])] += 1
                continue
            while chosen:
                i = lane + trailing_zeros(chosen)
                counts[_slice_of(terms, partition[i], partition[BLOCK + i])] += 1
                chosen &= chosen - 1
    return 0


class Staging(NamedTuple):
    """One thread's buffers."""

    rows: Array
    picked: Array  # positions that wait for a full block
    letters: Array  # row i has the i-th letter of each picked window
    records: Array

    @classmethod
    def new(cls, terms: Terms) -> "Staging":
        letters, records = aligned_zeros((terms.reach + 16) * BLOCK), aligned_zeros(BLOCK, ITEM)
        return cls(aligned_zeros(ROWS * BLOCK), np.zeros(2 * BLOCK + 8, np.int64), letters, records)


@helper
def _scatter(layout: Layout, terms: Terms, staging: Staging, count: int, cursors: Array, items: Array) -> None:
    """Hash the first `count` picked windows, and write each item at its slice's cursor."""
    for lane in range(0, BLOCK, 32):
        for first in range(0, terms.reach, 16):
            gather_rows(
                layout.codes, offset(staging.picked, lane), first, offset(staging.letters, first * BLOCK + lane), BLOCK
            )
    hash_block(staging.letters, BLOCK, layout.alphabet_size, terms, staging.rows, 0, ROWS)
    for lane in range(0, BLOCK, 32):
        rows_to_records(staging.rows, lane, BLOCK, offset(staging.records, lane))
    for i in range(count):
        hashes = staging.records[i]
        number = _slice_of(terms, hashes.place >> 32 & (PARTITIONS - 1), hashes.place >> 40)
        at = cursors[number]
        cursors[number] = at + 1
        items[at].signature = hashes.signature
        items[at].place = staging.picked[i] << KEY_BITS | hashes.place & 0xFFFFFFFF
        prefetch(items, at + 4)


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
    lowest, highest, picked, count = splat_bytes(first), splat_bytes(last), staging.picked, 0
    for block in range(start, end + BLOCK, BLOCK):
        if block < end and layout.seedable[block >> 6] | layout.seedable[(block >> 6) + 1]:
            _hash_partitions(layout, terms, block, staging.rows, 1)
            for lane in range(0, BLOCK, 64):
                low, high = (
                    load_bytes(staging.rows, PARTITION_ROW * BLOCK + lane),
                    load_bytes(staging.rows, PARTITION_ROW * BLOCK + lane + 32),
                )
                chosen = (
                    at_most(lowest, low) & at_most(low, highest)
                    | (at_most(lowest, high) & at_most(high, highest)) << 32
                )
                chosen &= layout.seedable[(block + lane) >> 6]
                at, count = count, count + popcount(chosen)
                while at < count:  # eight at a time, with few branches to mispredict; the excess is overwritten
                    for i in range(8):
                        picked[at + i] = block + lane + trailing_zeros(chosen)
                        chosen &= chosen - 1
                    at += 8
        if count >= BLOCK or (block >= end and count):
            _scatter(layout, terms, staging, smaller(count, BLOCK), cursors, items)
            count -= smaller(count, BLOCK)
            for i in range(count):
                picked[i] = picked[BLOCK + i]
    return 0
