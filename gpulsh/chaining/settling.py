"""The bases that need no further search: they are aligned one to one, and about as well as is usual for the pair."""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import query_spans, target_spans
from gpulsh.chaining.claims import Claims
from gpulsh.runtime.intervals import NOWHERE, merged, outside, overlaps, runs_of
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import popcount, smaller
from gpulsh.runtime.jit.simd import at_most, equal, load_bytes, maximum, splat_bytes
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.corpus import Corpus

TILE = 256  # bases of the target that are judged together; an inverted Alu spoils at least one tile
LEAST_OPEN = 16  # a shorter stretch between settled ones could hold no significant alignment
_TYPICAL = 0.9  # the share of the tiles, from the best, that gives the usual divergence
_SIGMAS, _SPARE = 3, 2  # a tile may have this many standard deviations more differences than usual, and a few more


class Settled(NamedTuple):
    """Sorted intervals of the codes. Those of the query are on its forward strand."""

    target: Array
    query: Array
    divergence: float  # the usual share of columns that have a mismatch or follow a gap

    @classmethod
    def of(cls, corpus: Corpus, blocks: Array, divergence: float) -> "Settled":
        target = merged(target_spans(blocks), LEAST_OPEN - 1)
        return cls(target, merged(query_spans(corpus, blocks), LEAST_OPEN - 1), divergence)

    def open_parts(self, corpus: Corpus) -> tuple[Array, Array]:
        """Of the target and of the query."""
        return (
            outside(self.target, corpus.target.start, corpus.target.end),
            outside(self.query, corpus.query.start, corpus.query.end),
        )

    @property
    def both(self) -> Array:
        return np.concatenate([self.target, self.query])


NOTHING_SETTLED = Settled(NOWHERE, NOWHERE, 1.0)


@kernel
def _count_tiles(codes: Array, blocks: Array, count: int, columns: Array, differences: Array) -> int:
    """A block's start is a difference, and a column with N is none."""
    for i in range(count):
        t = blocks[i].t_code
        end = blocks[i].t_code + blocks[i].length
        diagonal = blocks[i].q_code - t
        differences[t // TILE] += 1
        while t < end:
            size = smaller(32 - t % 32, end - t)
            target = load_bytes(codes, t) & splat_bytes(CODE_MASK)
            query = load_bytes(codes, t + diagonal) & splat_bytes(CODE_MASK)
            unequal = at_most(maximum(target, query), splat_bytes(3)) & ~equal(target, query)
            columns[t // TILE] += size
            differences[t // TILE] += popcount(unequal & ((1 << size) - 1))
            t += size
    return 0


def most_differences(columns: Array, divergence: float) -> Array:
    """How many differences so many columns may have and still be as good as usual."""
    expected = columns * divergence
    return np.floor(expected + _SIGMAS * np.sqrt(expected * (1 - divergence))) + _SPARE


class Tiles:
    """How well each tile of the target is aligned."""

    def __init__(self, corpus: Corpus, one_to_one: Claims) -> None:
        self._corpus = corpus
        self._columns, self._differences = np.zeros((2, corpus.target.end // TILE + 1), np.int16)
        _count_tiles(corpus.codes, one_to_one.blocks, len(one_to_one.blocks), self._columns, self._differences)
        self.divergence = self._usual_divergence()

    def _usual_divergence(self) -> float:
        is_full = self._columns >= TILE // 2
        columns = self._columns[is_full]
        differences = self._differences[is_full]
        if not len(columns):
            return NOTHING_SETTLED.divergence
        highest = np.searchsorted(np.cumsum(np.bincount(differences)), _TYPICAL * len(columns))
        is_typical = differences <= highest + _SPARE
        return round(float(differences[is_typical].sum() / columns[is_typical].sum()), 5)

    def settled_by(self, claims: Claims) -> Settled:
        """What some of the claims have in good tiles."""
        limits = most_differences(np.arange(TILE + 1), self.divergence).astype(np.int16)
        spans = target_spans(claims.blocks)
        good = overlaps(spans, runs_of(self._differences <= limits[self._columns]) * TILE)
        return Settled.of(self._corpus, claims.cut(good, spans).blocks, self.divergence)
