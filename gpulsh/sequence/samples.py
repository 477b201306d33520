"""Samples of an input that do not depend on the order of its records."""

import numpy as np

from gpulsh.runtime.arrays import in_parts, joined, sorted_order, taken
from gpulsh.runtime.draws import Draws, bits_at
from gpulsh.runtime.intervals import between, overlaps
from gpulsh.runtime.jit import Array
from gpulsh.sequence.side import Side


def _pieces_in_order(side: Side) -> Array:
    """By the length of their records. Names decide only between records of one length."""
    name_ranks = np.argsort(np.argsort(np.array(side.names or [""], object), kind="stable"))
    lengths = np.append(side.lengths, 0)
    return np.lexsort((name_ranks[side.piece_records], lengths[side.piece_records]))


def sampled_intervals(side: Side, block: int, share: int, draws: Draws, threads: int = 1) -> Array:
    """Choose one in `share` of the blocks of the pieces set end to end, as sorted intervals within pieces."""
    order = _pieces_in_order(side)
    sizes = np.maximum(side.piece_ends - side.piece_starts, 0)[order]
    ends = np.cumsum(sizes)
    shifts = side.piece_starts[order] - (ends - sizes)
    pieces = between(ends - sizes, ends)
    count = int(ends[-1]) // block + 1
    first = draws.skip(count)

    def sample(blocks: slice) -> Array:
        numbers = np.arange(blocks.start, blocks.stop)
        chosen = block * numbers[bits_at(first + blocks.start, len(numbers)) % np.uint64(share) == 0]
        near = slice(*np.searchsorted(ends, [block * blocks.start, block * blocks.stop]) + np.array([0, 1]))
        shared = overlaps(pieces[near], between(chosen, chosen + block))
        return shared.spans + shifts[near][shared.items, None]

    intervals = joined(in_parts(sample, count, threads), threads)
    return taken(intervals, sorted_order(intervals[:, 0], threads=threads), threads)
