"""The seeds that one GPU holds. They are sorted and made distinct there, and stay as long as they have room."""

import contextlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import cupy
import numpy as np

from gpulsh.backends.cuda import source
from gpulsh.backends.cuda.launcher import DeviceFull, Launcher, allocated, empty, zeros
from gpulsh.runtime.jit import Array

_PINNED_SEEDS = 1 << 22  # that are copied to the host at a time; pinned memory is scarce


class SeedStore:
    """`seen` lets no stored seed through again, so none may be lost: whatever fails, `seeds[:held]` stays whole."""

    def __init__(self, launcher: Launcher, size: int, most: int) -> None:
        self._launcher = launcher
        self._most = max(size, most)
        self.seeds = empty(size)
        self.held = 0
        self.has_sent = False  # any to the host
        self.seen = zeros(1 << source.SEEN_BITS)
        self._copier = ThreadPoolExecutor(1)
        self._copying: Future[None] | None = None

    def make_room(self, wanted: int, emit: Callable[[Array], None]) -> None:
        """For `wanted` more seeds if that can be, and at least for some."""
        try:
            self._drop_repeats(min(self._most, max(self.seeds.size, 2 * self.held, self.held + wanted)))
            if 2 * self.held > self.seeds.size:
                fresh = empty(self.seeds.size)
                self._send(emit)
                self.seeds = fresh
        except DeviceFull:
            self._send(emit)
            self._wait()

    def make_whole_room(self, wanted: int, emit: Callable[[Array], None]) -> None:
        """Make room for `wanted` more seeds, even beyond the buffer's limit."""
        self.make_room(wanted, emit)
        if self.seeds.size - self.held < wanted:
            self.hand_over(emit)
            self.seeds = empty(max(wanted, self.seeds.size))

    def hand_over(self, emit: Callable[[Array], None]) -> None:
        with contextlib.suppress(DeviceFull):  # the host drops repeats too
            self._drop_repeats(self.seeds.size)
        self._send(emit)
        self._wait()

    def in_order(self) -> Any:
        """Return the seeds that are held, sorted and each once, in an array of their own."""
        self._drop_repeats(max(self.held, 1))
        self._sort()
        return self.seeds[: self.held]

    def _sort(self) -> None:
        if self.held:
            allocated(self.seeds[: self.held].sort)

    def _drop_repeats(self, size: int) -> None:
        distinct = empty(size)
        count = zeros(1)
        self._sort()
        self._launcher.launch("drop_repeats", self.held, self.seeds, self.held, distinct, count)
        self.held = int(count.get()[0])
        self.seeds = distinct

    def _send(self, emit: Callable[[Array], None]) -> None:
        """Another thread copies on a stream of its own and emits, while the device goes on."""
        self._wait()
        cupy.cuda.Stream.null.synchronize()
        self._copying = self._copier.submit(self._launcher.run, _copy_out, self.seeds[: self.held], emit)
        self.has_sent |= self.held > 0
        self.held = 0

    def _wait(self) -> None:
        copying = self._copying
        self._copying = None
        if copying:
            copying.result()


def _copy_out(seeds: Any, emit: Callable[[Array], None]) -> None:
    if not seeds.size:
        return
    size = min(seeds.size, _PINNED_SEEDS)
    stream = cupy.cuda.Stream(non_blocking=True)
    pinned = np.frombuffer(cupy.cuda.alloc_pinned_memory(8 * size), np.uint64, size)
    for start in range(0, seeds.size, size):
        part = seeds[start : start + size]
        emit(part.get(stream=stream, out=pinned[: part.size]).astype(np.int64))
