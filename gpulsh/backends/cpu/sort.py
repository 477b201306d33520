"""Bring the buckets of one partition together."""

from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import larger, offset, prefetch
from gpulsh.jit.simd import load_bytes, store

DIGIT_BITS = 11  # more write streams than this no longer fit the second-level cache


@helper
def _radix_pass(items: Array, count: int, shift: int, bits: int, cursors: Array, out: Array) -> None:
    mask = (1 << bits) - 1
    for digit in range(mask + 1):
        cursors[digit] = 0
    for i in range(count):
        prefetch(items, 2 * i + 128)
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


@kernel
def sort_slices(
    items: Array, bounds: Array, slices: int, low_bit: int, key_bits: int, cursors: Array, spare: Array
) -> int:
    """Sort each slice in place by the key's bits from `low_bit` up, keeping each bucket in the order of positions."""
    passes = larger(key_bits - low_bit + DIGIT_BITS - 1, 0) // DIGIT_BITS
    for number in range(slices):
        count, shift = bounds[number + 1] - bounds[number], low_bit
        source, out = offset(items, 2 * bounds[number]), spare
        for done in range(passes if count > 1 else 0):
            bits = (key_bits - shift + passes - done - 1) // (passes - done)
            _radix_pass(source, count, shift, bits, cursors, out)
            source, out, shift = out, source, shift + bits
        if count > 1 and passes & 1:
            for at in range(0, 2 * count - 3, 4):
                store(out, at, load_bytes(source, at))
            out[2 * count - 2], out[2 * count - 1] = source[2 * count - 2], source[2 * count - 1]
    return 0
