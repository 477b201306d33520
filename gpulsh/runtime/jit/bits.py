"""Bit sets in arrays of 64-bit words."""

from gpulsh.runtime.jit import helper
from gpulsh.runtime.jit.scalar import larger, shift_right


@helper
def bit_range(start: int, end: int, word: int) -> int:
    """The bits of word number `word` that lie from `start` to `end`, which must overlap it."""
    return -1 << larger(start - 64 * word, 0) & shift_right(-1, larger(64 * word + 64 - end, 0))
