"""Hash every window, and scatter the windows by partition.

An *item* is two int64: the window's signature, and `position << KEY_BITS | key`.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import KEY_BITS, PARTITIONS, Layout, Projection
from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import offset, popcount, prefetch, trailing_zeros
from gpulsh.jit.simd import at_most, load_bytes, lookup, rows_to_records, splat_bytes, store, where_equal

BLOCK = 128  # windows hashed at once
ROWS = 12  # a row holds one byte of each window in a block: eight of the signature, then four of the key
PARTITION_ROW = 8


class Terms(NamedTuple):
    """A projection cut into bytes. Row r is the XOR of the table look-ups `first[r]` to `first[r + 1]`."""

    first: Array
    offsets: Array
    tables: Array

    @classmethod
    def of(cls, projection: Projection) -> "Terms":
        first, offsets, tables = [0], [], []
        for tabulation, rows in ((projection.signature, PARTITION_ROW), (projection.key, ROWS - PARTITION_ROW)):
            planes = tabulation.tables.view(np.uint8).reshape(-1, 32, 8)
            for row in range(rows):
                used = planes[:, :, row].any(axis=1)
                offsets.append(tabulation.offsets[used])
                tables.append(planes[used, :, row])
                first.append(first[-1] + offsets[-1].size)
        return cls(np.array(first), np.concatenate(offsets), np.ascontiguousarray(np.concatenate(tables)))


@helper
def hash_block(codes: Array, alphabet_size: int, terms: Terms, rows: Array, first_row: int, end_row: int) -> None:
    """Fill rows for the `BLOCK` windows that start at `codes[0]`."""
    for row in range(first_row, end_row):
        if alphabet_size <= 16:
            a = b = c = d = splat_bytes(0)
            for term in range(terms.first[row], terms.first[row + 1]):
                at, table = terms.offsets[term], term * 32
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
            a, sixteen = splat_bytes(0), splat_bytes(16)
            for term in range(terms.first[row], terms.first[row + 1]):
                letters = load_bytes(codes, terms.offsets[term] + lane)
                low, high = lookup(terms.tables, term * 32, letters), lookup(terms.tables, term * 32 + 16, letters)
                a = a ^ low ^ ((low ^ high) & where_equal(letters & sixteen, sixteen))
            store(rows, row * BLOCK + lane, a)


@kernel
def count_keys(layout: Layout, terms: Terms, start: int, end: int, rows: Array, counts: Array) -> int:
    """Add to `counts` the windows of each partition between `start` and `end`, which are multiples of `BLOCK`."""
    partition = offset(rows, PARTITION_ROW * BLOCK)
    for block in range(start, end, BLOCK):
        if layout.seedable[block >> 6] | layout.seedable[(block >> 6) + 1] == 0:
            continue
        hash_block(offset(layout.codes, block), layout.alphabet_size, terms, rows, PARTITION_ROW, PARTITION_ROW + 1)
        for lane in range(0, BLOCK, 64):
            chosen = layout.seedable[(block + lane) >> 6]
            if popcount(chosen) == 64:
                for i in range(lane, lane + 64):
                    counts[partition[i]] += 1
                continue
            while chosen:
                counts[partition[lane + trailing_zeros(chosen)]] += 1
                chosen &= chosen - 1
    return 0


@kernel
def gather_keys(
    layout: Layout, terms: Terms, start: int, end: int, first: int, last: int, rows: Array, staged: Array,
    cursors: Array, items: Array,
) -> int:  # fmt: skip
    """Write the item of each window in partitions `first` to `last` at its partition's cursor, and advance that.

    `count_keys` has sized the partitions, so `items` cannot overflow.
    """
    lowest, highest = splat_bytes(first), splat_bytes(last)
    for block in range(start, end, BLOCK):
        if layout.seedable[block >> 6] | layout.seedable[(block >> 6) + 1] == 0:
            continue
        hash_block(offset(layout.codes, block), layout.alphabet_size, terms, rows, 0, ROWS)
        for lane in range(0, BLOCK, 32):
            partitions = load_bytes(rows, PARTITION_ROW * BLOCK + lane)
            chosen = at_most(lowest, partitions) & at_most(partitions, highest)
            chosen &= layout.seedable[(block + lane) >> 6] >> (lane & 32)
            if chosen:
                rows_to_records(rows, lane, BLOCK, staged)
            while chosen:
                i = trailing_zeros(chosen)
                chosen &= chosen - 1
                key = staged[2 * i + 1]
                at = cursors[key & (PARTITIONS - 1)]
                cursors[key & (PARTITIONS - 1)] = at + 1
                items[2 * at] = staged[2 * i]
                items[2 * at + 1] = (block + lane + i) << KEY_BITS | key
                prefetch(items, 2 * at + 8)
    return 0


def new_rows() -> Array:
    return np.zeros(ROWS * BLOCK, np.uint8)
