"""Half-open intervals, as arrays with a row of a start and an end for each."""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.arrays import by_rows, in_parts, joined, sorted_values
from gpulsh.runtime.jit import Array

NOWHERE = np.empty((0, 2), np.int64)
_FAR_AFTER = 1 << 62
_FAR_BEFORE = -_FAR_AFTER


class Overlaps(NamedTuple):
    """Each stretch that an item shares with an interval, in the order of the items and then of the intervals."""

    items: Array
    intervals: Array
    starts: Array
    ends: Array

    @property
    def spans(self) -> Array:
        return between(self.starts, self.ends)

    def take(self, which: Array) -> "Overlaps":
        return Overlaps(*(column[which] for column in self))


def between(starts: Array, ends: Array) -> Array:
    return np.stack([starts, ends], axis=1)


def total_length(intervals: Array) -> int:
    return int((intervals[:, 1] - intervals[:, 0]).sum())


def merged(intervals: Array, gap: int = 0, threads: int = 1) -> Array:
    """Return the intervals sorted and disjoint. Those that lie at most `gap` apart become one."""
    if not len(intervals):
        return NOWHERE
    starts = sorted_values(intervals[:, 0], threads)
    ends = sorted_values(intervals[:, 1], threads)
    apart = starts[1:] > ends[:-1] + gap
    return between(starts.compress(np.append(True, apart)), ends.compress(np.append(apart, True)))


def doubly_covered(intervals: Array) -> Array:
    """What lies in two or more of them, sorted and disjoint."""
    starts = np.sort(intervals[:, 0])[1:]
    ends = np.sort(intervals[:, 1])[:-1]
    return merged(between(starts, ends)[starts < ends])


def outside(intervals: Array, start: int, end: int) -> Array:
    """What sorted and disjoint intervals leave of a range."""
    edges = intervals.ravel()
    within = edges[np.searchsorted(edges, start, "right") & ~1 : (np.searchsorted(edges, end) + 1) & ~1]
    rest = np.concatenate([[start], within, [end]]).reshape(-1, 2)
    return rest.compress(rest[:, 0] < rest[:, 1], axis=0)


def runs_of(marked: Array) -> Array:
    """Where an array of flags is true."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def counted_from(firsts: Array, counts: Array) -> Array:
    """Return `counts[i]` numbers in a row from `firsts[i]`, for each i in turn."""
    numbers = np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    numbers += np.arange(len(numbers))
    return numbers


def divided(intervals: Array, size: int) -> Array:
    """Each cut from its start into parts of at most this size."""
    starts, ends = intervals.T
    counts = np.maximum(-(-(ends - starts) // size), 0)
    firsts = np.repeat(starts, counts) + size * counted_from(np.zeros_like(counts), counts)
    return between(firsts, np.minimum(firsts + size, np.repeat(ends, counts)))


def overlaps(spans: Array, intervals: Array) -> Overlaps:
    """The items, which have these `spans`, may lie anyhow. The intervals must be sorted and disjoint."""
    starts, ends = spans.T
    lows, highs = intervals.T.copy()
    firsts = np.searchsorted(highs, starts, "right")
    counts = np.maximum(np.searchsorted(lows, ends) - firsts, 0)
    items = np.repeat(np.arange(len(starts)), counts)
    met = counted_from(firsts, counts)
    return Overlaps(items, met, np.maximum(starts[items], lows[met]), np.minimum(ends[items], highs[met]))


def common(spans: Array, intervals: Array, threads: int) -> Array:
    """Return the `spans` of `overlaps`."""
    lows, highs = intervals.T.copy()

    def of_some(rows: slice) -> Array:
        some = spans[rows]
        first = np.searchsorted(highs, some[:, 0].min(initial=_FAR_AFTER), "right")
        end = np.searchsorted(lows, some[:, 1].max(initial=_FAR_BEFORE))
        return overlaps(some, intervals[first:end]).spans

    return joined(in_parts(of_some, len(spans), threads), threads)


def covered(spans: Array, intervals: Array, threads: int = 1) -> Array:
    """Count how much of each item the sorted and disjoint intervals cover."""
    lows, highs = np.concatenate([np.full((1, 2), _FAR_BEFORE), intervals]).T.copy()
    totals = np.cumsum(highs - lows)

    def covered_before(positions: Array) -> Array:
        last = np.searchsorted(lows, positions, "right") - 1
        return totals[last] - np.maximum(highs[last] - positions, 0)

    return by_rows(lambda some: covered_before(some[:, 1]) - covered_before(some[:, 0]), spans, threads=threads)


def touches(spans: Array, intervals: Array, threads: int = 1) -> Array:
    """Mark the items that overlap one of the sorted and disjoint intervals."""
    lows, highs = np.append(intervals[:, 0], np.iinfo(np.int64).max), intervals[:, 1].copy()
    return by_rows(lambda some: lows[np.searchsorted(highs, some[:, 0], "right")] < some[:, 1], spans, threads=threads)
