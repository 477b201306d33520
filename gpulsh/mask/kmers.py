"""Sample a quarter of the k-mers of DNA by their letters, so that all copies of one are sampled, on either strand.

The letters are held as *planes*: one number has a bit for each letter, the high or the low bit of its code.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.intervals import between, divided
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import GOLDEN, larger, reversed_bits, shift_right, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import at_most, equal, load_bytes, splat_bytes
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.side import Side

BATCH = 4096  # letters at most
_STEP = 32  # letters; a plane has those of this step and of the one before, so k is at most so many


def batches_of(side: Side) -> Array:
    """Cut all of a side's pieces into intervals that are short enough to sample at once."""
    return divided(between(side.piece_starts, side.piece_ends), BATCH)


class Sampler(NamedTuple):
    """One thread's means to sample k-mers."""

    codes: Array
    flags: int
    k: int
    shift: int  # leaves the wanted bits of a hash
    longest_skip: int  # k-mers in a row that may go unsampled
    batch: Array  # the hash and the end position of each sampled k-mer

    @classmethod
    def new(cls, codes: Array, flags: int, k: int, hash_bits: int, longest_skip: int) -> "Sampler":
        return cls(codes, flags, k, 64 - hash_bits, longest_skip, np.zeros(2 * BATCH + 128, np.int64))


@helper
def _planes_at(sampler: Sampler, start: int) -> tuple[int, int, int]:
    """Return a step's high and low planes, and a plane of the letters that are bases and have none of the flags."""
    codes = load_bytes(sampler.codes, start) & splat_bytes(sampler.flags | CODE_MASK)
    high = equal(codes & splat_bytes(2), splat_bytes(2))
    low = equal(codes & splat_bytes(1), splat_bytes(1))
    return high, low, at_most(codes, splat_bytes(3))


@helper
def _runs_of(plane: int, length: int) -> int:
    """Keep the bits from which so many in a row are set."""
    done = 1
    while done < length:
        step = smaller(done, length - done)
        plane &= shift_right(plane, step)
        done += step
    return plane


@helper
def _mirrored(plane: int, k: int, place: int) -> int:
    """For each k-mer, whether the bits at this place from its two ends differ. Its other strand gives the same."""
    return shift_right(plane, place) ^ shift_right(plane, k - 1 - place)


@helper
def sample_kmers(sampler: Sampler, start: int, end: int) -> int:
    """Fill the batch with the sampled k-mers whose last letter is from `start` to `end`, and count them."""
    k = sampler.k
    kmer_bits = (1 << k) - 1
    count = 0
    last = start
    next_high, next_low, next_open = _planes_at(sampler, start - _STEP)
    for step in range(start, end, _STEP):
        high, low, is_open = next_high, next_low, next_open
        next_high, next_low, next_open = _planes_at(sampler, step)
        high |= next_high << _STEP
        low |= next_low << _STEP
        minus_high, minus_low = reversed_bits(~high), reversed_bits(~low)

        # From here on, bit i is the first letter of the k-mer that ends in letter i of the step.
        high, low = shift_right(high, _STEP + 1 - k), shift_right(low, _STEP + 1 - k)
        is_open = _runs_of(shift_right(is_open | next_open << _STEP, _STEP + 1 - k), k)
        is_open &= (1 << smaller(_STEP, end - step)) - 1
        chosen = (_mirrored(high, k, 0) ^ _mirrored(low, k, 3)) & (_mirrored(low, k, 1) ^ _mirrored(high, k, 6))
        while True:
            overdue = -1 << smaller(larger(last + sampler.longest_skip + 1 - step, 0), _STEP)
            if is_open & (chosen | overdue) == 0:
                break
            i = trailing_zeros(is_open & (chosen | overdue))
            plus = (high >> i & kmer_bits) << k | low >> i & kmer_bits
            minus = (minus_high >> _STEP - 1 - i & kmer_bits) << k | minus_low >> _STEP - 1 - i & kmer_bits
            sampler.batch[2 * count] = shift_right(smaller(plus, minus) * GOLDEN, sampler.shift)
            sampler.batch[2 * count + 1] = step + i + 1
            count += 1
            last = step + i
            is_open &= -2 << i
    return count
