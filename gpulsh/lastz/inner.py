"""`--inner`: a second, more sensitive search between alignments that follow each other, and beyond the outer ones.

In each of those boxes, only the best chain of HSPs is extended.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.extend.boxes import BOX, BoxSearch, search_boxes
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.lastz.arguments import Request
from gpulsh.lastz.hsps import best_chains, hsps_of, rule_of
from gpulsh.runtime.jit import Array, records_of
from gpulsh.sequence.alphabet import LOWER_CASE
from gpulsh.sequence.corpus import Corpus

_WINDOW = 20_000  # LASTZ's: the widest gap that is searched. Beyond an outer end, half of it is


class _Span(NamedTuple):
    t_start: int
    t_end: int
    q_start: int
    q_end: int

    def ends_after(self, other: "_Span") -> bool:
        return other.t_end < self.t_end and other.q_end < self.q_end

    def follows(self, other: "_Span") -> bool:
        return other.t_end <= self.t_start and 0 <= self.q_start - other.q_end < _WINDOW


def _after(span: _Span) -> _Span:
    return _Span(span.t_end, span.t_end + _WINDOW // 2, span.q_end, span.q_end + _WINDOW // 2)


def _before(span: _Span) -> _Span:
    return _Span(span.t_start - _WINDOW // 2, span.t_start, span.q_start - _WINDOW // 2, span.q_start)


def _overlaps_nearby(earlier: _Span, span: _Span) -> bool:
    is_near = abs((earlier.q_end - earlier.t_end) - (span.q_start - span.t_start)) <= _WINDOW
    return is_near and (earlier.t_end > span.t_start or earlier.q_end > span.q_start)


def _boxes_among(spans: list[_Span]) -> Iterator[_Span]:
    """The alignments are of one pair of strands, and in the order of the target."""
    recent: list[_Span] = []  # those that end within the window, the latest first
    unfollowed: set[_Span] = set()
    for span in spans:
        recent = [other for other in recent if span.t_start - other.t_end < _WINDOW]
        overlapping = [other for other in recent if _overlaps_nearby(other, span)]
        outrun = list(itertools.takewhile(span.ends_after, overlapping))
        if len(outrun) == len(overlapping):
            unfollowed.add(span)
        unfollowed.difference_update(outrun)
        if not overlapping:
            earlier = list(filter(span.follows, recent))
            free = [other for other in earlier if other in unfollowed]
            unfollowed.difference_update(earlier)
            if free:
                nearest = max(free, key=lambda other: other.t_end + other.q_end)
                yield _Span(nearest.t_end, span.t_start, nearest.q_end, span.q_start)
            elif not earlier:
                yield _before(span)
        recent.insert(0, span)
    yield from map(_after, sorted(unfollowed))


def _boxes(corpus: Corpus, rows: Array, least: int) -> Array:
    pairs = corpus.piece_pairs(rows["t_start"], rows["q_start"])
    rows = rows[order := np.lexsort((rows["t_start"], pairs))]
    boxes = [np.empty(0, BOX)]
    for some in np.split(rows, np.flatnonzero(np.diff(pairs[order])) + 1) if len(rows) else ():
        spans = list(map(_Span._make, some[list(_Span._fields)].tolist()))
        edges = np.array(list(_boxes_among(spans)), np.int64).reshape(-1, 4).T
        in_target = edges[:2].clip(*corpus.piece_around(some["t_start"][:1]))
        in_query = edges[2:].clip(*corpus.piece_around(some["q_start"][:1]))
        boxes.append(records_of(BOX, *in_target, *in_query, least))
    return np.concatenate(boxes)


def inner_alignments(request: Request, corpus: Corpus, scheme: Scheme, hits: Hits, threads: int) -> Hits:
    least, drop = request.numbers["inner"], request.numbers["ydrop"]
    boxes = _boxes(corpus, hits.rows, least)
    if corpus.is_self:  # the main diagonal and the mirror images stay out
        boxes = boxes[(boxes["t_end"] <= boxes["q_start"]) & (boxes["t_end"] + boxes["q_end"] <= corpus.flip)]

    rule = rule_of(request, least)._replace(has_entropy=False)

    def chosen(copy: Scheme, segments: Array, box_starts: Array) -> Array:
        hsps = hsps_of(copy, segments, rule)
        return best_chains(request, copy, hsps, np.searchsorted(box_starts, hsps["target"], "right"))

    limits = Limits(drop, drop, least, trial_drop=drop, trial_score=0)
    search = BoxSearch(scheme, limits, request.numbers["xdrop"], LOWER_CASE, small_area=0, chosen=chosen)
    return search_boxes(search, boxes, threads)[0]
