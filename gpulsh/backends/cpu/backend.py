"""Run the CPU kernels: count, scatter into partitions, then sort and compare each partition while it is cached."""

import queue
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gpulsh.backends.cpu import check, keys, pairs
from gpulsh.backends.cpu.sort import sort_partition
from gpulsh.backends.interface import KEY_BITS, PARTITIONS, POSITION_BITS, Layout, Projection, Task, Work
from gpulsh.backends.ranges import key_bits, split_partitions
from gpulsh.errors import GpulshError
from gpulsh.jit import Array
from gpulsh.workers import run_all

ITEM_BYTES = 16
_SLACK = 32  # items that `bucket_pairs` may read past the end
_STRETCH = 1 << 21  # positions that one thread hashes at a time
_SEED_BUFFER = 1 << 16
THREAD_BYTES = 8 * ((1 << check.SEEN_BITS) + 2 * _SEED_BUFFER)


def useful_items(windows: int, iterations: int) -> int:
    """How many items are worth holding at once.

    With few iterations, hashing the sequences three times costs less than first touching three times the memory.
    """
    return max(1 << 20, windows * 35 // 100, min(windows, 1 << 27) if iterations > 3 else 0)


class _Workspace:
    """The buffers of one thread."""

    def __init__(self, task: Task, seed_buffer: int) -> None:
        self.spare = np.empty(0, np.int64)
        self.tables = pairs.distance_tables(task.metric)
        unaligned = np.zeros(16 * pairs.TILE + 64, np.uint8)
        self.tile = unaligned[-unaligned.ctypes.data % 64 :]
        pending, seen = np.empty(2 * pairs.HEADROOM, np.int64), np.zeros(1 << check.SEEN_BITS, np.int64)
        capacity = seed_buffer + pairs.HEADROOM
        self.sink = check.Sink(pending, seen, np.empty(capacity, np.int64), capacity, task.cells)


class CpuBackend:
    def __init__(self, threads: int, memory: int, iterations: int = 1, seed_buffer: int = _SEED_BUFFER) -> None:
        self.description = f"CPU, {threads} thread{'s' * (threads > 1)}"
        self._threads, self._memory, self._seed_buffer = threads, memory, seed_buffer
        self._iterations = iterations
        self._items = np.empty(0, np.int64)
        self._task: Task | None = None
        self._idle: queue.SimpleQueue[_Workspace] = queue.SimpleQueue()

    def seeds(self, task: Task, projection: Projection, partitions: range, emit: Callable[[Array], None]) -> Work:
        if task is not self._task:
            self._task, self._idle = task, queue.SimpleQueue()
        windows = compared = 0
        search = partial(self._search_partition, task, key_bits(projection), emit)
        for bounds, threads in self._partitioned(task.layout, projection, partitions):
            windows += bounds[-1]
            spans = [(start, end) for start, end in zip(bounds, bounds[1:]) if end - start > 1]  # noqa: RUF007
            compared += sum(run_all(search, spans, threads))
        return Work(windows, compared)

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        parts = []
        for bounds, _ in self._partitioned(layout, projection, partitions):
            words = self._items[1 : 2 * bounds[-1] : 2].view(np.uint64)
            parts.append(words << np.uint64(POSITION_BITS) | words >> np.uint64(KEY_BITS))
        windows = np.concatenate(parts) if len(parts) > 1 else parts[0]
        windows.sort()
        return windows

    def _partitioned(
        self, layout: Layout, projection: Projection, wanted: range
    ) -> Iterator[tuple[list[int], int]]:
        """Fill `_items` with as many partitions as fit. Yields their bounds, and how many threads have room."""
        terms = keys.Terms.of(projection)
        stretches = [(start, min(start + _STRETCH, layout.size)) for start in range(0, layout.size, _STRETCH)]
        counts = np.zeros((len(stretches), PARTITIONS), np.int64)

        def count(i: int) -> None:
            keys.count_keys(layout, terms, *stretches[i], keys.new_rows(), counts[i])

        def gather(part: range, cursors: Array, i: int) -> None:
            rows, staged = keys.new_rows(), np.empty(64, np.int64)
            keys.gather_keys(layout, terms, *stretches[i], part[0], part[-1], rows, staged, cursors[i], self._items)

        run_all(count, range(len(stretches)), self._threads)
        sizes = counts.sum(axis=0)
        capacity, threads = self._share_memory(sizes[wanted.start : wanted.stop])
        for part in split_partitions(sizes, wanted, capacity):
            bounds = np.concatenate([[0], np.cumsum(sizes[part.start : part.stop])])
            cursors = np.cumsum(counts, axis=0) - counts
            cursors[:, part.start : part.stop] += bounds[:-1]
            if self._items.size < 2 * (bounds[-1] + _SLACK):
                del self._items  # the old and the new buffer must not both count against the limit
                self._items = np.empty(2 * (capacity + _SLACK), np.int64)
            run_all(partial(gather, part, cursors), range(len(stretches)), self._threads)
            yield bounds.tolist(), threads

    def _share_memory(self, sizes: Array) -> tuple[int, int]:
        """How many items to hold at once, and how many threads can each have a spare copy of a partition."""
        largest, total = int(sizes.max()), int(sizes.sum())
        per_thread = largest * ITEM_BYTES + THREAD_BYTES
        threads = max(1, min(self._threads, self._memory // (2 * per_thread)))
        room = self._memory - threads * per_thread
        if room < largest * ITEM_BYTES:
            short = (largest * ITEM_BYTES - room >> 20) + 1
            raise GpulshError(f"these sequences have very uneven buckets; raise --memory by at least {short}M")
        return min(total, max(largest, min(room // ITEM_BYTES, useful_items(total, self._iterations)))), threads

    def _search_partition(self, task: Task, bits: int, emit: Callable[[Array], None], span: tuple[int, int]) -> int:
        try:
            space = self._idle.get_nowait()
        except queue.Empty:
            space = _Workspace(task, self._seed_buffer)
        count = span[1] - span[0]
        if space.spare.size < 2 * (count + _SLACK):
            del space.spare
            space.spare = np.empty(2 * (count + _SLACK), np.int64)
        items = sort_partition(self._items[2 * span[0] :], count, bits, space.spare)
        state = np.zeros(pairs.STATE_SIZE, np.int64)
        while state[pairs.BUCKET] < count:
            if found := pairs.bucket_pairs(task, items, count, space.tables, space.tile, space.sink, state):
                emit(space.sink.seeds[:found].copy())
        self._idle.put(space)
        return int(state[pairs.PAIRS])
