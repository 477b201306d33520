"""Arrays that stay in memory while they fit a budget, and go to a scratch file beyond it."""

import os
import threading
from collections.abc import Iterator
from typing import IO

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array

_INDEX_STEP = 512  # values of a sorted run for each that stays in memory, to find a place in the file


class _Stored:
    """An array in a scratch file."""

    def __init__(self, file: IO[bytes], array: Array) -> None:
        self._file = file
        self._position = file.seek(0, os.SEEK_END)
        self._row = array[:0].copy()
        self._length = len(array)
        self._row_bytes = array.nbytes // len(array)
        file.write(array.view(np.uint8).data)
        file.flush()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> Array:
        start, end, _ = rows.indices(self._length)
        array = np.empty((end - start, *self._row.shape[1:]), self._row.dtype)
        self._file.seek(self._position + start * self._row_bytes)
        self._file.readinto(array.view(np.uint8).data)  # type: ignore[attr-defined]
        return array


class Spool:
    """Arrays in the order of their arrival. The scratch file has no name, so nothing is ever left behind."""

    def __init__(self, budget: int, scratch: str | None) -> None:
        self.parts: list[Array | _Stored] = []
        self.spilled = 0
        self._budget, self._scratch = budget, scratch
        self._file: IO[bytes] | None = None

    def add(self, array: Array) -> None:
        if array.nbytes <= self._budget:
            self._budget -= array.nbytes
            self.parts.append(array)
            return
        import tempfile  # few runs spill, and a small one would notice the wait

        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115
            self.parts.append(_Stored(self._file, array))
        except OSError as error:
            folder = self._scratch or tempfile.gettempdir()
            raise GpulshError(
                f"{folder}: cannot hold scratch data: {error.strerror}; choose another --scratch"
            ) from None
        self.spilled += array.nbytes

    def arrays(self) -> Iterator[Array]:
        return (part[:] for part in self.parts)

    def drain(self) -> Iterator[Array]:
        """Yield each array and forget it."""
        self.parts.reverse()
        while self.parts:
            yield self.parts.pop()[:]


def distinct(values: Array) -> Array:
    """Sort `values` in place, and return each once."""
    values.sort()
    first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return values[first]


class SeedSet:
    """Collects int64 values from any thread, and gives back each once, in order."""

    def __init__(self, budget: int, scratch: str | None) -> None:
        self._capacity = max(4 * _INDEX_STEP, min(budget // 40, 1 << 24))  # sorting needs room for two more copies
        self._runs = Spool(budget // 3, scratch)
        self._indexes: list[Array] = []
        self._fresh: list[Array] = []
        self._fresh_count = 0
        self._lock = threading.Lock()

    @property
    def spilled(self) -> int:
        return self._runs.spilled

    def add(self, seeds: Array) -> None:
        with self._lock:
            self._fresh.append(seeds)
            self._fresh_count += len(seeds)
            if self._fresh_count >= self._capacity:
                self._compact(self._capacity // 2)

    def _compact(self, least_run: int) -> None:
        joined = np.concatenate([np.empty(0, np.int64), *self._fresh])
        self._fresh = []
        run = distinct(joined)
        if len(run) >= least_run:
            self._runs.add(run)
            self._indexes.append(run[::_INDEX_STEP].copy())
            run = run[:0].copy()
        self._fresh = [run]
        self._fresh_count = len(run)

    def chunks(self, size: int, unit: int = 1) -> Iterator[Array]:
        """The values in sorted chunks of about `size`. Those with one quotient by `unit` stay in one chunk."""
        self._compact(1)
        marks = np.sort(np.concatenate([np.empty(0, np.int64), *self._indexes]))
        step = max(1, min(size, self._capacity) // _INDEX_STEP)
        low = 0
        for high in [*distinct(marks[step::step] // unit * unit).tolist(), np.iinfo(np.int64).max]:
            parts = [np.empty(0, np.int64)]
            for run, index in zip(self._runs.parts, self._indexes):
                first, last = np.searchsorted(index, [low, high]).tolist()
                part = run[max(0, first - 1) * _INDEX_STEP : last * _INDEX_STEP]
                parts.append(part[np.searchsorted(part, low) : np.searchsorted(part, high)])
            if (chunk := distinct(np.concatenate(parts))).size:
                yield chunk
            low = high
