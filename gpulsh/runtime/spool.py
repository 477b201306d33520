"""Arrays that stay in memory while they fit a budget, and go to a scratch file beyond it."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import IO, TypeVar

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.arrays import sorted_values
from gpulsh.runtime.jit import Array
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.workers import Crew, run_in_order

R = TypeVar("R")
_INDEX_STEP = 512  # values of a sorted run for each that stays in memory, to find a place in the file
_LONGEST_RUN = 1 << 21  # values; sorted in a fiftieth of a second, so that little is left for the end
_CACHED_CHUNK = 1 << 15  # values; what is made of so many stays in the cache...
_VALUES_A_RUN = 1 << 10  # ...but a chunk needs so many of each run to repay fetching them
_SORTING_BYTES = 24  # for each value: itself and two copies


class _Stored:
    """An array in a scratch file. Any thread may read it."""

    def __init__(self, file: IO[bytes], position: int, array: Array) -> None:
        self._file = file
        self._position = position
        self._row = array[:0].copy()
        self._length = len(array)
        self._row_bytes = array.nbytes // len(array)
        self._move(os.pwritev, array, 0)

    def _move(self, call: Callable[[int, list[memoryview], int], int], array: Array, start: int) -> None:
        """Read or write the rows from `start` on. One call of the system may move only a part."""
        content = array.reshape(-1).view(np.uint8).data
        done = 0
        while done < len(content):
            done += call(self._file.fileno(), [content[done:]], self._position + start * self._row_bytes + done)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> Array:
        start, end, _ = rows.indices(self._length)
        array = np.empty((end - start, *self._row.shape[1:]), self._row.dtype)
        self._move(os.preadv, array, start)
        return array


Part = Array | _Stored  # `part[:]` is its array


class Spool:
    """Arrays in the order of their arrival. The scratch file has no name, so nothing is ever left behind."""

    _lock = threading.Lock()  # of all spools, so that one in memory can be pickled

    def __init__(self, budget: int, scratch: str | None) -> None:
        self.parts: list[Part] = []
        self.spilled = 0
        self._budget, self._scratch = budget, scratch
        self._file: IO[bytes] | None = None

    def add(self, array: Array) -> None:
        self.parts.append(self.keep(array))

    def keep(self, array: Array) -> Part:
        """Give an array a place, from any thread, and leave it to the caller to list it among the parts."""
        with self._lock:
            if array.nbytes <= self._budget:
                self._budget -= array.nbytes
                return array
        import tempfile  # few runs spill, and a small one would notice the wait

        try:
            with self._lock:
                self._file = self._file or tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115
                position = self.spilled
                self.spilled += array.nbytes
            return _Stored(self._file, position, array)
        except OSError as error:
            folder = self._scratch or tempfile.gettempdir()
            raise GpulshError(
                f"{folder}: cannot hold scratch data: {error.strerror}; choose another --scratch"
            ) from None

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
    return _without_repeats(values)


def _without_repeats(values: Array) -> Array:
    first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return values[first]


class SeedSet:
    """Collects int64 values from any thread, and gives back each once, in order.

    They are kept as sorted runs, which threads of its own make while more values arrive.
    """

    def __init__(self, budget: int, scratch: str | None, threads: int = 1) -> None:
        self._threads = threads
        self._capacity = max(4 * _INDEX_STEP, min(budget // (2 * _SORTING_BYTES), _LONGEST_RUN))
        self._most_sorting = max(1, min(threads, budget // (2 * _SORTING_BYTES * self._capacity)))
        self._spool = Spool(budget // 3, scratch)
        self._runs: list[tuple[Part, Array]] = []  # each with its index
        self._fresh: list[Array] = []
        self._fresh_count = 0
        self._sorters = Crew(self._most_sorting)
        self._sorting: deque[Future[None]] = deque()
        self._lock = threading.Lock()

    @property
    def spilled(self) -> int:
        return self._spool.spilled

    def add(self, seeds: Array) -> None:
        with self._lock:
            self._fresh.append(seeds)
            self._fresh_count += len(seeds)
            if self._fresh_count < self._capacity:
                return
            self._wait_until(self._most_sorting - 1)
            self._sorting.append(self._sorters.submit(self._make_run, self._take_fresh(), 1))
            if self._threads == 1:
                self._wait_until(0)

    def _take_fresh(self) -> list[Array]:
        fresh = self._fresh
        self._fresh = []
        self._fresh_count = 0
        return fresh

    def _wait_until(self, still_sorting: int) -> None:
        while len(self._sorting) > still_sorting:
            self._sorting.popleft().result()

    def _make_run(self, parts: list[Array], threads: int) -> None:
        values = np.concatenate([np.empty(0, np.int64), *parts])
        parts.clear()
        if len(values):
            run = distinct(values) if threads == 1 else _without_repeats(sorted_values(values, threads))
            self._runs.append((self._spool.keep(run), run[::_INDEX_STEP].copy()))

    def _bounds(self, size: int, unit: int) -> Array:
        """Return the values between which there are about `size`, or fewer where the threads would lack work."""
        marks = np.sort(np.concatenate([np.empty(0, np.int64), *(index for _, index in self._runs)]))
        size = min(size, self._capacity, max(_CACHED_CHUNK, _VALUES_A_RUN * len(self._runs)))
        step = max(1, min(size // _INDEX_STEP, max(len(marks) // (8 * self._threads), 16)))
        return np.concatenate([[0], distinct(marks[step::step] // unit * unit), [np.iinfo(np.int64).max]])

    def map_chunks(self, function: Callable[[Array], R], size: int, unit: int, threads: int) -> Iterator[R]:
        """Yield what the function makes of the values, in sorted chunks of at most about `size`.

        The values with one quotient by `unit` stay in one chunk.
        """
        self._make_run(self._take_fresh(), self._threads)
        self._wait_until(0)
        bounds = self._bounds(size, unit)
        cuts = np.array([np.searchsorted(index, bounds) for _, index in self._runs], np.int64) * _INDEX_STEP

        def of_chunk(number: int) -> list[R]:
            spans = zip(self._runs, cuts[:, number : number + 2].tolist())
            values = distinct(
                np.concatenate([run[max(start - _INDEX_STEP, 0) : end] for (run, _), (start, end) in spans])
            )
            chunk = values[slice(*np.searchsorted(values, bounds[number : number + 2]))]
            return [function(chunk)] if len(chunk) else []

        count = len(bounds) - 1 if self._runs else 0
        for results in tracked(run_in_order(of_chunk, range(count), threads, ahead=2), count):
            yield from results

    def chunks(self, size: int, unit: int = 1) -> Iterator[Array]:
        """Yield the chunks themselves."""
        return self.map_chunks(np.asarray, size, unit, threads=1)
