"""Copy stretches of the codes out between separators, so that no extension leaves them, and shift its results back."""

from typing import NamedTuple

import numpy as np

from gpulsh.extend.hits import Hits
from gpulsh.runtime.jit import Array, kernel, vectorized
from gpulsh.runtime.jit.scalar import larger, offset, smaller
from gpulsh.sequence.alphabet import SEPARATOR
from gpulsh.sequence.side import PADDING


@kernel
@vectorized
def _copy_out(codes: Array, size: int, sources: Array, lengths: Array, count: int, copy: Array, starts: Array) -> int:
    for i in range(count):
        source = offset(codes, sources[i])
        stretch = offset(copy, starts[i])
        for k in range(larger(0, -sources[i]), smaller(lengths[i], size - sources[i])):
            stretch[k] = source[k]
    return 0


class Excerpts(NamedTuple):
    codes: Array
    starts: Array  # of each stretch in the copy
    shifts: Array  # what takes a place in each stretch back to where it came from

    @classmethod
    def of(cls, codes: Array, sources: Array, lengths: Array) -> "Excerpts":
        """Copy stretches of the codes side by side.

        `sources` are the stretches' starts. What lies outside the codes is copied as separators.
        """
        starts = PADDING + np.cumsum(lengths + 1) - (lengths + 1)
        copy = np.full(2 * PADDING + (lengths + 1).sum(), SEPARATOR, np.uint8)
        _copy_out(codes, len(codes), sources, lengths, len(lengths), copy, starts)
        return cls(copy, starts, sources - starts)

    def shift_back(self, hits: Hits) -> Array:
        """Change alignments within the copy into those of the codes. Return the stretch of each one's target."""
        numbers = {side: np.searchsorted(self.starts, hits.rows[f"{side}_start"], "right") - 1 for side in "tq"}
        for side in "tq":
            hits.rows[f"{side}_start"] += self.shifts[numbers[side]]
            hits.rows[f"{side}_end"] += self.shifts[numbers[side]]
        return numbers["t"]
