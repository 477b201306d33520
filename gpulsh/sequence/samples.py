"""Samples of an input that do not depend on the order of its records."""

import numpy as np

from gpulsh.runtime.draws import Draws
from gpulsh.runtime.intervals import between, overlaps
from gpulsh.runtime.jit import Array
from gpulsh.sequence.side import Side


def _pieces_in_order(side: Side) -> Array:
    """By the length of their records. Names decide only between records of one length."""
    name_ranks = np.argsort(np.argsort(np.array(side.names or [""], object), kind="stable"))
    lengths = np.append(side.lengths, 0)
    return np.lexsort((name_ranks[side.piece_records], lengths[side.piece_records]))


def sampled_intervals(side: Side, block: int, share: int, draws: Draws) -> Array:
    """One in `share` of the blocks of the pieces set end to end, as sorted intervals that each lie in one piece."""
    order = _pieces_in_order(side)
    sizes = np.maximum(side.piece_ends - side.piece_starts, 0)[order]
    ends = np.cumsum(sizes)
    chosen = block * np.flatnonzero(draws.below(share, int(ends[-1]) // block + 1) == 0)
    shared = overlaps(between(ends - sizes, ends), between(chosen, chosen + block))
    intervals = shared.spans + (side.piece_starts[order] - (ends - sizes))[shared.items, None]
    return intervals[np.argsort(intervals[:, 0], kind="stable")]
