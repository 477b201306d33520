"""Bring the buckets of one partition together."""

import numpy as np

from gpulsh.jit import Array, kernel
from gpulsh.jit.scalar import prefetch

_DIGIT_BITS = 12  # more write streams than this no longer fit the second-level cache


@kernel
def radix_pass(items: Array, count: int, shift: int, bits: int, cursors: Array, out: Array) -> int:
    """A stable counting sort of items by `bits` bits of the key. `cursors` comes zeroed."""
    mask = (1 << bits) - 1
    for i in range(count):
        cursors[items[2 * i + 1] >> shift & mask] += 1
    total = 0
    for digit in range(mask + 1):
        cursors[digit], total = total, total + cursors[digit]
    for i in range(count):
        word = items[2 * i + 1]
        at = cursors[word >> shift & mask]
        cursors[word >> shift & mask] = at + 1
        out[2 * at] = items[2 * i]
        out[2 * at + 1] = word
        prefetch(out, 2 * at + 8)
    return 0


def sort_partition(items: Array, count: int, key_bits: int, spare: Array) -> Array:
    """Sort by key, keeping each bucket in the order of positions. The result is `items` or `spare`."""
    shift = 8
    for passes_left in range(-(-(key_bits - shift) // _DIGIT_BITS), 0, -1):
        bits = -(-(key_bits - shift) // passes_left)
        radix_pass(items, count, shift, bits, np.zeros(1 << bits, np.int64), spare)
        items, spare, shift = spare, items, shift + bits
    return items
