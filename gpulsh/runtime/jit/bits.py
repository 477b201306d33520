"""Bit sets in arrays of 64-bit words."""

import numpy as np

from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import clear_atomically, larger, set_atomically, shift_right, smaller, trailing_zeros


def new_bits(count: int) -> Array:
    """All clear, with room to read a word beyond the last."""
    return np.zeros(count // 64 + 2, np.uint64)


@helper
def bit_range(start: int, end: int, word: int) -> int:
    """The bits of word number `word` that lie from `start` to `end`, which must overlap it."""
    return -1 << larger(start - 64 * word, 0) & shift_right(-1, larger(64 * word + 64 - end, 0))


@helper
def set_range(bits: Array, start: int, end: int) -> None:
    if start < end:
        for word in range(start >> 6, (end + 63) >> 6):
            bits[word] |= bit_range(start, end, word)


@helper
def set_shared_range(bits: Array, start: int, end: int) -> None:
    """As `set_range`, in bits that other threads set too."""
    if start < end:
        for word in range(start >> 6, (end + 63) >> 6):
            wanted = bit_range(start, end, word)
            if wanted == -1:
                bits[word] = -1
            else:
                set_atomically(bits, word, wanted)


@helper
def next_bit(bits: Array, start: int, end: int, value: int) -> int:
    """Find the first bit from `start` on that has this value, or else return `end`."""
    while start < end:
        wanted = shift_right(bits[start >> 6] ^ (value - 1), start & 63)
        if wanted:
            return smaller(end, start + trailing_zeros(wanted))
        start = (start | 63) + 1
    return end


@kernel
def _set_ranges(bits: Array, intervals: Array, count: int) -> int:
    for i in range(count):
        set_shared_range(bits, intervals[2 * i], intervals[2 * i + 1])
    return 0


def set_bits(bits: Array, intervals: Array) -> None:
    """Set the bits of these intervals. Other threads may set the same array meanwhile."""
    _set_ranges(bits, np.ascontiguousarray(intervals), len(intervals))


@kernel
def _clear_ranges(bits: Array, intervals: Array, count: int) -> int:
    for i in range(count):
        start, end = intervals[2 * i], intervals[2 * i + 1]
        for word in range(start >> 6, (end + 63) >> 6):
            cleared = bit_range(start, end, word)
            if cleared == -1:
                bits[word] = 0
            else:
                clear_atomically(bits, word, cleared)
    return 0


def clear_bits(bits: Array, intervals: Array) -> None:
    """Clear the bits of these intervals. Other threads may clear the same array meanwhile."""
    _clear_ranges(bits, np.ascontiguousarray(intervals), len(intervals))
