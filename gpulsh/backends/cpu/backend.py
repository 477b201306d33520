"""Run the CPU kernels: count, scatter into partitions, then bucket and compare each slice while it is cached."""

import itertools
import queue
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gpulsh.backends.cpu import check, keys, pairs
from gpulsh.backends.cpu.depth import SpooledSegments
from gpulsh.backends.cpu.segments import assemble
from gpulsh.backends.cpu.sort import Members, Sorter
from gpulsh.backends.cpu.tiles import Comparer
from gpulsh.backends.interface import (
    KEY_BITS,
    NO_HASH,
    PARTITIONS,
    Backend,
    Group,
    Layout,
    Projection,
    Scan,
    Segments,
    Storage,
    Task,
    Work,
    bits_of,
    combined,
)
from gpulsh.backends.ranges import split_partitions
from gpulsh.errors import GpulshError
from gpulsh.runtime import progress
from gpulsh.runtime.addresses import POSITION_BITS
from gpulsh.runtime.arrays import by_rows, joined, sorted_values
from gpulsh.runtime.jit import Array, aligned_zeros
from gpulsh.runtime.resources import format_size, release_freed_memory
from gpulsh.runtime.spool import SeedSet, Spool
from gpulsh.runtime.workers import run_all

ITEM_BYTES = 16  # a window's signature, and its position with the rest of its key
_SLACK = 32  # items that `bucket_pairs` may read past the end
_STRETCH = 1 << 21  # positions that one thread hashes at a time
_STRETCHES_A_THREAD = 4  # so that the threads end at about the same time
_SLICE_ITEMS = 1 << 14  # with their sorted copy, they fit the second-level cache
_MOST_STREAMS = 3072  # slices that are written at once
_POSITIONS_AN_ITEM = 512  # a pass looks at all positions, and so many cost as much as one item
_CALL_ITEMS = 1 << 18  # enough to repay a call from Python, and few enough to share among threads
_SEED_BUFFER = 1 << 16  # seeds that a thread gathers before it hands them over
_SEEDING_SHARE = 0.6  # of the time for the segments of a repeat, for the progress that is shown
BYTES_PER_SEED = 400  # with its segments, in the chunks that a thread has in hand or waiting
_SEEDS_AT_ONCE = 1 << 17  # that one thread scans
THREAD_BYTES = 8 * ((1 << check.SEEN_BITS) + 2 * _SEED_BUFFER)


