"""The memory that the inputs are read into, and that then holds their codes."""

import contextlib
import mmap

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_all, run_in_steps
from gpulsh.sequence.alphabet import SEPARATOR

_FIRST_SIZE = 1 << 20  # bytes; below a huge page, so that a small input does not pay for one
_HUGE_PAGE = 1 << 21
_SPARE_SHARE = 8  # one part in so many is mapped ahead; it takes no memory, but counts against `ulimit -v`


def _mapped(size: int) -> mmap.mmap:
    return mmap.mmap(-1, size, mmap.MAP_PRIVATE)


class Buffer:
    """Bytes that grow at their end without being copied, and in huge pages, which make random reads much cheaper."""

    def __init__(self, threads: int = 1) -> None:
        self._map = _mapped(_FIRST_SIZE)
        self._threads = threads
        self._uncopied: dict[int, list[tuple[int, Array]]] = {}  # arrays and their places, by their first huge page

    def __len__(self) -> int:
        return self._map.tell()

    def view(self) -> Array:
        """Return the bytes as an array. The buffer cannot grow while that exists."""
        self._copy_all()
        return np.frombuffer(self._map, np.uint8, len(self))

    def append(self, letters: bytes | Array) -> None:
        """Add letters at the end. Arrays wait until each thread has some to copy, so they must not change meanwhile."""
        self._make_room(len(letters))
        if self._threads == 1 or (isinstance(letters, bytes) and not self._uncopied):
            self._map.write(letters)  # type: ignore[arg-type]
            return
        self._uncopied.setdefault(len(self) // _HUGE_PAGE, []).append((len(self), np.frombuffer(letters, np.uint8)))
        self._map.seek(len(self) + len(letters))
        if len(self._uncopied) > self._threads:
            self._copy_all()

    def _copy_all(self) -> None:
        def copy(arrays: list[tuple[int, Array]]) -> None:
            for place, letters in arrays:
                np.frombuffer(self._map, np.uint8, len(letters), place)[:] = letters

        run_all(copy, list(self._uncopied.values()), self._threads)
        self._uncopied = {}

    def append_separators(self, count: int, threads: int = 1) -> None:
        start = len(self)
        self._make_room(count)
        self._map.seek(start + count)

        def fill(first: int, end: int) -> None:
            np.frombuffer(self._map, np.uint8, end - first, first).fill(SEPARATOR)

        if count < _HUGE_PAGE:
            fill(start, start + count)
        else:
            run_in_steps(fill, start, start + count, threads)

    def _make_room(self, count: int) -> None:
        wanted = len(self) + count
        if wanted <= len(self._map):
            return
        size = -(-(wanted + wanted // _SPARE_SHARE) // _HUGE_PAGE) * _HUGE_PAGE
        try:
            self._resize(size)
        except OSError:
            raise MemoryError from None
        with contextlib.suppress(AttributeError, OSError):  # not every system has huge pages
            self._map.madvise(mmap.MADV_HUGEPAGE)

    def _resize(self, size: int) -> None:
        try:
            self._map.resize(size)
        except (SystemError, AttributeError):  # only Linux can move a mapping
            larger = _mapped(size)
            larger.write(self.view())  # type: ignore[arg-type]
            self._map = larger
