"""One GPU: what stays on it, and the launches. Call its methods inside `with device.handle`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpulsh.backends.cuda import source
from gpulsh.backends.interface import PARTITIONS, Layout, Projection, Tabulation, Task, Work
from gpulsh.runtime.jit import Array

BYTES_PER_WINDOW = 24  # the window, the sort's copy, and the signature
MAX_WINDOWS = (1 << 31) - 1  # in one sort
_UPLOAD_BYTES = 1 << 26  # CuPy stages an upload through pinned memory of its size
_STRIPS_A_LAUNCH = 1 << 20  # keeps a launch well under a second, for Ctrl-C and for display watchdogs
_BLOCKS_PER_PROCESSOR = 16

# A raw kernel checks nothing, so every argument is checked or converted against these lists. "*" marks an array.
_TABULATION = "*i8 *u8 i4"
_PARAMETERS = {
    "count_keys": f"*u1 *u8 i8 i8 {_TABULATION} *u8",
    "gather_keys": f"*u1 *u8 i8 i8 {_TABULATION} i4 i4 *u8 i8 *u8",
    "gather_signatures": f"*u1 *u8 i8 {_TABULATION} *u8",
    "count_strips": "*u8 i8 *u8 i8 *i8 *i8 *u8",
    "bucket_pairs": "*u8 *u8 i8 *u8 *u8 *i8 *i8 i8 i8 i8 u4 u4 i4 *u8 i4 i4 *u1 *i4 i4 i4 i4 i4 i8 *u8 *i8 i8 *u8",
}


class Span(NamedTuple):
    """Positions, and how many windows they have in each partition."""

    start: int
    end: int
    sizes: Array


def _upload(array: Array) -> Any:
    flat = array.ravel()
    copy, step = cupy.empty(flat.size, flat.dtype), _UPLOAD_BYTES // flat.itemsize
    for start in range(0, flat.size, step):
        copy[start : start + step].set(flat[start : start + step])
    return copy


def _terms(tabulation: Tabulation) -> tuple[Any, Any, int]:
    return _upload(tabulation.offsets), _upload(tabulation.tables), len(tabulation.offsets)


class Device:
    def __init__(self, number: int, seed_buffer: int) -> None:
        self.handle = cupy.cuda.Device(number)
        properties = cupy.cuda.runtime.getDeviceProperties(number)
        self.name = f"GPU {number} ({properties['name'].decode()})"
        self._blocks = properties["multiProcessorCount"] * _BLOCKS_PER_PROCESSOR
        self._seed_buffer = seed_buffer
        with self.handle:
            module = cupy.RawModule(code=source.kernel_source(), options=source.OPTIONS)
            self._kernels = {name: module.get_function(name) for name in _PARAMETERS}
        self._resident: dict[str, tuple[Array, Any]] = {}
        self._task: Task | None = None
        self._seen: Any = None

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        checked = []
        for kind, value in zip(_PARAMETERS[name].split(), arguments, strict=True):
            if not kind.startswith("*"):
                value = np.dtype(kind).type(int(value))
            elif not (isinstance(value, cupy.ndarray) and value.dtype == kind[1:] and value.flags.c_contiguous):
                raise TypeError(f"{name} needs a contiguous device array of {kind[1:]}")
            checked.append(value)
        if threads > 0:
            blocks = min(self._blocks, -(-threads // source.BLOCK_THREADS))
            self._kernels[name]((blocks,), (source.BLOCK_THREADS,), tuple(checked))

    def _kept(self, role: str, array: Array, dtype: Any = None) -> Any:
        """The device's copy of `array`, which stays there until another array takes its role."""
        if role not in self._resident or self._resident[role][0] is not array:
            self._resident.pop(role, None)
            self._resident[role] = array, _upload(array.view(dtype or array.dtype))
        return self._resident[role][1]

    def _sequences(self, layout: Layout) -> tuple[Any, Any]:
        return self._kept("codes", layout.codes), self._kept("seedable", layout.seedable)

    def _tests(self, task: Task) -> tuple[Any, ...]:
        """The arguments of `bucket_pairs` from `mirror` to `seen`."""
        if task is not self._task:
            self._task = self._seen = None
            self._seen, self._task = cupy.zeros(1 << source.SEEN_BITS, np.uint64), task
        context, check, masks = task.context, task.check, [0xFFFFFFFF * flag for flag in task.metric]
        return (
            task.layout.mirror, *masks, task.max_distance,
            self._kept("packed", context.packed, np.uint64), context.bits, context.max_distance,
            self._sequences(task.layout)[0], self._kept("scores", check.scores), check.anchor, check.length,
            check.x_drop, check.threshold, task.cells, self._seen,
        )  # fmt: skip

    def room(self, layout: Layout, task: Task | None = None) -> int:
        """Load what stays on the device, and say how many windows fit beside it."""
        self._sequences(layout)
        if task:
            self._tests(task)
        free = self.handle.mem_info[0] + cupy.get_default_memory_pool().free_bytes()
        return int(min(MAX_WINDOWS, max(1, (free * 9 // 10 - 8 * self._seed_buffer) // BYTES_PER_WINDOW)))

    def span(self, layout: Layout, projection: Projection, start: int, end: int) -> Span:
        counts = cupy.zeros(PARTITIONS, np.uint64)
        self._launch("count_keys", end - start, *self._sequences(layout), start, end, *_terms(projection.key), counts)
        return Span(start, end, counts.get().astype(np.int64))

    def sorted_windows(self, layout: Layout, projection: Projection, span: Span, part: range) -> Any:
        windows = cupy.empty(int(span.sizes[part.start : part.stop].sum()), np.uint64)
        if windows.size:
            self._launch(
                "gather_keys", span.end - span.start, *self._sequences(layout), span.start, span.end,
                *_terms(projection.key), part[0], part[-1], windows, windows.size, cupy.zeros(1, np.uint64),
            )  # fmt: skip
            windows.sort()
        return windows

    def _signatures(self, layout: Layout, projection: Projection, windows: Any) -> Any:
        signatures, codes = cupy.empty(windows.size, np.uint64), self._sequences(layout)[0]
        self._launch(
            "gather_signatures", windows.size, codes, windows, windows.size, *_terms(projection.signature), signatures
        )
        return signatures

    def seeds(
        self, task: Task, projection: Projection, spans: list[Span], part: range, emit: Callable[[Array], None]
    ) -> Work:
        """`spans` are the targets' and the queries'."""
        targets, queries = (self.sorted_windows(task.layout, projection, span, part) for span in spans)
        if not targets.size or not queries.size:
            return Work(targets.size + queries.size, 0)
        tiles, pairs = -(-targets.size // 32), cupy.zeros(1, np.uint64)
        ranges, strips = cupy.empty(2 * tiles, np.int64), cupy.empty(tiles, np.int64)
        self._launch("count_strips", targets.size, targets, targets.size, queries, queries.size, ranges, strips, pairs)
        strip_ends = cupy.cumsum(strips)
        target_signatures, query_signatures = (
            self._signatures(task.layout, projection, side) for side in (targets, queries)
        )
        windows = (targets, target_signatures, targets.size, queries, query_signatures, ranges, strip_ends)
        self._compare(task, windows, int(strip_ends[tiles - 1 :].get()[0]), emit)
        return Work(targets.size + queries.size, int(pairs.get()[0]))

    def _compare(self, task: Task, windows: tuple[Any, ...], strips: int, emit: Callable[[Array], None]) -> None:
        """A launch that overflows still hands over what it stored, since `seen` will not let that through again."""
        waiting = [(first, min(first + _STRIPS_A_LAUNCH, strips)) for first in range(0, strips, _STRIPS_A_LAUNCH)]
        seeds = cupy.empty(self._seed_buffer, np.int64)
        while waiting:
            first, end = waiting.pop()
            count = cupy.zeros(1, np.uint64)
            self._launch(
                "bucket_pairs", 32 * (end - first), *windows, first, end, *self._tests(task), seeds, seeds.size, count
            )
            found = int(count.get()[0])
            if found:
                emit(seeds[: min(found, seeds.size)].get())
            if found > seeds.size and end - first > 1:
                waiting += [(first, (first + end) // 2), ((first + end) // 2, end)]
            elif found > seeds.size:
                waiting.append((first, end))
                seeds = cupy.empty(2 * seeds.size, np.int64)
