"""Recognise where the alignment simply goes on along one diagonal, so that nothing need be searched.

N may face N there: a gap of an assembly that both genomes have alike parts no place.
"""

from gpulsh.chaining.block_scores import count_unequal
from gpulsh.chaining.parameters import TUNED
from gpulsh.chaining.places.boxes import Output, write_block
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.alphabet import CODE_MASK

_STEP = 64  # columns that are judged together
_MOST_MISMATCHES = _STEP // TUNED.straight_columns


@helper
def _is_unknown(codes: Array, position: int) -> bool:
    return codes[position] & CODE_MASK > 3


@helper
def is_straight(codes: Array, t: int, q: int, length: int) -> bool:
    """True if these columns have too few mismatches for any gap, and N or the end of a piece only faces its like."""
    for done in range(0, length, _STEP):
        size = smaller(_STEP, length - done)
        unequal = count_unequal(codes, t + done, q + done, size)
        if count_unequal(codes, t + done, t + done, size) + count_unequal(codes, q + done, q + done, size):
            for k in range(done, done + size):
                if _is_unknown(codes, t + k) or _is_unknown(codes, q + k):
                    if (codes[t + k] ^ codes[q + k]) & CODE_MASK:
                        return False
                    unequal -= 1
        if unequal > _MOST_MISMATCHES:
            return False
    return True


@helper
def write_straight(codes: Array, output: Output, t: int, q: int, length: int, region: int) -> None:
    """Write the columns of a straight stretch as blocks, without those of N."""
    start = 0
    if count_unequal(codes, t, t, length):
        for k in range(length):
            if _is_unknown(codes, t + k):
                write_block(output, t + start, q + start, k - start, region)
                start = k + 1
    write_block(output, t + start, q + start, length - start, region)
