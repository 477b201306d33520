"""What numpy does to a large array on one thread, done on all: sorting, picking rows, joining and mapping.

Each result is the same as numpy's, whatever the number of threads.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.workers import run_all, run_in_steps

R = TypeVar("R")
_LEAST_ROWS = 1 << 13  # for one thread; it would take longer to start than to work on fewer
_MOST_ROWS = 1 << 18  # at once, so that numpy's temporary arrays stay in the cache
_PARTS_A_THREAD = 4  # so that the threads end at about the same time
_RANGES = 256  # of keys, that are sorted apart; as many as a byte can number
_SORTED_AT_ONCE = 1 << 14  # rows, about
_SAMPLES_A_RANGE = 16  # with so many, a range is seldom twice as large as the mean
_SIGN = np.uint64(1 << 63)


def in_parts(function: Callable[[slice], R], count: int, threads: int) -> list[R]:
    """Call `function` with slices that divide `count` rows among the threads."""
    if count <= _LEAST_ROWS:
        return [function(slice(0, count))]
    step = min(max(_LEAST_ROWS, count // (_PARTS_A_THREAD * threads) + 1), _MOST_ROWS)
    return run_in_steps(lambda start, end: function(slice(start, end)), 0, count, threads, step)


def in_even_parts(function: Callable[[slice], R], sizes: Array, step: int, threads: int) -> list[R]:
    """Call `function` with slices of rows whose `sizes` add up to about `step`, for rows that differ much in work."""
    ends = np.cumsum(sizes)
    cuts = np.searchsorted(ends, np.arange(0, ends[-1] if len(ends) else 0, step)).tolist()
    return run_all(function, [slice(*edges) for edges in pairwise(sorted({0, *cuts, len(ends)}))], threads)


def by_rows(function: Callable[..., Any], *tables: Array, threads: int) -> Array:
    """Return `function(*tables)`, for a function that makes each row of its result from that row of the tables."""
    count = len(tables[0])
    if count <= _LEAST_ROWS:
        return function(*tables)
    first = function(*(table[:1] for table in tables))
    result = np.empty((count, *first.shape[1:]), first.dtype)

    def fill(rows: slice) -> None:
        _as_bytes(result[rows])[:] = _as_bytes(np.ascontiguousarray(function(*(table[rows] for table in tables))))

    in_parts(fill, count, threads)
    return result


def _as_bytes(table: Array) -> Array:
    """numpy copies records a field at a time, and bytes much sooner."""
    return table.reshape(-1).view(np.uint8)


def joined(tables: Sequence[Array], threads: int) -> Array:
    """Return `np.concatenate(tables)`, for at least one table, and all of one type."""
    ends = np.cumsum([len(table) for table in tables]).tolist()
    result = np.empty((ends[-1], *tables[0].shape[1:]), tables[0].dtype)

    def fill(rows: slice) -> None:
        for number in range(np.searchsorted(ends, rows.start, "right"), len(tables)):
            origin = ends[number] - len(tables[number])
            start, end = max(rows.start, origin), min(rows.stop, ends[number])
            if start >= rows.stop:
                return
            _as_bytes(result[start:end])[:] = _as_bytes(
                np.ascontiguousarray(tables[number][start - origin : end - origin])
            )

    in_parts(fill, len(result), threads)
    return result


def taken(table: Array, rows: Array, threads: int) -> Array:
    """Return `table[rows]`, for the numbers of rows or for a flag for each."""
    if rows.dtype == bool:
        rows = np.flatnonzero(rows)
    if not table.flags.c_contiguous:  # `take` would copy all of it for each part
        return by_rows(table.__getitem__, rows, threads=threads)
    result = np.empty((len(rows), *table.shape[1:]), table.dtype)
    in_parts(lambda part: table.take(rows[part], axis=0, out=result[part], mode="wrap"), len(rows), threads)
    return result


@helper
def _is_before(keys: Array, row: int, bounds: Array, bound: int, width: int) -> bool:
    column = 0
    while column + 1 < width and keys[row * width + column] == bounds[bound * width + column]:
        column += 1
    return keys[row * width + column] < bounds[bound * width + column]


@kernel
def _find_ranges(keys: Array, count: int, width: int, bounds: Array, ranges: Array, sizes: Array) -> int:
    """Give each row of `width` keys the last range whose bound it is not before, and count the rows of each range."""
    for row in range(count):
        low = 0
        step = _RANGES // 2
        while step:
            low += step * (not _is_before(keys, row, bounds, low + step, width))
            step >>= 1
        ranges[row] = low
        sizes[low] += 1
    return 0


@kernel
def _scatter(items: Array, count: int, ranges: Array, cursors: Array, scattered: Array) -> int:
    for i in range(count):
        scattered[cursors[ranges[i]]] = items[i]
        cursors[ranges[i]] += 1
    return 0


def _as_signed(key: Array) -> Array:
    """Return int64 in the same order."""
    return (key ^ _SIGN).view(np.int64) if key.dtype == np.uint64 else key.astype(np.int64, casting="safe", copy=False)


def _in_ranges(keys: Sequence[Array], items_of: Callable[[slice], Array], threads: int) -> tuple[Array, list[Array]]:
    """Arrange an int64 item for each row by ranges of the keys, and otherwise in the order of the rows.

    Return the items, and parts of them that hold whole ranges.
    """
    count = len(keys[0])
    sampled = np.linspace(0, count - 1, _RANGES * _SAMPLES_A_RANGE).astype(np.int64)
    sample = np.stack([_as_signed(key[sampled]) for key in keys], axis=1)
    bounds = sample[np.lexsort(sample.T[::-1])[::_SAMPLES_A_RANGE]]
    ranges = np.empty(count, np.uint8)
    edges = np.linspace(0, count, _PARTS_A_THREAD * threads + 1).astype(np.int64).tolist()
    parts = [slice(start, end) for start, end in pairwise(edges)]

    def count_part(part: slice) -> Array:
        sizes = np.zeros(_RANGES, np.int64)
        for start in range(part.start, part.stop, _MOST_ROWS):
            rows = slice(start, min(start + _MOST_ROWS, part.stop))
            some = np.stack([_as_signed(key[rows]) for key in keys], axis=1)
            _find_ranges(some, len(some), len(keys), bounds, ranges[rows], sizes)
        return sizes

    sizes = np.array(run_all(count_part, parts, threads))
    ends = np.cumsum(sizes.T).reshape(_RANGES, -1).T
    scattered = np.empty(count, np.int64)

    def scatter_part(number: int) -> None:
        items = np.ascontiguousarray(items_of(parts[number]))
        _scatter(items, len(items), ranges[parts[number]], ends[number] - sizes[number], scattered)

    run_all(scatter_part, range(len(parts)), threads)
    step = _RANGES // min(_RANGES, max(threads, count // _SORTED_AT_ONCE))  # few rows are not worth so many sorts
    return scattered, np.split(scattered, ends[-1, step - 1 : -1 : step])


def _is_worth_sharing(count: int, threads: int) -> bool:
    return threads > 1 and count > _RANGES * _RANGES


def sorted_values(values: Array, threads: int) -> Array:
    """Return `np.sort(values)`, for 64-bit integers."""
    if not _is_worth_sharing(len(values), threads):
        return np.sort(values)
    scattered, parts = _in_ranges([values], lambda rows: values[rows].view(np.int64), threads)
    run_all(lambda part: part.view(values.dtype).sort(), parts, threads)
    return scattered.view(values.dtype)


def sorted_order(*keys: Array, threads: int) -> Array:
    """Return the numbers of the rows in the order of the first integer key, then of the next; ties stay in order."""
    if not _is_worth_sharing(len(keys[0]), threads):
        return np.lexsort(keys[::-1])

    def sort(rows: Array) -> None:
        rows[:] = rows[np.lexsort([key[rows] for key in reversed(keys)])]

    order, parts = _in_ranges(keys, lambda rows: np.arange(rows.start, rows.stop), threads)
    run_all(sort, parts, threads)
    return order
