"""Join a round's segments into alignments, within the stretches of the target that the round is about.

An extension stops at the edges of its stretch. So none runs again along what is settled, and an alignment of a whole
chromosome is made in many pieces at once, which meet in the middle of a strong segment.
"""

import numpy as np

from gpulsh.extend import groups
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.intervals import between, merged, overlaps
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus

_MARGIN = 200  # an extension may go this far into what is settled, so that the contest can choose the breakpoint
_PIECE = 1 << 18  # about this many bases of the target are joined by one thread
_STRONG = 80  # columns; either half of a shorter segment would be a poor anchor


def stretches_for(scheme: Scheme, segments: Array, open_target: Array) -> Array:
    """The open intervals with their margins, cut at the anchor of the best segment of each piece."""
    strong = segments[segments["length"] >= _STRONG]
    strong = strong[np.argsort(-strong["score"], kind="stable")]
    best = strong[np.unique((strong["target"] + strong["length"] // 2) // _PIECE, return_index=True)[1]]
    cuts = np.unique(groups.anchors_in(scheme.codes, scheme.scores, best, np.zeros(len(best)))["target"])
    pieces = between(np.append(0, cuts), np.append(cuts, 1 << 60))
    return overlaps(merged(open_target + np.array([-_MARGIN, _MARGIN])), pieces).spans


def anchors_within(corpus: Corpus, scheme: Scheme, segments: Array, stretches: Array, threads: int) -> Array:
    """Each part of a segment keeps the score of the whole."""
    shared = overlaps(between(segments["target"], segments["target"] + segments["length"]), stretches)
    parts = segments.take(shared.items)
    parts["query"] += shared.starts - parts["target"]
    parts["target"] = shared.starts
    parts["length"] = shared.ends - shared.starts
    return groups.grouped_anchors(corpus, scheme.scores, parts, threads, shared.intervals)
