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
from gpulsh.extend.words import Index, find_segments, index_target, plain_words
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, kernel, record, records_of
from gpulsh.runtime.jit.scalar import offset
from gpulsh.runtime.rows import written_rows
from gpulsh.runtime.workers import run_all

BOX = record("t_start t_end q_start q_end least")  # `least` is the score of a segment that is worth extending
_WORD = 7  # equal bases that make a seed
_MOST_COPIES = 24  # of one word; more make a tandem repeat
_LETTERS_AT_ONCE = 1 << 18
BOX_THREAD_BYTES = gapped.THREAD_BYTES + 16 * _LETTERS_AT_ONCE


class BoxSearch(NamedTuple):
    scheme: Scheme
    limits: Limits
    x_drop: int
    flags: int  # of the letters that do not seed
    small_area: int = 1 << 22  # a smaller box has seeds that are a base shorter
    least_agreement: int = 0  # around a hit that is extended; see `Words`
    # Which segments are extended. It takes the scheme of the copy, the segments, and the boxes' starts in its target.
    chosen: Callable[[Scheme, Array, Array], Array] = lambda _scheme, segments, _starts: segments


class _Seeding(NamedTuple):
    x_drop: int
    flags: int
    small_area: int
    least_agreement: int


@kernel
def _find_segments(
    codes: Array, index: Index, seeding: _Seeding, boxes: Array, count: int, segments: Array, room: int
) -> int:
    """Write the segments of some boxes, and count them. If they fill the `room`, ask for twice as much."""
    found = 0
    for i in range(count):
        box = boxes[i]
        is_small = (box.t_end - box.t_start) * (box.q_end - box.q_start) < seeding.small_area
        words = plain_words(_WORD - is_small, seeding.least_agreement, _MOST_COPIES, seeding.flags)
        index_target(codes, index, words, box)
        free = offset(segments, found)
        found += find_segments(codes, index, words, box, seeding.x_drop, box.least, free, room - found)
        if found == room:
            return 2 * room
    return found


def _search_some(search: BoxSearch, boxes: Array) -> tuple[Hits, Array]:
    sources = between(boxes["t_start"], boxes["q_start"])
    sizes = between(boxes["t_end"], boxes["q_end"]) - sources
    excerpts = Excerpts.of(search.scheme.codes, sources.ravel(), sizes.ravel())
    copy, starts = excerpts.codes, excerpts.starts.reshape(-1, 2)
    ends = starts + sizes
    moved = records_of(BOX, starts[:, 0], ends[:, 0], starts[:, 1], ends[:, 1], boxes["least"])
    scheme = search.scheme._replace(codes=copy, flip=0)
    index = Index.new(scheme, int(sizes[:, 0].max()) + 1)
    seeding = _Seeding(search.x_drop, search.flags, search.small_area, search.least_agreement)

    def write(segments: Array, room: int) -> int:
        return _find_segments(copy, index, seeding, moved, len(moved), segments, room)

    segments = search.chosen(scheme, written_rows(SEGMENT, len(copy) // 64, write), moved["t_start"])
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
