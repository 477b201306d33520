"""Keep only the best few segments over each place of the target, for jobs that want one partner for each base.

A segment stays if it is among the best in any bin that it touches. One that is dropped is among the best nowhere, so
dropping it changes no other's fate, and the segments can be thinned as they come, in any order.
"""

from collections.abc import Iterable

import numpy as np

from gpulsh.extend.segments import SEGMENT
from gpulsh.runtime.jit import Array, kernel

_BIN = 64
_AT_ONCE = 1 << 17


@kernel
def _mark_best(segments: Array, order: Array, count: int, most: int, depths: Array, kept: Array) -> int:
    for n in range(count):
        segment = segments[order[n]]
        for at in range(segment.target // _BIN, (segment.target + segment.length - 1) // _BIN + 1):
            if depths[at] < most:
                depths[at] += 1
                kept[order[n]] = 1
    return 0


def _thinned(parts: list[Array], most: int) -> Array:
    segments = np.concatenate(parts)
    order = np.lexsort((segments["query"], segments["target"], -segments["score"]))
    depths = np.zeros((segments["target"] + segments["length"]).max(initial=0) // _BIN + 1, np.uint8)
    kept = np.zeros(len(segments), np.uint8)
    _mark_best(segments, order, len(order), most, depths, kept)
    return segments[kept.view(bool)]


def best_segments(tables: Iterable[Array], most: int) -> tuple[Array, int]:
    """Those that stay, in the order in which they came, and the number of the others."""
    parts = [np.empty(0, SEGMENT)]
    total = waiting = 0
    for table in tables:
        parts.append(table)
        total += len(table)
        waiting += len(table)
        if waiting > max(_AT_ONCE, len(parts[0])):
            parts = [_thinned(parts, most)]
            waiting = 0
    kept = _thinned(parts, most)
    return kept, total - len(kept)
