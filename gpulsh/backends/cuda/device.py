"""The steps from keys to seeds on one GPU, and what stays there between them."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpulsh.backends.cuda import source
from gpulsh.backends.cuda.launcher import Launcher, allocating, empty, upload, zeros
from gpulsh.backends.cuda.seed_store import SeedStore
from gpulsh.backends.interface import (
    KEY_BITS,
    NO_CONTEXT,
    PARTITIONS,
    Context,
    Group,
    Layout,
    Tabulation,
    Task,
    Work,
    bits_of,
)
from gpulsh.runtime.jit import Array

BYTES_PER_WINDOW = 33  # a window and its signature, for the group and for one member; and its share of the strips
MAX_WINDOWS = (1 << 31) - 1  # in one sort
SEED_BUFFER = 1 << 21  # at first
_SEED_SHARE = 16  # the seeds' buffer may grow to one part in this many of the free memory, and needs three such
_STRIPS_A_LAUNCH = 1 << 22  # keeps a launch well under a second, for Ctrl-C and for display watchdogs


class Span(NamedTuple):
    """Positions, and how many windows they have in each partition."""

    start: int
    end: int
    sizes: Array


class _Side(NamedTuple):
    windows: Any
    signatures: Any


def _terms(tabulation: Tabulation) -> Any:
    """As `kernels/hash.cuh` reads them."""
    rows = np.hstack([tabulation.offsets.astype(np.uint64)[:, None], tabulation.tables])
    return upload(np.append(np.uint64(len(rows)), rows))


def _reads_bases(context: Context, *hashes: Tabulation) -> bool:
    """The packed copy has 64 bases at hand, and gives an unknown letter the first base's code."""
    fits = (part.offsets.max(initial=0) < 64 and (part.tables[:, 4:] == part.tables[:, :1]).all() for part in hashes)
    return context.bits == 2 and all(fits)


