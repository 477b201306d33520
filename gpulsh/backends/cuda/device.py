"""The steps from keys to seeds on one GPU, and what stays there between them.

The windows of a run of partitions are gathered in one pass over the sequences. Sorting and comparing them takes three
times as much memory again, so that is done for a smaller *key range* at a time.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpulsh.backends.cuda import source
from gpulsh.backends.cuda.launcher import Launcher, allocated, empty, upload, zeros
from gpulsh.backends.cuda.resident import Resident
from gpulsh.backends.cuda.scanner import Scanner
from gpulsh.backends.cuda.seed_store import SeedStore
from gpulsh.backends.interface import (
    KEY_BITS,
    NO_CONTEXT,
    PARTITIONS,
    Context,
    Group,
    Layout,
    Scan,
    Tabulation,
    Task,
    Work,
    bits_of,
    combined,
)
from gpulsh.backends.ranges import split_partitions
from gpulsh.runtime.jit import Array

GATHERED_BYTES = 8  # a window's key and position
COMPARED_BYTES = 25  # a signature, one member's copy of both, and a share of the strips
RANGES_A_PASS = 4  # more would save few passes, and leave each range too small to fill a large device
MAX_WINDOWS = (1 << 31) - 1  # in one sort
SEED_BUFFER = 1 << 21  # at first
STRIPS_A_LAUNCH = 1 << 22  # keeps a launch well under a second, for Ctrl-C and for display watchdogs
SEED_SHARE = 16  # the seeds' buffer may grow to one part in this many of the free memory, and needs three such


class Span(NamedTuple):
    """Positions, and how many windows they have in each partition."""

    start: int
    end: int
    sizes: Array


class _Side(NamedTuple):
    windows: Any
    signatures: Any


class _Loaded(NamedTuple):
    """The arguments that the kernels of one group share."""

    letters: tuple[Any, Any, bool]  # `Letters` in kernels/hash.cuh
    seedable: Any
    partition: Any
    key: Any
    signature: Any
    core: Any
    spare: int  # bits of a sorted window that the key leaves to the core


def _terms(tabulation: Tabulation) -> Any:
    """Lay out a projection's terms as `kernels/hash.cuh` reads them."""
    rows = np.hstack([tabulation.offsets.astype(np.uint64)[:, None], tabulation.tables])
    return upload(np.append(np.uint64(len(rows)), rows))


def _reads_bases(context: Context, *hashes: Tabulation) -> bool:
    """The packed copy has 64 bases at hand, and gives an unknown letter the first base's code."""
    fits = (part.offsets.max(initial=0) < 64 and (part.tables[:, 4:] == part.tables[:, :1]).all() for part in hashes)
    return context.bits == 2 and all(fits)


def _settings(task: Task, has_bases: bool) -> Array:
    """The fields of `Tests` in kernels/check.cuh."""
    distances = task.max_distance, task.max_wide_distance, task.near_distance
    context = task.context.bits, task.context.max_distance
    check = task.check.anchor, task.check.length, task.check.x_drop, task.check.threshold
    fields = task.layout.mirror, *task.metric, *distances, task.costs.used, has_bases, *context, *check, task.cells
    return np.array(fields, np.int64)