def useful_items(windows: int) -> int:
    """How many items are worth holding at once. A few more passes cost less than first touching more memory."""
    return max(1 << 20, windows // 7)


def _batches(bounds: Array, threads: int) -> list[Array]:
    """The bounds of runs of slices that are worth a call each."""
    size = max(1, min(_CALL_ITEMS, int(bounds[-1]) // (8 * threads)))
    cuts = [0, *(np.flatnonzero(np.diff(bounds // size)) + 1).tolist(), len(bounds) - 1]
    return [bounds[first : last + 1] for first, last in itertools.pairwise(cuts) if bounds[last] - bounds[first] > 1]


class _Workspace:
    """The buffers of one thread."""

    def __init__(self, task: Task, seed_buffer: int) -> None:
        self.sorter = Sorter.new(0)
        self.comparer = Comparer.new(task)
        pending = np.empty(2 * pairs.HEADROOM + 2, np.int64)
        seen = np.zeros(1 << check.SEEN_BITS, np.int64)
        capacity = seed_buffer + pairs.HEADROOM
        self.sink = check.Sink(
            pending, seen, np.empty(capacity, np.int64), capacity, task.cells, *check.base_scores_of(task)
        )


def spooled_segments(backend: Backend, scan: Scan, seeds: SeedSet, storage: Storage) -> Segments:
    """Scan the seeds a chunk at a time. The chunks in hand take no more memory than the storage has."""
    threads = storage.threads
    spool = Spool(storage.memory, storage.scratch)
    size = min(backend.seeds_at_once, storage.memory // (BYTES_PER_SEED * threads))
    spool.parts += seeds.map_chunks(lambda chunk: spool.keep(backend.scan(scan, chunk)), size, scan.cells, threads)
    return SpooledSegments(spool, threads)


class CpuBackend:
    seeds_at_once = _SEEDS_AT_ONCE

    def __init__(self, threads: int, memory: int, seed_buffer: int = _SEED_BUFFER) -> None:
        self.description = f"CPU, {threads} thread{'s' * (threads > 1)}"
        self._threads = threads
        self._memory = memory
        self._seed_buffer = seed_buffer
        self._items = np.empty(0, keys.ITEM)
        self._task: Task | None = None
        self._idle: queue.SimpleQueue[_Workspace] = queue.SimpleQueue()

    def seeds(
        self, task: Task, group: Group, partitions: range, emit: Callable[[Array], None], more: bool = False
    ) -> Work:
        if task is not self._task:
            self._task = task
            self._idle = queue.SimpleQueue()
        key, signature = group.shared.key, group.shared.signature
        if len(group.core.offsets):
            terms = keys.Terms.of(signature, group.core, key, max(0, bits_of(key).bit_length() - 8))
            members = Members.of(group.masks, [group.swap(member) for member in range(len(group.masks))])
        else:  # what the slices leave of the key is bucketed in the core's place
            slice_bits = min(6, (task.layout.size // (PARTITIONS * _SLICE_ITEMS)).bit_length())
            rest = combined((key, -1, -8 - slice_bits))
            terms = keys.Terms.of(signature, rest, key, slice_bits)
            members = Members.of([bits_of(rest)], [0])
        windows = compared = 0
        for bounds, threads in self._partitioned(task.layout, terms, partitions):
            windows += int(bounds[-1]) * members.count_
            compared += sum(run_all(partial(self._search, task, members, emit), _batches(bounds, threads), threads))
        self._task = task if more else None  # or its layout would stay in memory
        return Work(windows, compared)

    def scan(self, scan: Scan, seeds: Array) -> Array:
        return assemble(scan, seeds)

    def segments(self, task: Task, group: Group, scan: Scan, storage: Storage) -> Segments:
        seeds = SeedSet(*storage)
        with progress.step(0, _SEEDING_SHARE):
            self.seeds(task, group, range(PARTITIONS), seeds.add)
        self._free_buffers()  # the scan needs their room
        with progress.step(_SEEDING_SHARE, 1):
            return spooled_segments(self, scan, seeds, storage)

    def _free_buffers(self) -> None:
        self._items = np.empty(0, keys.ITEM)
        self._idle = queue.SimpleQueue()
        release_freed_memory()

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        terms = keys.Terms.of(NO_HASH, projection.key, projection.key, 0)
        parts = [self._keyed_windows(bounds[-1]) for bounds, _ in self._partitioned(layout, terms, partitions)]
        windows = joined(parts, self._threads) if len(parts) > 1 else parts[0]
        del parts
        return sorted_values(windows, self._threads)

    def _keyed_windows(self, count: int) -> Array:
        """Return the first items with the key above the position, so that they sort by key."""

        def rotated(places: Array) -> Array:
            return places << np.uint64(POSITION_BITS) | places >> np.uint64(KEY_BITS)

        return by_rows(rotated, self._items["place"][:count].view(np.uint64), threads=self._threads)

    def _partitioned(self, layout: Layout, terms: keys.Terms, wanted: range) -> Iterator[tuple[Array, int]]:
        """Fill `_items` with as many partitions as fit, again and again.

        Yields the bounds of their slices, and how many threads have room to work.
        """
        step = max(_STRETCH, -(-layout.size // (_STRETCHES_A_THREAD * self._threads * keys.BLOCK)) * keys.BLOCK)
        stretches = [(start, min(start + step, layout.size)) for start in range(0, layout.size, step)]
        counts = np.zeros((len(stretches), PARTITIONS, 1 << terms.slice_bits), np.int64)

        def count(i: int) -> None:
            keys.count_keys(
                layout, terms, *stretches[i], wanted[0], wanted[-1], keys.Staging.new(terms).rows, counts[i]
            )

        def gather(part: range, starts: Array, i: int) -> None:
            cursors = counts[i]
            staging = keys.Staging.new(terms)
            cursors[part.start : part.stop] += starts
            keys.gather_keys(layout, terms, *stretches[i], part[0], part[-1], staging, cursors, self._items)

        run_all(count, range(len(stretches)), self._threads)
        sizes = np.zeros_like(counts[0])
        for stretch in counts:  # each stretch's counts become the number of items that precede its own
            stretch[:], sizes = sizes, sizes + stretch
        capacity, threads = self._share_memory(sizes[wanted.start : wanted.stop], layout.size)
        for part in progress.tracked(split_partitions(sizes.sum(axis=1), wanted, capacity), len(wanted), len):
            ends = np.cumsum(sizes[part.start : part.stop]).reshape(len(part), -1)
            starts = ends - sizes[part.start : part.stop]
            if self._items.size < ends[-1, -1] + _SLACK:
                del self._items  # the old and the new buffer must not both count against the limit
                self._items = aligned_zeros(capacity + _SLACK, keys.ITEM)
            run_all(partial(gather, part, starts), range(len(stretches)), self._threads)
            yield np.append(starts, ends[-1, -1]), threads

    def _share_memory(self, sizes: Array, positions: int) -> tuple[int, int]:
        """How many items to hold at once, and how many threads can each have a spare copy of a slice."""
        largest, total = int(sizes.sum(axis=1).max()), int(sizes.sum())
        per_thread = (int(sizes.max()) + _SLICE_ITEMS) * (ITEM_BYTES + 4) + THREAD_BYTES
        threads = max(1, min(self._threads, self._memory // (3 * per_thread)))
        room = (self._memory - threads * per_thread) // ITEM_BYTES
        if room < largest:
            threads = 1
            room = (self._memory - per_thread) // ITEM_BYTES
        if room < largest:
            short = format_size(2 * (largest - room) * ITEM_BYTES)
            raise GpulshError(f"these sequences have very uneven buckets; raise --memory by {short}")
        useful = max(min(useful_items(total), total * _MOST_STREAMS // sizes.size), positions // _POSITIONS_AN_ITEM)
        return min(total, max(largest, min(room, useful))), threads

    def _search(self, task: Task, members: Members, emit: Callable[[Array], None], bounds: Array) -> int:
        try:
            space = self._idle.get_nowait()
        except queue.Empty:
            space = _Workspace(task, self._seed_buffer)
        slices = len(bounds) - 1
        largest = int(np.diff(bounds).max())
        done = np.zeros(1, pairs.PROGRESS)
        if space.sorter.items.size < largest + _SLACK:
            del space.sorter
            space.sorter = Sorter.new(largest + _SLACK)
        buffers = space.sorter, space.comparer, space.sink
        while done["slice"][0] < slices:
            if found := pairs.bucket_pairs(task, self._items, bounds, slices, members, *buffers, done):
                emit(space.sink.seeds[:found].copy())
        self._idle.put(space)
        return int(done["pairs"][0])