class Device:
    def __init__(self, launcher: Launcher) -> None:
        self.launcher, self._launch = launcher, launcher.launch
        self._resident: dict[str, tuple[Array, Any]] = {}
        self._task: Task | None = None
        self._store: SeedStore | None = None

    def _kept(self, role: str, array: Array, dtype: Any = None) -> Any:
        """The device's copy of `array`, which stays there until another array takes its role."""
        if role not in self._resident or self._resident[role][0] is not array:
            self._resident.pop(role, None)
            self._resident[role] = array, upload(array.view(dtype or array.dtype))
        return self._resident[role][1]

    def load(self, layout: Layout, task: Task | None, group: Group) -> int:
        """Load what the next calls need, and say how many windows fit beside it."""
        context, hashes = task.context if task else NO_CONTEXT, (group.shared.key, group.shared.signature, group.core)
        codes, packed = self._kept("codes", layout.codes), self._kept("packed", context.packed, np.uint64)
        self._letters = codes, packed, _reads_bases(context, *hashes)
        self._seedable = self._kept("seedable", layout.seedable)
        self._key, self._signature, self._core = map(_terms, hashes)
        self._spare = KEY_BITS - bits_of(group.shared.key).bit_length() if len(group.core.offsets) else 0
        if task and task is not self._task:
            self._task = self._store = None
            most = min(MAX_WINDOWS, self.launcher.free_bytes() // (8 * _SEED_SHARE))
            self._store, self._task = SeedStore(self.launcher, SEED_BUFFER, most), task
        if task:
            check = task.check
            settings = [  # the fields of `Tests` in kernels/check.cuh
                layout.mirror, *task.metric, task.max_distance, task.max_wide_distance, task.near_distance,
                task.costs.used, self._letters[2], context.bits, context.max_distance, check.anchor, check.length,
                check.x_drop, check.threshold, task.cells,
            ]  # fmt: skip
            tables = self._kept("scores", check.scores), self._kept("costs", task.costs.table)
            self._tests = upload(np.array(settings, np.int64)), codes, packed, *tables, self._signature, self._core
        free = self.launcher.free_bytes() * (_SEED_SHARE - 4) // _SEED_SHARE
        return min(MAX_WINDOWS, max(1, free // BYTES_PER_WINDOW))

    def span(self, start: int, end: int) -> Span:
        counts = zeros(PARTITIONS)
        self._launch("count_keys", end - start, *self._letters, self._seedable, start, end, self._key, counts)
        return Span(start, end, counts.get().astype(np.int64))

    def sorted_windows(self, span: Span, part: range) -> Any:
        windows = empty(int(span.sizes[part.start : part.stop].sum()))
        if windows.size:
            where = self._seedable, span.start, span.end, self._key, part[0], part[-1], self._core, self._spare
            self._launch("gather_keys", span.end - span.start, *self._letters, *where, windows, windows.size, zeros(1))
            with allocating():
                windows.sort()
        return windows

    def _members(self, group: Group, windows: Any) -> Iterator[_Side]:
        """The windows in the buckets of each member in turn. One pair of arrays serves them all."""
        count, slices = windows.size, 1 << bits_of(group.shared.key).bit_length()
        has_core, shared = len(group.core.offsets) > 0, empty(count)
        if has_core:
            starts = empty(slices + 1, np.int64)
            self._launch("find_slices", slices + 1, windows, count, slices, self._spare, starts)
        self._launch("gather_signatures", count, *self._letters, windows, count, self._signature, self._core, shared)
        side = _Side(empty(count), empty(count)) if has_core else _Side(windows, shared)
        for member, mask in enumerate(group.masks):
            if has_core:
                threads = slices * source.BLOCK_THREADS
                self._launch("sort_slice", threads, windows, shared, starts, slices, mask, group.swap(member), *side)
            yield side

    def seeds(self, group: Group, spans: list[Span], part: range, emit: Callable[[Array], None]) -> Work:
        """`spans` are the targets' and the queries'. Seeds stay on the device while they have room."""
        sides = [self.sorted_windows(span, part) for span in spans]
        windows, pairs = (sides[0].size + sides[1].size) * len(group.masks), zeros(1)
        if not sides[0].size or not sides[1].size:
            return Work(windows, 0)
        tiles = -(-sides[0].size // 32)
        ranges, strips = empty(2 * tiles, np.int64), empty(tiles, np.int64)
        for targets, queries in zip(*(self._members(group, side) for side in sides)):
            sized = targets.windows, targets.windows.size, queries.windows, queries.windows.size
            self._launch("count_strips", targets.windows.size, *sized, ranges, strips, pairs)
            with allocating():
                ends = cupy.cumsum(strips)
            self._compare(
                (*targets, targets.windows.size, *queries, ranges, ends), int(ends[tiles - 1 :].get()[0]), emit
            )
        return Work(windows, int(pairs.get()[0]))

    def _compare(self, windows: tuple[Any, ...], strips: int, emit: Callable[[Array], None]) -> None:
        """Strips that overflow run again once there is room; in halves, unless the room is sure to do."""
        store, waiting = (
            self._store,
            [(n, min(n + _STRIPS_A_LAUNCH, strips)) for n in range(0, strips, _STRIPS_A_LAUNCH)],
        )
        assert store
        while waiting:
            if store.held == store.seeds.size:
                store.make_room(1, emit)
            (first, end), count, free = waiting.pop(), zeros(1), store.seeds[store.held :]
            self._launch(
                "bucket_pairs",
                32 * (end - first),
                *windows,
                first,
                end,
                *self._tests,
                store.seen,
                free,
                free.size,
                count,
            )
            found = int(count.get()[0])
            store.held, lost = store.held + min(found, free.size), found - free.size
            if lost > 0:
                store.make_room(lost, emit)
                fits = store.held + lost <= store.seeds.size
                if not fits and end - first == 1:  # one strip alone has too many
                    store.hand_over(emit)
                    store.seeds = empty(max(lost, store.seeds.size))
                cuts = (first, end) if fits or end - first == 1 else (first, (first + end) // 2, end)
                waiting += itertools.pairwise(cuts)

    def hand_over(self, emit: Callable[[Array], None]) -> None:
        if self._store:
            self._store.hand_over(emit)
