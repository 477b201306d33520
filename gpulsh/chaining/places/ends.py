"""The boxes beyond the ends of regions. Each reaches up to the next thing that is aligned, in each genome.

Two ends that grow the same way in both genomes can never meet. So there are four turns, within which all ends are
independent, and no base is aligned twice.
"""

import numpy as np

from gpulsh.chaining.places.boxes import BOX, END, START
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, records_of
from gpulsh.sequence.corpus import Corpus

CORNERS = (
    (START, False),
    (START, True),
    (END, False),
    (END, True),
)  # the box's pinned one, and whether on the minus strand
_FAR = 1 << 60


def _room(edges: Array, is_upward: bool, obstacles: Array) -> Array:
    """Count the free bases from each edge of an interval to the next of the sorted, disjoint `obstacles`."""
    if is_upward:
        following = np.searchsorted(obstacles[:, 1], edges, "right")
        return np.maximum(np.append(obstacles[:, 0], _FAR)[following] - edges, 0)
    return np.maximum(edges - np.append(-_FAR, obstacles[:, 1])[np.searchsorted(obstacles[:, 0], edges)], 0)


def end_boxes(corpus: Corpus, regions: Array, aligned: Array, corner: int, is_minus: bool) -> Array:
    """One turn's boxes. `aligned` has sorted intervals of the forward strands."""
    numbers = np.flatnonzero((regions["q_start"] >= corpus.reverse_start) == is_minus)
    some = regions[numbers]
    is_after = corner == START
    t, q = (some["t_end"], some["q_end"]) if is_after else (some["t_start"], some["q_start"])
    t_room, q_room = (abs(corpus.piece_around(edges - is_after)[is_after] - edges) for edges in (t, q))

    firsts = regions[regions["is_second"] == 0]
    query_spans = between(*corpus.forward(firsts["q_start"], firsts["q_end"]))
    spans = np.concatenate([between(regions["t_start"], regions["t_end"]), np.sort(query_spans, axis=0)])
    for obstacles in (spans, aligned):
        t_room = np.minimum(t_room, _room(t, is_after, obstacles))
        free = _room(corpus.flip - q if is_minus else q, is_after != is_minus, obstacles)
        q_room = np.where(some["is_second"], q_room, np.minimum(q_room, free))
    edges = (t, t + t_room, q, q + q_room) if is_after else (t - t_room, t, q - q_room, q)
    return records_of(BOX, *edges, corner, 0, numbers, 0)[np.minimum(t_room, q_room) > 0]
