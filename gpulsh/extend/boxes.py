"""Search small boxes, each a stretch of the target against one of the query, with short exact seeds.

The stretches are copied out between separators, so the usual stages cannot leave them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.extend import gapped, groups
from gpulsh.extend.excerpts import Excerpts
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.rows import written_rows
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import CODE_MASK, column_score

BOX = record("t_start t_end q_start q_end least")  # `least` is the score of a segment that is worth extending
_WORD = 7  # equal bases that make a seed
_MOST_COPIES = 24  # of one word that are tried; more make a tandem repeat
_LETTERS_AT_ONCE = 1 << 18
BOX_THREAD_BYTES = gapped.THREAD_BYTES + 16 * _LETTERS_AT_ONCE


class BoxSearch(NamedTuple):
    scheme: Scheme
    limits: Limits
    x_drop: int
    flags: int  # of the letters that do not seed
    small_area: int = 1 << 22  # a smaller box has seeds that are a base shorter
    # Which segments are extended. It takes the scheme of the copy, the segments, and the boxes' starts in its target.
    chosen: Callable[[Scheme, Array, Array], Array] = lambda _scheme, segments, _starts: segments


class _Tables(NamedTuple):
    latest: Array  # for each word, its last place in the target
    earlier: Array  # for each place, the one before with its word
    flags: int
    small_area: int
    reached: Array  # for each diagonal, where its last extension ended


@helper
def _reach(scheme: Scheme, x_drop: int, t: int, q: int, step: int) -> tuple[int, int]:
    """The best score of an ungapped extension, and its length."""
    score = best = length = done = 0
    while score >= best - x_drop:
        score = score + column_score(scheme.scores, scheme.codes, t + step * done, q + step * done)
        done = done + 1
        best, length = larger(best, score), (done if score > best else length)
    return best, length


@kernel
def _find_segments(
    scheme: Scheme, x_drop: int, boxes: Array, count: int, tables: _Tables, segments: Array, room: int
) -> int:
    """Write the segments of some boxes.

    Return the number of segments and a spare one, which are all written only if it is at most `room`.
    """
    found = 0
    for i in range(count):
        box = boxes[i]
        word = 0
        run = 0
        size = _WORD - ((box.t_end - box.t_start) * (box.q_end - box.q_start) < tables.small_area)
        for at in range(box.t_start, box.q_end):
            code = scheme.codes[at] & (CODE_MASK | tables.flags)
            word = (word << 2 | code & 3) & ((1 << 2 * size) - 1)
            run = run + 1 if code < 4 else 0
            if run >= size and at < box.t_end:
                tables.earlier[at], tables.latest[word] = tables.latest[word], at
            t, tried = tables.latest[word], 0
            while run >= size and at >= box.q_start and t >= box.t_start and tried < _MOST_COPIES:
                if tables.reached[at - t] <= t:
                    left, before = _reach(scheme, x_drop, t, at, -1)
                    right, after = _reach(scheme, x_drop, t + 1, at + 1, 1)
                    tables.reached[at - t] = t + after + size
                    segment = segments[smaller(found, room - 1)]
                    segment.target, segment.query = t + 1 - before, at + 1 - before
                    segment.length, segment.score = before + after, left + right
                    found += left + right >= box.least
                t, tried = tables.earlier[t], tried + 1
    return found + 1


def _search_some(search: BoxSearch, boxes: Array) -> tuple[Hits, Array]:
    sources = between(boxes["t_start"], boxes["q_start"])
    sizes = between(boxes["t_end"], boxes["q_end"]) - sources
    excerpts = Excerpts.of(search.scheme.codes, sources.ravel(), sizes.ravel())
    copy, starts = excerpts.codes, excerpts.starts.reshape(-1, 2)
    ends = starts + sizes
    moved = records_of(BOX, starts[:, 0], ends[:, 0], starts[:, 1], ends[:, 1], boxes["least"])
    scheme = search.scheme._replace(codes=copy, flip=0)

    def write(segments: Array, room: int) -> int:
        earlier, reached = np.zeros((2, len(copy)), np.int32)
        tables = _Tables(np.zeros(1 << 2 * _WORD, np.int64), earlier, search.flags, search.small_area, reached)
        return _find_segments(scheme, search.x_drop, moved, len(moved), tables, segments, room)

    segments = search.chosen(scheme, written_rows(SEGMENT, len(copy) // 64, write)[:-1], moved["t_start"])
    numbers = np.searchsorted(moved["t_start"], segments["target"], "right")
    hits = Hits.join(gapped.extend(scheme, search.limits, groups.anchors_in(copy, scheme.scores, segments, numbers)))
    return hits, excerpts.shift_back(hits) // 2


def search_boxes(search: BoxSearch, boxes: Array, threads: int) -> tuple[Hits, Array]:
    """The alignments within the boxes, and the box of each."""
    shares = np.cumsum(boxes["t_end"] - boxes["t_start"] + boxes["q_end"] - boxes["q_start"]) // _LETTERS_AT_ONCE
    runs = np.split(np.arange(len(boxes)), np.flatnonzero(np.diff(shares)) + 1) if len(boxes) else []
    found = run_all(lambda run: _search_some(search, boxes[run]), runs, threads)
    owners = [run[numbers] for run, (_, numbers) in zip(runs, found)]
    return Hits.join(hits for hits, _ in found), np.concatenate([np.empty(0, np.int64), *owners])
