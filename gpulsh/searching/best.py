"""Keep only the best few segments over each place of one side, for jobs that want one partner for each base.

A segment stays if it is among the best in any bin that it touches. One that is dropped is among the best nowhere, so
dropping it changes no other's fate, and the segments can be thinned as they come, in any order.
"""

from collections.abc import Iterable

import numpy as np

from gpulsh.extend.segments import SEGMENT
from gpulsh.mask.bins import Bins, bins_under
from gpulsh.runtime.jit import Array, kernel
from gpulsh.sequence.corpus import Corpus

_AT_ONCE = 1 << 17  # segments that gather before they are thinned


@kernel
def _mark_best(bins: Bins, spans: Array, order: Array, count: int, most: int, depths: Array, kept: Array) -> int:
    for n in range(count):
        first, end = bins_under(bins, spans[2 * order[n]], spans[2 * order[n] + 1], True)
        for at in range(first, end):
            if depths[at] < most:
                depths[at] += 1
                kept[order[n]] = 1
    return 0


def _thinned(bins: Bins, parts: list[Array], most: int, side: str) -> Array:
    segments = np.concatenate(parts)
    order = np.lexsort((segments["query"], segments["target"], -segments["score"]))
    depths = np.zeros(bins.size, np.uint8)
    kept = np.zeros(len(segments), np.uint8)
    spans = np.stack([segments[side], segments["length"]], axis=1)
    _mark_best(bins, spans, order, len(order), most, depths, kept)
    return segments[kept.view(bool)]


def best_segments(corpus: Corpus, tables: Iterable[Array], most: int, side: str = "target") -> tuple[Array, int]:
    """Those that stay, in the order in which they came, and the number of the others."""
    parts = [np.empty(0, SEGMENT)]
    bins = Bins.of(corpus)
    total = waiting = 0
    for table in tables:
        parts.append(table)
        total += len(table)
        waiting += len(table)
        if waiting > max(_AT_ONCE, len(parts[0])):
            parts = [_thinned(bins, parts, most, side)]
            waiting = 0
    kept = _thinned(bins, parts, most, side)
    return kept, total - len(kept)
