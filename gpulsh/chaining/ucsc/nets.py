"""Nets: each base of the target goes to the best chain that aligns it.

A *fill* is what one chain aligns within one stretch that better chains have left free. The rules are those of UCSC's
chainNet with a least space of 1.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.bits import bit_range
from gpulsh.runtime.jit.scalar import shift_right, smaller, trailing_zeros

LEAST_SCORE = 2000  # of a fill in the target's net
FILL = record("chain first_block block_count start end aligned parent")  # `start` and `end` run through all records


class _Taken(NamedTuple):
    bits: Array
    summary: Array  # a bit for each word of `bits` that is not zero


@helper
def _next_taken(taken: _Taken, at: int, end: int) -> int:
    while at < end:
        if taken.summary[at >> 12] == 0:
            at = (at | 4095) + 1
        elif shift_right(taken.bits[at >> 6], at & 63) == 0:
            at = (at | 63) + 1
        else:
            return smaller(end, at + trailing_zeros(shift_right(taken.bits[at >> 6], at & 63)))
    return end


@helper
def _next_free(taken: _Taken, at: int, end: int) -> int:
    while at < end and shift_right(~taken.bits[at >> 6], at & 63) == 0:
        at = (at | 63) + 1
    return smaller(end, at + trailing_zeros(shift_right(~taken.bits[at >> 6], at & 63)))


@kernel
def _fill(rows: Array, count: int, blocks: Array, origins: Array, taken: _Taken, fills: Array, pieces: Array) -> int:
    found = written = 0
    for i in range(count):
        origin, reached = origins[rows[i].target], -1
        for n in range(rows[i].first_block, rows[i].first_block + rows[i].block_count):
            block = blocks[n]
            start, last = origin + block.t, origin + block.t + block.length
            start = _next_free(taken, start, last)
            while start < last:
                end = _next_taken(taken, start, last)
                if reached < 0 or _next_taken(taken, reached, start) < start:
                    fill, found = fills[found], found + 1
                    fill.chain = i
                    fill.first_block = written
                    fill.block_count = 0
                    fill.start = start
                    fill.aligned = 0
                fill, piece = fills[found - 1], pieces[written]
                fill.block_count += 1
                fill.end = end
                fill.aligned = fill.aligned + end - start
                piece.t = start - origin
                piece.q = block.q + start - origin - block.t
                piece.length = end - start
                for word in range(start >> 6, (end + 63) >> 6):
                    taken.bits[word] |= bit_range(start, end, word)
                    taken.summary[word >> 6] |= 1 << (word & 63)
                written = written + 1
                reached = end
                start = _next_free(taken, end, last)
    return found


@kernel
def _nest(fills: Array, order: Array, count: int, kept: Array) -> int:
    """Give each fill its parent. What lies within a fill that is not kept is not kept either."""
    parent = -1
    for n in range(count):
        fill = fills[order[n]]
        while parent >= 0 and fills[parent].end <= fill.start:
            parent = fills[parent].parent
        if parent >= 0 and not kept[parent]:
            kept[order[n]] = 0
        fill.parent = parent
        parent = order[n]
    return 0


@dataclass(frozen=True)
class Net:
    chains: ChainSet
    fills: Array  # in the order of their chains
    pieces: Array
    scores: Array  # of each fill: its chain's, by the share of the aligned bases
    kept: Array

    @classmethod
    def of(cls, chains: ChainSet, least: int) -> "Net":
        """Give each base of the target to its best chain. `chains` must be in the order of falling score."""
        rows = chains.rows
        lengths = chains.targets.lengths
        room = 3 * len(chains.blocks) + 1
        fills = np.empty(room, FILL)
        pieces = np.empty(room, BLOCK)
        words = int(lengths.sum()) // 64 + 2
        taken = _Taken(np.zeros(words, np.uint64), np.zeros(words // 64 + 1, np.uint64))
        count = int((rows["score"] >= least).sum())
        fills = fills[: _fill(rows, count, chains.blocks, np.cumsum(lengths) - lengths, taken, fills, pieces)].copy()
        aligned = chains.aligned[fills["chain"]]
        scores = rows["score"][fills["chain"]] * (fills["aligned"] / aligned)
        kept = scores >= least
        _nest(fills, np.argsort(fills["start"]), len(fills), kept.view(np.uint8))
        return cls(chains, fills, pieces[: fills["block_count"].sum()].copy(), scores, kept)

    @property
    def kept_chains(self) -> Array:
        return self.fills["chain"][self.kept]

    def subset(self) -> ChainSet:
        """What the kept fills have of each chain, with its score scaled by their spans, from the best down."""
        fills = self.fills[self.kept]
        (starts, ends, _, _) = self.chains.spans
        count = len(self.chains.rows)
        owners = fills["chain"]
        rows = self.chains.rows.copy()
        shares = np.round(rows["score"][owners] * ((fills["end"] - fills["start"]) / (ends - starts)[owners]))
        rows["score"] = np.bincount(owners, shares, count)
        rows["block_count"] = np.bincount(owners, fills["block_count"], count)
        rows["first_block"] = np.cumsum(rows["block_count"]) - rows["block_count"]
        pieces = self.pieces[np.repeat(self.kept, self.fills["block_count"])]
        return replace(self.chains, rows=rows[rows["block_count"] > 0], blocks=pieces).by_score()


@dataclass(frozen=True)
class NetMaker:
    """Most runs need no net, so it is made when it is first asked for."""

    chains: ChainSet
    least: int
    left_out: ChainSet | None = None  # chains that the net has too

    @functools.cached_property
    def net(self) -> Net:
        return Net.of(self.chains.followed_by(self.left_out).numbered() if self.left_out else self.chains, self.least)


def reduced(net: Net, keep: str) -> ChainSet:
    """Return the parts of the chains that a net keeps. `keep` is "target" or "one-to-one"."""
    return net.subset() if keep == "target" else Net.of(net.subset().swapped(), 0).subset().swapped()
