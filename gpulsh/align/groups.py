"""Anchors, in groups that can be extended apart from each other.

Segments on nearby diagonals and close along the target may belong to one alignment, so they share a group.
Groups depend on the segments alone, which is why threads and cluster jobs can take them in any order.
"""

import numpy as np

from gpulsh.align import segments
from gpulsh.backends.cpu.check import column_score
from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import larger, smaller

# An anchor is a point in its segment, with the segment's score. Rows are sorted by group, then by target.
TARGET, QUERY, SCORE, GROUP, FIELDS = range(5)

_BAND_BITS = 10
_REACH = 20_000
_ANCHOR_COLUMNS = 24


@helper
def _root(parents: Array, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def _link(table: Array, order: Array, bands: Array, count: int, reach: int, parents: Array) -> int:
    """Join the neighbours in `order`, which runs along each band of diagonals in turn."""
    end = 0
    for n in range(count):
        i = order[n]
        t = table[segments.FIELDS * i + segments.TARGET]
        if n and bands[i] == bands[order[n - 1]] and t <= end + reach:
            first, second = _root(parents, i), _root(parents, order[n - 1])
            parents[larger(first, second)] = smaller(first, second)
        else:
            end = 0
        end = larger(end, t + table[segments.FIELDS * i + segments.LENGTH])
    return 0


@kernel
def _place_anchors(codes: Array, scores: Array, table: Array, count: int, parents: Array, anchors: Array) -> int:
    """An anchor is the middle of its segment's best stretch."""
    for i in range(count):
        at = segments.FIELDS * i
        t, q, length = table[at + segments.TARGET], table[at + segments.QUERY], table[at + segments.LENGTH]
        width, score, best, middle = smaller(_ANCHOR_COLUMNS, length), 0, -(1 << 40), 0
        for n in range(length):
            score += column_score(scores, codes, t + n, q + n)
            if n >= width - 1:
                if score > best:
                    best, middle = score, n - width // 2
                score -= column_score(scores, codes, t + n - width + 1, q + n - width + 1)
        anchors[FIELDS * i + TARGET], anchors[FIELDS * i + QUERY] = t + middle, q + middle
        anchors[FIELDS * i + SCORE], anchors[FIELDS * i + GROUP] = table[at + segments.SCORE], _root(parents, i)
    return 0


def grouped_anchors(codes: Array, scores: Array, table: Array) -> Array:
    parents = np.arange(len(table))
    for shift in (0, 1 << (_BAND_BITS - 1)):
        bands = (table[:, segments.QUERY] - table[:, segments.TARGET] + shift) >> _BAND_BITS
        order = np.argsort(bands << 36 | table[:, segments.TARGET], kind="stable")
        _link(table, order, bands, len(table), _REACH, parents)
    anchors = np.empty((len(table), FIELDS), np.int64)
    _place_anchors(codes, scores, table, len(table), parents, anchors)
    return anchors[np.lexsort((anchors[:, TARGET], anchors[:, GROUP]))]


def group_ends(anchors: Array, cuts: Array) -> Array:
    """Each cut, moved on to the next border between groups."""
    borders = np.concatenate([[0], np.flatnonzero(np.diff(anchors[:, GROUP])) + 1, [len(anchors)]])
    return borders[np.searchsorted(borders, cuts)]


def batches(anchors: Array, size: int) -> list[Array]:
    """Runs of whole groups with about `size` anchors each."""
    cuts = sorted({len(anchors), *group_ends(anchors, np.arange(0, len(anchors), size)).tolist()})
    return [anchors[start:end] for start, end in zip(cuts, cuts[1:])]  # noqa: RUF007
