"""Tell the segments that prove a place from those that could join two unrelated copies of a repeat."""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.block_scores import count_unequal
from gpulsh.chaining.parameters import TUNED
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.bits import new_bits, set_bits
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.corpus import Corpus

_CELL_BITS = 4  # repeats are marked in cells of 16 bases


class Likeness(NamedTuple):
    """What a segment is held to."""

    mismatches: int  # the most in 1,024 columns
    least_length: int
    repeats: Array  # a bit for each cell of the forward strands
    case_flag: int  # of the letters that the user has marked as repeats
    flip: int

    @classmethod
    def of(cls, corpus: Corpus, divergence: float, repeats: Array, case_flag: int) -> "Likeness":
        """Set the standard for genomes of this divergence. `repeats` are intervals of the forward strands."""
        cells = new_bits(corpus.reverse_start >> _CELL_BITS)
        set_bits(cells, between(repeats[:, 0] >> _CELL_BITS, (repeats[:, 1] >> _CELL_BITS) + 1))
        least_length = min(TUNED.trusted_length, round(2 / max(divergence, 1e-6)))
        return cls(round(1024 * most_divergence(divergence)), least_length, cells, case_flag, corpus.flip)


def most_divergence(usual: float) -> float:
    """The highest share of mismatches that is still about as good as the `usual` one."""
    return float(np.clip(2 * usual + TUNED.spare_divergence, 0, 1))


@helper
def is_as_alike_as_usual(codes: Array, likeness: Likeness, t: int, q: int, length: int) -> bool:
    allowed = length * likeness.mismatches >> 10
    return length >= likeness.least_length and count_unequal(codes, t, q, length) <= allowed


@helper
def _is_in_repeat(codes: Array, likeness: Likeness, position: int) -> bool:
    cell = smaller(position, likeness.flip - 1 - position) >> _CELL_BITS
    return (likeness.repeats[cell >> 6] >> (cell & 63) & 1 | codes[position] & likeness.case_flag) != 0


@helper
def is_trusted(codes: Array, likeness: Likeness, t: int, q: int, length: int) -> bool:
    """True for a segment that is as alike as is usual for the pair, and lies in no known repeat."""
    middle = length >> 1
    if _is_in_repeat(codes, likeness, t + middle) or _is_in_repeat(codes, likeness, q + middle):
        return False
    return is_as_alike_as_usual(codes, likeness, t, q, length)
