"""Make one table of the anchors of several searches."""

import numpy as np

from gpulsh.runtime.arrays import by_rows, joined, sorted_order, taken
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import larger


@kernel
def _mark_new(anchors: Array, count: int, is_new: Array) -> int:
    diagonal = end = 0
    for i in range(count):
        anchor = anchors[i]
        end = end if anchor.query - anchor.target == diagonal else 0
        diagonal = anchor.query - anchor.target
        is_new[i] = anchor.target + anchor.length // 2 >= end
        end = larger(end, anchor.target + anchor.length) if is_new[i] else end
    return 0


def merged_anchors(tables: list[Array], threads: int) -> Array:
    """Keep one of the anchors that pair the same bases, so that none is taken for its own rival."""
    anchors = joined(tables, threads)
    diagonals = by_rows(np.subtract, anchors["query"], anchors["target"], threads=threads)
    anchors = taken(anchors, sorted_order(diagonals, anchors["target"], -anchors["length"], threads=threads), threads)
    is_new = np.empty(len(anchors), np.uint8)
    _mark_new(anchors, len(anchors), is_new)
    return taken(anchors, is_new.view(bool), threads)
