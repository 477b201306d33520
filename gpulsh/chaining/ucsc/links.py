"""For each block, the best chain that ends in it.

A sweep along the target keeps the blocks so far in a tree over their query starts. The search of that tree skips only
what a true bound rules out, so it gives what trying every predecessor would.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.block_scores import Scorer, stretch_extremes
from gpulsh.chaining.gaps import SLOPE_BITS, GapCosts, gap_cost
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, leading_zeros, offset, smaller
from gpulsh.sequence.alphabet import column_score

# `spare` is the most that cutting the block's end off could gain.
_LINK = record("total previous spare")
# Of the blocks below a node: their furthest ends, and for each slope the best total with the way from the origin added.
_NODE = record("t_end q_end flat steep")
_LEAF = 8  # blocks at each leaf of the tree, which are tried one by one
_NOTHING = -(1 << 60)


class Linking(NamedTuple):
    scorer: Scorer
    gaps: GapCosts
    blocks: Array


class _Tree(NamedTuple):
    nodes: Array
    leaves: int
    by_query: Array  # the pair's blocks in the order of their query starts
    stack: Array


@helper
def crossover(linking: Linking, a: int, b: int, overlap: int) -> tuple[int, int]:
    """After how many of the overlapping columns to go over from block a to block b, and the score that is lost."""
    left, right = linking.blocks[a], linking.blocks[b]
    scores, codes = linking.scorer.scores, linking.scorer.codes
    t = left.t_code + left.length - overlap
    q = left.q_code + left.length - overlap
    lead = best = place = kept = 0
    for k in range(overlap):
        own = column_score(scores, codes, t + k, q + k)
        kept += own
        lead += own - column_score(scores, codes, right.t_code + k, right.q_code + k)
        place = k + 1 if lead > best else place
        best = larger(best, lead)
    return place, kept - best


@helper
def _link_cost(linking: Linking, a: int, b: int) -> int:
    left, right = linking.blocks[a], linking.blocks[b]
    dt, dq = right.t - left.t - left.length, right.q - left.q - left.length
    overlap = larger(0, -smaller(dt, dq))
    if overlap >= smaller(left.length, right.length):
        return -_NOTHING
    return crossover(linking, a, b, overlap)[1] + gap_cost(linking.gaps, dt + overlap, dq + overlap)


@helper
def _insert(linking: Linking, links: Array, tree: _Tree, i: int, rank: int) -> None:
    block = linking.blocks[i]
    slopes = linking.gaps.slopes
    n = tree.leaves + rank // _LEAF
    total = links[i].total + links[i].spare
    way = block.t + block.q + 2 * block.length
    while n:
        node = tree.nodes[n]
        node.t_end, node.q_end = larger(node.t_end, block.t + block.length), larger(node.q_end, block.q + block.length)
        node.flat = larger(node.flat, total + (slopes[0] * way >> SLOPE_BITS))
        node.steep = larger(node.steep, total + (slopes[1] * way >> SLOPE_BITS))
        n >>= 1


@helper
def _bound(gaps: GapCosts, tree: _Tree, n: int, t: int, q: int) -> int:
    """The most that a link from below node n to a block at (t, q) can bring, apart from cutting that block's start."""
    node = tree.nodes[n]
    size = 64 - leading_zeros(larger(t - node.t_end, 0) + larger(q - node.q_end, 0))
    flat = node.flat - (gaps.slopes[0] * (t + q) >> SLOPE_BITS) - gaps.floors[size]
    return smaller(flat, node.steep - (gaps.slopes[1] * (t + q) >> SLOPE_BITS) - gaps.floors[64 + size])


@helper
def _best_link(linking: Linking, links: Array, tree: _Tree, b: int, rank: int, spare: int) -> tuple[int, int]:
    """What the best predecessor adds, and which it is; on a tie, the first."""
    block = linking.blocks[b]
    stack = tree.stack
    best = 0
    previous = -1
    waiting = 0
    last = tree.leaves + rank // _LEAF
    for level in range(63 - leading_zeros(last) - 1, -1, -1):  # the nodes that make up all earlier query starts
        stack[waiting] = (last >> level) - 1
        waiting = waiting + (last >> level & 1)
    stack[waiting] = last
    waiting = waiting + 1
    while waiting:
        n, waiting = stack[waiting - 1], waiting - 1
        if _bound(linking.gaps, tree, n, block.t, block.q) + spare < best:
            continue
        if n < tree.leaves:
            better = _bound(linking.gaps, tree, 2 * n + 1, block.t, block.q) >= _bound(
                linking.gaps, tree, 2 * n, block.t, block.q
            )
            stack[waiting] = 2 * n + 1 - better
            stack[waiting + 1] = 2 * n + better
            waiting = waiting + 2
            continue
        for place in range((n - tree.leaves) * _LEAF, smaller((n - tree.leaves + 1) * _LEAF, rank)):
            a = tree.by_query[place]
            if (
                a < b
                and links[a].total + links[a].spare + spare >= best
                and linking.blocks[a].t < block.t
                and linking.blocks[a].q < block.q
            ):
                gain = links[a].total - _link_cost(linking, a, b)
                if gain > best or (gain == best and a < previous):
                    best, previous = gain, a
    return best, previous


@kernel
def _link_pairs(
    linking: Linking, count: int, by_query: Array, ranks: Array, nodes: Array, stack: Array, links: Array
) -> int:
    first = 0
    while first < count:
        end, leaves = first + 1, 1
        while end < count and linking.blocks[end].pair == linking.blocks[first].pair:
            end += 1
        while leaves * _LEAF < end - first:
            leaves *= 2
        for n in range(2 * leaves):
            nodes[n].t_end = nodes[n].q_end = 0
            nodes[n].flat = nodes[n].steep = _NOTHING
        tree = _Tree(nodes, leaves, offset(by_query, first), stack)
        for b in range(first, end):
            block = linking.blocks[b]
            score, lowest, highest = stretch_extremes(linking.scorer, block.t_code, block.q_code, block.length)
            gain, links[b].previous = _best_link(linking, links, tree, b, ranks[b] - first, -lowest)
            links[b].total, links[b].spare = score + gain, highest - score
            _insert(linking, links, tree, b, ranks[b] - first)
        first = end
    return 0


def best_links(linking: Linking) -> Array:
    """Find each block's best predecessor. The blocks must be `in_order`."""
    blocks = linking.blocks
    by_query = np.lexsort((blocks["q"], blocks["pair"]))
    ranks = np.empty(len(blocks), np.int64)
    links = np.empty(len(blocks), _LINK)
    ranks[by_query] = np.arange(len(blocks))
    _link_pairs(
        linking,
        len(blocks),
        by_query,
        ranks,
        np.empty(4 * len(blocks) // _LEAF + 4, _NODE),
        np.empty(256, np.int64),
        links,
    )
    return links
