"""One GPU's kernels and memory. All of it must be used from a thread that has called `use`."""

import queue
import threading
import traceback
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import cupy
import numpy as np

from gpulsh.backends.cuda import source
from gpulsh.runtime.jit import Array

T = TypeVar("T")
_UPLOAD_BYTES = 1 << 26  # CuPy stages an upload through pinned memory of its size
_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
_BLOCKS_PER_PROCESSOR = 16  # several times what one holds at once, so that none idles at a launch's end

# A raw kernel checks nothing, so every argument is checked or converted against these lists. "*" marks an array.
_LETTERS = "*u1 *u8 i4"
_PARAMETERS = {
    "count_keys": f"{_LETTERS} *u8 i8 i8 *u8 *u8",
    "gather_keys": f"{_LETTERS} *u8 i8 i8 *u8 i4 i4 *u8 *u8 i4 *u8 i8 *u8",
    "gather_signatures": f"{_LETTERS} *u8 i8 *u8 *u8 *u8",
    "find_slices": "*u8 i8 i8 i4 *i8",
    "sort_slice": "*u8 *u8 *i8 i8 i4 i4 u4 u4 *u8 *u8",
    "count_strips": "*u8 i8 *u8 i8 *i8 *i8 *u8",
    "bucket_pairs": "*u8 *u8 i8 *u8 *u8 *i8 *i8 i8 i8 *i8 *u1 *u8 *i4 *u1 *u8 *u8 *u8 *u8 i8 *u8",
    "drop_repeats": "*u8 i8 *u8 *u8",
    "scan_diagonals": "*u1 *i4 i8 i8 i8 i8 *u8 i8 i4 *i8 *i8 *u8",
    "find_diagonals": "*u8 i8 i8 i8 *i8",
    "add_depth": "*i8 i8 *i8 *i8 i8 i8 i4 i4 *u1 i4 *u4",
}


class DeviceFull(Exception):
    """An allocation on the device failed. Unlike any other failure, that is worth another try with less."""


def _allocate(size: int) -> Any:
    """Take memory straight from the device. A sort expects a `MemoryError` of its allocator, and prints any other."""
    try:
        return cupy.cuda.MemoryPointer(cupy.cuda.Memory(size), 0)
    except cupy.cuda.runtime.CUDARuntimeError as problem:
        if getattr(problem, "status", None) != _OUT_OF_MEMORY:
            raise
        raise MemoryError from None


def allocated(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function that allocates on the device and nowhere else.

    It goes past CuPy's pool. That splits its blocks, and a small array in a large block would keep all of it taken.
    """
    with cupy.cuda.using_allocator(_allocate):
        try:
            return function(*arguments)
        except MemoryError:  # its traceback would keep the caller's arrays until the next garbage collection
            pass
    raise DeviceFull


def empty(size: int, dtype: Any = np.uint64) -> Any:
    return allocated(cupy.empty, size, dtype)


def zeros(size: int, dtype: Any = np.uint64) -> Any:
    return allocated(cupy.zeros, size, dtype)


def upload(array: Array) -> Any:
    flat = array.ravel()
    copy = empty(flat.size, flat.dtype)
    step = _UPLOAD_BYTES // flat.itemsize
    for start in range(0, flat.size, step):
        copy[start : start + step].set(flat[start : start + step])
    cupy.cuda.Stream.null.synchronize()  # `set` only starts the copy, and keeps no hold on the host's array
    return copy


def _drop_variables(problem: BaseException | None) -> None:
    """Free the arrays in a failure's traceback, before it passes to a thread of another device."""
    while problem:
        traceback.clear_frames(problem.__traceback__)
        problem = problem.__context__


class Launcher:
    def __init__(self, number: int) -> None:
        self._handle = cupy.cuda.Device(number)
        properties = cupy.cuda.runtime.getDeviceProperties(number)
        self.name = f"GPU {number} ({properties['name'].decode()})"
        self.capability = properties["major"], properties["minor"]
        self._blocks = properties["multiProcessorCount"] * _BLOCKS_PER_PROCESSOR
        self._unwanted: queue.SimpleQueue[list[Any] | dict[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._free_unwanted, daemon=True).start()

    def free_later(self, arrays: list[Any] | dict[str, Any]) -> None:
        """Have these arrays dropped, from any thread and even within the garbage collector.

        An array is freed on the thread that drops it, and one that has not called `use` would open GPU 0 for that.
        """
        self._unwanted.put(arrays)

    def _free_unwanted(self) -> None:
        while True:
            self.run(self._unwanted.get().clear)

    def use(self) -> None:
        """Not `with Device`, which on leaving would switch to GPU 0 and open a context there."""
        self._handle.use()

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function on this device. A pool's initializer could not report that the device is busy."""
        self.use()
        try:
            return function(*arguments)
        except Exception as problem:
            _drop_variables(problem)
            raise

    @cached_property
    def _kernels(self) -> dict[str, Any]:
        module = cupy.RawModule(code=source.kernel_source(), options=source.OPTIONS)
        return {name: module.get_function(name) for name in _PARAMETERS}

    def free_bytes(self) -> int:
        return int(self._handle.mem_info[0])

    def launch(self, name: str, threads: int, *arguments: Any) -> None:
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
