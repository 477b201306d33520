"""Run the CPU kernels: count, scatter into partitions, then sort and compare each slice while it is cached."""

import itertools
import queue
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gpulsh.backends.cpu import check, keys, pairs
from gpulsh.backends.cpu.sort import DIGIT_BITS, sort_slices
from gpulsh.backends.interface import KEY_BITS, PARTITIONS, POSITION_BITS, Layout, Projection, Task, Work
from gpulsh.backends.ranges import key_bits, split_partitions
from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array, aligned_zeros
from gpulsh.runtime.resources import format_size
from gpulsh.runtime.workers import run_all

ITEM_BYTES = 16
_SLACK = 32  # items that `bucket_pairs` may read past the end
_STRETCH = 1 << 21  # positions that one thread hashes at a time
_MOST_STRETCHES = 256
_SLICE_ITEMS = 1 << 14
_MOST_STREAMS = 700
_SEED_BUFFER = 1 << 16
THREAD_BYTES = 8 * ((1 << check.SEEN_BITS) + 2 * _SEED_BUFFER)


def useful_items(windows: int) -> int:
    """How many items are worth holding at once. A few more passes cost less than first touching more memory."""
    return max(1 << 20, windows * (35 if windows < 1 << 27 else 21) // 100)


def _grouped(bounds: Array, threads: int) -> list[Array]:
    """The bounds of each slice, or of several if they are too small to be worth a call each."""
    size = max(1, min(_SLICE_ITEMS, int(bounds[-1]) // (8 * threads)))
    cuts = [0, *(np.flatnonzero(np.diff(bounds // size)) + 1).tolist(), len(bounds) - 1]
    return [bounds[first : last + 1] for first, last in itertools.pairwise(cuts) if bounds[last] - bounds[first] > 1]


class _Workspace:
    """The buffers of one thread."""

    def __init__(self, task: Task, seed_buffer: int) -> None:
        self.spare, self.cursors = np.empty(0, np.int64), np.empty(1 << DIGIT_BITS, np.int64)
        self.tables = pairs.distance_tables(task.metric)
        self.tile = aligned_zeros(16 * pairs.TILE)
        pending, seen = np.empty(2 * pairs.HEADROOM, np.int64), np.zeros(1 << check.SEEN_BITS, np.int64)
        capacity = seed_buffer + pairs.HEADROOM
        self.sink = check.Sink(pending, seen, np.empty(capacity, np.int64), capacity, task.cells)


class CpuBackend:
    def __init__(self, threads: int, memory: int, seed_buffer: int = _SEED_BUFFER) -> None:
        self.description = f"CPU, {threads} thread{'s' * (threads > 1)}"
        self._threads, self._memory, self._seed_buffer = threads, memory, seed_buffer
        self._items = np.empty(0, np.int64)
        self._task: Task | None = None
        self._idle: queue.SimpleQueue[_Workspace] = queue.SimpleQueue()

    def seeds(self, task: Task, projection: Projection, partitions: range, emit: Callable[[Array], None]) -> Work:
        if task is not self._task:
            self._task, self._idle = task, queue.SimpleQueue()
        windows = compared = 0
        search = partial(self._search_slices, task, 8 + self._slice_bits(task.layout), key_bits(projection), emit)
        for bounds, threads in self._partitioned(task.layout, projection, partitions):
            windows += int(bounds[-1])
            compared += sum(run_all(search, _grouped(bounds, threads), threads))
        return Work(windows, compared)

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        parts = []
        for bounds, _ in self._partitioned(layout, projection, partitions):
            words = self._items[1 : 2 * bounds[-1] : 2].view(np.uint64)
            parts.append(words << np.uint64(POSITION_BITS) | words >> np.uint64(KEY_BITS))
        windows = np.concatenate(parts) if len(parts) > 1 else parts[0]
        windows.sort()
        return windows

    def _partitioned(self, layout: Layout, projection: Projection, wanted: range) -> Iterator[tuple[Array, int]]:
        """Fill `_items` with as many partitions as fit, again and again.

        Yields the bounds of their slices, and how many threads have room to work.
        """
        terms = keys.Terms.of(projection, self._slice_bits(layout))
        step = max(_STRETCH, layout.size // (_MOST_STRETCHES * keys.BLOCK) * keys.BLOCK)
        stretches = [(start, min(start + step, layout.size)) for start in range(0, layout.size, step)]
        counts = np.zeros((len(stretches), PARTITIONS, 1 << terms.slice_bits), np.int64)

        def count(i: int) -> None:
            keys.count_keys(layout, terms, *stretches[i], keys.Staging.new(terms).rows, counts[i])

        def gather(part: range, starts: Array, i: int) -> None:
            cursors = counts[i].copy()
            cursors[part.start : part.stop] += starts
            keys.gather_keys(
                layout, terms, *stretches[i], part[0], part[-1], keys.Staging.new(terms), cursors, self._items
            )

        run_all(count, range(len(stretches)), self._threads)
        sizes = np.zeros_like(counts[0])
        for stretch in counts:  # each stretch's counts become the number of items that precede its own
            stretch[:], sizes = sizes, sizes + stretch
        capacity, threads = self._share_memory(sizes[wanted.start : wanted.stop])
        for part in split_partitions(sizes.sum(axis=1), wanted, capacity):
            ends = np.cumsum(sizes[part.start : part.stop]).reshape(len(part), -1)
            starts = ends - sizes[part.start : part.stop]
            if self._items.size < 2 * (ends[-1, -1] + _SLACK):
                del self._items  # the old and the new buffer must not both count against the limit
                self._items = np.empty(2 * (capacity + _SLACK), np.int64)
            run_all(partial(gather, part, starts), range(len(stretches)), self._threads)
            yield np.append(starts, ends[-1, -1]), threads

    def _slice_bits(self, layout: Layout) -> int:
        """Slices should fit the cache, and so should the write streams of all slices that are scattered at once."""
        at_once = min(self._memory // ITEM_BYTES, useful_items(layout.size))
        by_streams = (_MOST_STREAMS * layout.size // (PARTITIONS * at_once)).bit_length() - 1
        return max(0, min(6, by_streams, (layout.size // (PARTITIONS * _SLICE_ITEMS)).bit_length()))

    def _share_memory(self, sizes: Array) -> tuple[int, int]:
        """How many items to hold at once, and how many threads can each have a spare copy of a slice."""
        largest, total = int(sizes.sum(axis=1).max()), int(sizes.sum())
        per_thread = (int(sizes.max()) + _SLICE_ITEMS) * ITEM_BYTES + THREAD_BYTES
        threads = max(1, min(self._threads, self._memory // (3 * per_thread)))
        room = (self._memory - threads * per_thread) // ITEM_BYTES
        if room < largest:
            threads, room = 1, (self._memory - per_thread) // ITEM_BYTES
        if room < largest:
            short = format_size(2 * (largest - room) * ITEM_BYTES)
            raise GpulshError(f"these sequences have very uneven buckets; raise --memory by {short}")
        return min(total, max(largest, min(room, useful_items(total)))), threads

    def _search_slices(self, task: Task, low_bit: int, bits: int, emit: Callable[[Array], None], bounds: Array) -> int:
        """The keys of a slice agree below `low_bit`."""
        try:
            space = self._idle.get_nowait()
        except queue.Empty:
            space = _Workspace(task, self._seed_buffer)
        count, state = int(bounds[-1] - bounds[0]), np.zeros(pairs.STATE_SIZE, np.int64)
        if space.spare.size < 2 * (count + _SLACK):
            del space.spare
            space.spare = np.empty(2 * (count + _SLACK), np.int64)
        moved = sort_slices(self._items, bounds, len(bounds) - 1, low_bit, bits, space.cursors, space.spare)
        items = space.spare if moved else self._items[2 * bounds[0] :]
        while state[pairs.BUCKET] < count:
            if found := pairs.bucket_pairs(task, items, count, space.tables, space.tile, space.sink, state):
                emit(space.sink.seeds[:found].copy())
        self._idle.put(space)
        return int(state[pairs.PAIRS])
