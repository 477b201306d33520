"""Keep only the best few segments over each place of one side, for jobs that want one partner for each base.

A segment stays if it is among the best in any bin that it touches. One that is dropped is among the best nowhere, so
dropping it changes no other's fate, and the segments can be thinned as they come, in any order.
"""

from collections.abc import Iterable

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.runtime.arrays import by_rows, joined, sorted_order, taken
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.bins import Bins, bins_under
from gpulsh.sequence.corpus import Corpus

_AT_ONCE = 1 << 17  # segments that gather before they are thinned
_MARKED_AT_ONCE = 1 << 14  # for one thread


@kernel
def _mark_best(bins: Bins, spans: Array, order: Array, count: int, most: int, depths: Array, kept: Array) -> int:
    for n in range(count):
        first, end = bins_under(bins, spans[2 * n], spans[2 * n + 1], True)
        for at in range(first, end):
            if depths[at] < most:
                depths[at] += 1
                kept[order[n]] = 1
    return 0


def _thinned(bins: Bins, parts: list[Array], most: int, side: str, threads: int) -> Array:
    """Threads take the segments of whole pieces, since no others lie over the same bins."""
    segments = joined(parts, threads)
    pieces = by_rows(bins.piece_of, segments[side], threads=threads)
    order = sorted_order(pieces, -segments["score"], segments["target"], segments["query"], threads=threads)
    depths = np.zeros(bins.size, np.uint8)
    kept = np.zeros(len(segments), np.uint8)

    def mark(some: Array) -> None:
        spans = np.stack([segments[side][some], segments["length"][some]], axis=1)
        _mark_best(bins, spans, some, len(some), most, depths, kept)

    starts = np.cumsum(np.bincount(pieces))
    run_all(mark, np.split(order, starts[np.flatnonzero(np.diff(starts // _MARKED_AT_ONCE, prepend=0))]), threads)
    return taken(segments, kept.view(bool), threads)


def best_segments(
    corpus: Corpus, tables: Iterable[Array], most: int, side: str = "target", threads: int = 1
) -> tuple[Array, int]:
    """Return those that stay, in the order in which they came, and the number of the others."""
    parts = [np.empty(0, SEGMENT)]
    bins = Bins.of(corpus)
    total = waiting = 0
    for table in tables:
        parts.append(table)
        total += len(table)
        waiting += len(table)
        if waiting > max(_AT_ONCE, len(parts[0])):
            parts = [_thinned(bins, parts, most, side, threads)]
            waiting = 0
    kept = _thinned(bins, parts, most, side, threads)
    return kept, total - len(kept)
