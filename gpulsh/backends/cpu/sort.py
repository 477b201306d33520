"""Bring the buckets of one partition together."""

from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, offset, prefetch
from gpulsh.runtime.jit.simd import copy_record

DIGIT_BITS = 11  # more write streams than this no longer fit the second-level cache


@helper
def _radix_pass(items: Array, count: int, shift: int, bits: int, cursors: Array, out: Array) -> None:
    mask = (1 << bits) - 1
    for digit in range(mask + 1):
        cursors[digit] = 0
    for i in range(count):
        prefetch(items, 2 * i + 128)
        cursors[items[2 * i + 1] >> shift & mask] += 2
    total = 0
    for digit in range(mask + 1):
        cursors[digit], total = total, total + cursors[digit]
    for i in range(count):
        digit = items[2 * i + 1] >> shift & mask
        at = cursors[digit]
        cursors[digit] = at + 2
        copy_record(items, 2 * i, out, at)
        prefetch(out, at + 8)


@kernel
def sort_slices(
    items: Array, bounds: Array, slices: int, low_bit: int, key_bits: int, cursors: Array, spare: Array
) -> int:
    """Sort each slice by the key's bits from `low_bit` up, keeping each bucket in the order of positions.

    Returns 1 if the sorted slices are at the start of `spare`, and 0 if they are where they were.
    """
    passes = larger(key_bits - low_bit + DIGIT_BITS - 1, 0) // DIGIT_BITS
    for number in range(slices):
        count, shift = bounds[number + 1] - bounds[number], low_bit
        source, out = offset(items, 2 * bounds[number]), offset(spare, 2 * (bounds[number] - bounds[0]))
        for done in range(passes if count else 0):
            bits = (key_bits - shift + passes - done - 1) // (passes - done)
            _radix_pass(source, count, shift, bits, cursors, out)
            source, out, shift = out, source, shift + bits
    return passes & 1
