"""Anchors, in groups that can be extended apart from each other.

Segments of one pair of records that lie on nearby diagonals and close along the target may belong to one alignment,
so they share a group. Groups depend on the segments alone, which is why threads and cluster jobs can take them in
any order.
"""

import itertools
from functools import partial

import numpy as np

from gpulsh.runtime.arrays import by_rows, sorted_order, taken
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.workers import run_in_steps
from gpulsh.sequence.alphabet import column_score
from gpulsh.sequence.corpus import Corpus

# An anchor is a point in its segment, with the segment's score and its `start` and `end` in the target. Anchors are
# sorted by group, then by target. Within a group, no segment from this one on starts before `earliest`, and none up
# to this one ends after `latest`.
ANCHOR = record("target query score group start end earliest latest")

_BAND_BITS = 11  # a band has 2,048 diagonals, which is more than the longest gap
_REACH = 20_000  # bases of the target; segments further apart are seldom of one alignment
_ANCHOR_COLUMNS = 31  # of the best stretch; its middle is then far from any gap
_LOOKED_THROUGH = 256  # columns in the middle of a longer segment; so many have a good stretch
_AT_ONCE = 1 << 14  # segments, for one thread
_MIXER = 0x1E3779B97F4A7C15


@helper
def _root(parents: Array, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def _link(segments: Array, order: Array, bands: Array, count: int, parents: Array) -> int:
    """Join the neighbours in `order`, which runs along each band of diagonals in turn."""
    end = 0
    for n in range(count):
        i = order[n]
        if n and bands[i] == bands[order[n - 1]] and segments[i].target <= end + _REACH:
            first, second = _root(parents, i), _root(parents, order[n - 1])
            parents[larger(first, second)] = smaller(first, second)
        else:
            end = 0
        end = larger(end, segments[i].target + segments[i].length)
    for i in range(count):
        parents[i] = parents[parents[i]]
    return 0


@kernel
def _place_anchors(codes: Array, scores: Array, segments: Array, count: int, anchors: Array) -> int:
    """Write the anchor of each segment. An anchor is the middle of its segment's best stretch."""
    for i in range(count):
        segment, anchor = segments[i], anchors[i]
        length = smaller(segment.length, _LOOKED_THROUGH)
        t = segment.target + (segment.length - length) // 2
        q = segment.query + (segment.length - length) // 2
        width = smaller(_ANCHOR_COLUMNS, length)
        score = middle = 0
        best = -(1 << 40)
        for n in range(length):
            score += column_score(scores, codes, t + n, q + n)
            if n >= width - 1:
                middle = n - width // 2 if score > best else middle
                best = larger(best, score)
                score -= column_score(scores, codes, t + n - width + 1, q + n - width + 1)
        anchor.target, anchor.query = t + middle, q + middle
        anchor.score = segment.score
        anchor.start, anchor.end = segment.target, segment.target + segment.length
    return 0


@kernel
def _bound_segments(anchors: Array, count: int) -> int:
    for i in range(count):
        ahead, behind = anchors[i], anchors[count - 1 - i]
        ahead.latest, behind.earliest = ahead.end, behind.start
        if i and anchors[i - 1].group == ahead.group:
            ahead.latest = larger(ahead.end, anchors[i - 1].latest)
        if i and anchors[count - i].group == behind.group:
            behind.earliest = smaller(behind.start, anchors[count - i].earliest)
    return 0


def in_order(anchors: Array, threads: int = 1) -> Array:
    """Sorted, and with `earliest` and `latest` filled in."""
    anchors = taken(anchors, sorted_order(anchors["group"], anchors["target"], threads=threads), threads)
    _bound_segments(anchors, len(anchors))
    return anchors


def grouped_anchors(
    corpus: Corpus, scores: Array, segments: Array, threads: int = 1, stretches: Array | int = 0
) -> Array:
    """Segments that differ in the number of their `stretches` are kept apart."""
    targets, queries = segments["target"], segments["query"]
    pieces = by_rows(corpus.piece_pairs, targets, queries, threads=threads) + stretches * _MIXER

    def band_of(shift: int, pieces: Array, targets: Array, queries: Array) -> Array:
        return pieces * 1_000_003 + ((queries - targets + shift) >> _BAND_BITS)  # a clash could only join two groups

    parents = np.arange(len(segments))
    for shift in (0, 1 << (_BAND_BITS - 1)):
        bands = by_rows(partial(band_of, shift), pieces, targets, queries, threads=threads)
        _link(segments, sorted_order(bands, targets, threads=threads), bands, len(segments), parents)
    return anchors_in(corpus.codes, scores, segments, parents, threads)


def anchors_in(codes: Array, scores: Array, segments: Array, groups: Array, threads: int = 1) -> Array:
    anchors = np.empty(len(segments), ANCHOR)

    def place(start: int, end: int) -> None:
        _place_anchors(codes, scores, segments[start:], end - start, anchors[start:])
        anchors["group"][start:end] = groups[start:end]

    run_in_steps(place, 0, len(segments), threads, _AT_ONCE)
    return in_order(anchors, threads)


def lone_anchors(targets: Array, queries: Array) -> Array:
    """Make anchors of points that come from no segment. Each is a group of its own."""
    ends = targets + 1
    return records_of(ANCHOR, targets, queries, 1, np.arange(len(targets)), targets, ends, targets, ends)


def group_ends(anchors: Array, cuts: Array) -> Array:
    """Each cut, moved on to the next border between groups."""
    borders = np.concatenate([[0], np.flatnonzero(np.diff(anchors["group"])) + 1, [len(anchors)]])
    return borders[np.searchsorted(borders, cuts)]


def batches(anchors: Array, size: int) -> list[Array]:
    """Runs of whole groups with about `size` anchors each."""
    cuts = sorted({len(anchors), *group_ends(anchors, np.arange(0, len(anchors), size)).tolist()})
    return [anchors[start:end] for start, end in itertools.pairwise(cuts)]
