"""Bins of about `BIN` letters, in which depth is counted.

They start afresh in each piece, so that a record's neighbours in the file have no bearing on it. A piece's last bin
takes what is left over.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.intervals import between, merged, runs_of
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.corpus import Corpus

BIN = 64


class Bins(NamedTuple):
    starts: Array  # of the pieces of the forward strands
    ends: Array
    firsts: Array  # the number of each piece's first bin, and then the number of all bins
    pieces: int
    flip: int

    @classmethod
    def of(cls, corpus: Corpus) -> "Bins":
        starts, ends = corpus.pieces
        return cls.over(starts, ends, corpus.flip)

    @classmethod
    def over(cls, starts: Array, ends: Array, flip: int) -> "Bins":
        counts = np.maximum((ends - starts + BIN // 2) // BIN, 1)
        return cls(starts, ends, np.append(0, np.cumsum(counts)), len(starts), flip)

    @property
    def size(self) -> int:
        return int(self.firsts[-1])

    def piece_of(self, positions: Array) -> Array:
        """Number the piece of each position, which may lie on either strand."""
        return np.searchsorted(self.starts, np.minimum(positions, self.flip - 1 - positions), "right") - 1

    def intervals(self, marked: Array) -> Array:
        """The letters of the marked bins."""
        first, end = runs_of(marked).T
        first_piece, last_piece = np.searchsorted(self.firsts, [first, end - 1], "right") - 1
        starts = self.starts[first_piece] + (first - self.firsts[first_piece]) * BIN
        ends = self.starts[last_piece] + (end - self.firsts[last_piece]) * BIN
        return between(starts, np.where(end == self.firsts[last_piece + 1], self.ends[last_piece], ends))

    def marked(self, intervals: Array) -> Array:
        """The inverse of `intervals`."""
        piece = np.searchsorted(self.starts, intervals, "right") - 1
        rounded = self.firsts[piece] + (intervals - self.starts[piece] + BIN // 2) // BIN
        edges = merged(np.where(intervals >= self.ends[piece], self.firsts[piece + 1], rounded)).ravel()
        return np.repeat(np.arange(len(edges) + 1) % 2 == 1, np.diff(edges, prepend=0, append=self.size))


@helper
def _piece_at(bins: Bins, position: int) -> int:
    low, high = 0, bins.pieces
    while high - low > 1:
        middle = (low + high) >> 1
        is_before = bins.starts[middle] <= position
        low = middle if is_before else low
        high = high if is_before else middle
    return low


@helper
def bins_under(bins: Bins, start: int, length: int, by_touch: bool) -> tuple[int, int]:
    """The range of the bins whose middles an interval on either strand covers, or that it touches; at least one."""
    start = smaller(start, bins.flip - start - length)
    piece = _piece_at(bins, start)
    offset = start - bins.starts[piece]
    origin, limit = bins.firsts[piece], bins.firsts[piece + 1]
    first = origin + (offset + (0 if by_touch else BIN // 2)) // BIN
    end = smaller(origin + (offset + length + (BIN - 1 if by_touch else BIN // 2)) // BIN, limit)
    if first < end:
        return first, end
    central = smaller(origin + (offset + length // 2) // BIN, limit - 1)
    return central, central + 1