def room_for(free_bytes: int) -> int:
    """How many windows one pass may gather."""
    usable = free_bytes * (SEED_SHARE - 4) // SEED_SHARE
    return min(MAX_WINDOWS, max(1, RANGES_A_PASS * usable // (RANGES_A_PASS * GATHERED_BYTES + COMPARED_BYTES)))


class Device:
    _loaded: _Loaded
    _tests: tuple[Any, ...]  # the arguments of `bucket_pairs` that follow from the task

    def __init__(self, launcher: Launcher) -> None:
        self.launcher = launcher
        self._launch = launcher.launch
        self._resident = Resident(launcher)
        self.scanner = Scanner(launcher, self._resident)
        self._store: SeedStore | None = None

    def load(self, layout: Layout, task: Task | None, group: Group) -> int:
        """Load what the next calls need, and say how many windows fit beside it."""
        context = task.context if task else NO_CONTEXT
        key = group.shared.key
        signature = group.shared.signature
        core = group.core
        codes = self._resident.copy_of("codes", layout.codes)
        packed = self._resident.copy_of("packed" if context.bits else "no context", context.packed, np.uint64)
        self._loaded = loaded = _Loaded(
            letters=(codes, packed, _reads_bases(context, key, signature, core)),
            seedable=self._resident.copy_of("seedable", layout.seedable),
            partition=_terms(combined((key, PARTITIONS - 1, 0))),
            key=_terms(key),
            signature=_terms(signature),
            core=_terms(core),
            spare=KEY_BITS - bits_of(key).bit_length() if len(core.offsets) else 0,
        )
        if task:
            most = min(MAX_WINDOWS, self.launcher.free_bytes() // (8 * SEED_SHARE))
            self._store = self._store or SeedStore(self.launcher, SEED_BUFFER, most)
            settings = upload(_settings(task, loaded.letters[2]))
            scores = self._resident.copy_of("scores", task.check.scores)
            costs = self._resident.copy_of("costs", task.costs.table)
            self._tests = settings, codes, packed, scores, costs, loaded.signature, loaded.core
        return room_for(self.launcher.free_bytes())

    def finish(self, emit: Callable[[Array], None]) -> None:
        """Hand over the task's seeds, and keep nothing of it but the sequences."""
        store = self._store
        self._store = None
        vars(self).pop("_loaded", None)
        self._tests = ()
        if store:
            store.hand_over(emit)

    def take_seeds(self, scan: Scan) -> list[Any]:
        """Return the task's seeds in order and their `Scanner.bounds`, or nothing if some have gone to the host."""
        if not self._store or self._store.has_sent:
            return []
        seeds = self._store.in_order()
        held = [seeds, self.scanner.bounds(scan, seeds)]
        self._store = None
        return held

    def span(self, start: int, end: int) -> Span:
        loaded = self._loaded
        counts = zeros(PARTITIONS)
        self._launch("count_keys", end - start, *loaded.letters, loaded.seedable, start, end, loaded.partition, counts)
        return Span(start, end, counts.get().astype(np.int64))

    def sorted_windows(self, span: Span, part: range) -> Any:
        return _sorted(self._gathered(span, part)[0])

    def seeds(self, group: Group, spans: list[Span], part: range, room: int, emit: Callable[[Array], None]) -> Work:
        """Find the seeds of a range of keys.

        `spans` are the targets' and the queries'. Seeds stay on the device while they have room.
        """
        gathered = [self._gathered(span, part) for span in spans]
        sizes = spans[0].sizes + spans[1].sizes
        total = int(sizes[part.start : part.stop].sum())
        pairs = zeros(1)
        at_once = room // RANGES_A_PASS + max(room - total, 0) * GATHERED_BYTES // COMPARED_BYTES
        for keys in split_partitions(sizes, part, at_once):
            sides = [windows[int(starts[keys.start]) : int(starts[keys.stop])] for windows, starts in gathered]
            if sides[0].size and sides[1].size:
                members = (self._members(group, _sorted(side), keys) for side in sides)
                for targets, queries in zip(*members):
                    self._compare(targets, queries, pairs, emit)
        return Work(total * len(group.masks), int(pairs.get()[0]))

    def _gathered(self, span: Span, part: range) -> tuple[Any, Array]:
        """The windows of some partitions, and where each partition starts among them."""
        loaded = self._loaded
        starts = np.append(0, np.cumsum(span.sizes * np.isin(np.arange(PARTITIONS), part)))
        windows = empty(int(starts[-1]))
        if windows.size:
            threads = -(-(span.end - span.start) // source.GATHER_WINDOWS) * source.BLOCK_THREADS
            wanted = loaded.seedable, span.start, span.end, loaded.partition, part[0], part[-1]
            output = windows, windows.size, upload(starts.astype(np.uint64))
            self._launch(
                "gather_keys", threads, *loaded.letters, *wanted, loaded.key, loaded.core, loaded.spare, *output
            )
        return windows, starts

    def _members(self, group: Group, windows: Any, keys: range) -> Iterator[_Side]:
        """The windows in the buckets of each member in turn. One pair of arrays serves them all."""
        loaded, count = self._loaded, windows.size
        slices = 1 << bits_of(group.shared.key).bit_length()
        signatures = empty(count)
        hashing = *loaded.letters, windows, count, loaded.signature, loaded.core, signatures
        if not len(group.core.offsets):
            self._launch("gather_signatures", count, *hashing)
            yield _Side(windows, signatures)
            return
        starts = empty(slices + 1, np.int64)
        self._launch("find_slices", slices + 1, windows, count, slices, loaded.spare, starts)
        self._launch("gather_signatures", count, *hashing)
        side = _Side(empty(count), empty(count))
        threads = len(keys) * -(-slices // PARTITIONS) * source.BLOCK_THREADS
        for member, mask in enumerate(group.masks):
            sliced = windows, signatures, starts, slices, keys.start, len(keys)
            self._launch("sort_slice", threads, *sliced, mask, group.swap(member), *side)
            yield side

    def _compare(self, targets: _Side, queries: _Side, pairs: Any, emit: Callable[[Array], None]) -> None:
        """Strips that overflow the seeds' buffer run again.

        That ends, since each overflow either halves the strips of a launch or, for one strip, makes room for
        all that was found. A strip can then overflow only with more, and has a bounded number of pairs.
        """
        store, count = self._store, targets.windows.size
        assert store
        tiles = -(-count // 32)
        ranges, strips = empty(2 * tiles, np.int64), empty(tiles, np.int64)
        self._launch(
            "count_strips", count, targets.windows, count, queries.windows, queries.windows.size, ranges, strips, pairs
        )
        ends = allocated(cupy.cumsum, strips)
        total = int(ends[tiles - 1 :].get()[0])
        waiting = [range(first, min(first + STRIPS_A_LAUNCH, total)) for first in range(0, total, STRIPS_A_LAUNCH)]
        while waiting:
            some = waiting.pop()
            found, room = self._launch_pairs((*targets, count, *queries, ranges, ends), some, store)
            if found <= room:
                continue
            if len(some) > 1:
                store.make_room(found, emit)
                waiting += some[: len(some) // 2], some[len(some) // 2 :]
            else:
                store.make_whole_room(found, emit)
                waiting.append(some)

    def _launch_pairs(self, windows: tuple[Any, ...], strips: range, store: SeedStore) -> tuple[int, int]:
        """How many seeds were found, and how many there was room for."""
        count = zeros(1)
        free = store.seeds[store.held :]
        output = store.seen, free, free.size, count
        self._launch("bucket_pairs", 32 * len(strips), *windows, strips.start, strips.stop, *self._tests, *output)
        found = int(count.get()[0])
        store.held += min(found, free.size)
        return found, free.size


def _sorted(windows: Any) -> Any:
    """Sort in place."""
    if windows.size:
        allocated(windows.sort)
    return windows
