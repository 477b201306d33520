"""A stand-in for the part of CuPy that gpulsh uses, stricter than the real one. `test_cupy_api` holds it to that.

New memory is poisoned, each array belongs to one device, and kernel arguments must have exactly the declared types.
As in CUDA, a thread starts on device 0, and any use of a device opens a context there.
"""

import contextlib
import ctypes
import hashlib
import os
import re
import subprocess
import sys
import tempfile
import threading
import traceback
import weakref
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from emulator import ptx
from emulator.pool import DeviceMemory

__version__ = "14.1.0"

_HEADER = Path(__file__).with_name("cuda.h")
_RACES = Path(__file__).with_name("races.h")
_BUILDS = Path(tempfile.gettempdir()) / f"gpulsh-emulator-{os.getuid()}"
_SANITIZERS = [
    "-O1",
    "-g",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
    "-fsanitize-sections=block_memory",
]
_COUNTING = [
    "-O2",
    "-DCOUNT_TRAFFIC",
    "-fsanitize=kernel-address",
    "-fno-sanitize-address-use-after-scope",
    "--param=asan-stack=0",
    "--param=asan-globals=0",
    "--param=asan-instrumentation-with-call-threshold=0",
]
_SORT_PASSES = 8  # CUB sorts 64 bits a byte at a time, after one pass that counts
_running = threading.Lock()
_current = threading.local()


@dataclass
class Hardware:
    """What the tests vary, and what they can read back."""

    devices: int = 1
    order: int = 0
    free_bytes: int | tuple = 1 << 32  # or for each device
    largest_array: int = 1 << 40
    largest_sort: int = 1 << 31
    capability: tuple = (8, 0)
    processors: int = 1
    edit: tuple | None = None
    ptx: int | None = None  # run what NVRTC emits for this architecture, in place of the source
    finds_races: bool = False  # in the PTX
    blocks: int = 1 << 31  # the most in a grid; the kernels stride over their work, so any number must do
    card_bytes: int | None = None  # with it, memory is modelled, large arrays have no data, and kernels do not run
    sanitize: bool = False
    count_traffic: bool = False
    fail_at: tuple = ("", 0, MemoryError)  # a kind of step, which one of them fails, and how
    launches: list = field(default_factory=list)
    uploads: list = field(default_factory=list)  # the bytes of each
    refusals: int = 0
    contexts: set = field(default_factory=set)
    counts: Counter = field(default_factory=Counter)  # of each kind of step, and of bytes by step and direction

    @cached_property
    def memory(self):
        return DeviceMemory(self.card_bytes)

    def step(self, kind):
        self.counts[kind] += 1
        if (kind, self.counts[kind]) == self.fail_at[:2]:
            raise self.fail_at[2](f"injected at {kind} {self.counts[kind]}")


_hardware = Hardware()


class CUDARuntimeError(RuntimeError):
    pass


def _device():
    number = getattr(_current, "device", 0)
    _hardware.contexts.add(number)
    return number


def _end_uploads():
    """CuPy's `set` only starts a copy, so its source must live until the next wait."""
    sources, _current.copying = getattr(_current, "copying", ()), []
    assert all(source() is not None for source in sources), "a host array was freed during its upload"


def _allocate(limit, size):
    _hardware.step("allocation")
    _current.is_full = size > limit
    _hardware.refusals += size > limit
    getattr(_current, "allocator", Memory)(size)


class _Memory:
    """An allocation on the modelled card, which lasts as long as any view of it."""

    def __init__(self, size):
        memory = _hardware.memory
        try:
            free = memory.allocate(size) if getattr(_current, "is_unpooled", False) else memory.allocate_from_pool(size)
        except MemoryError:
            _hardware.refusals += 1
            raise
        weakref.finalize(self, free)


@contextlib.contextmanager
def using_allocator(allocator=None):
    _current.is_unpooled = True
    _current.allocator = allocator or Memory
    try:
        yield
    finally:
        _current.is_unpooled = False
        _current.allocator = Memory


class _OutOfMemory(CUDARuntimeError):
    status = 2


class Memory:
    """Memory straight from the device, which fails with the runtime's error and not with a `MemoryError`."""

    def __init__(self, size):
        if getattr(_current, "is_full", False):
            raise _OutOfMemory("cudaErrorMemoryAllocation: out of memory")


class MemoryPointer:
    def __init__(self, mem, offset):
        assert isinstance(mem, Memory) and offset == 0


def _owned(data):
    """Freeing an array is a use of the thread's device, as it is of CUDA's."""
    weakref.finalize(
        data, lambda hardware=_hardware: hardware.contexts.add(getattr(_current, "device", 0))
    ).atexit = False
    return data


class ndarray:
    __array_ufunc__ = None

    def __init__(self, data, device, memory=None):
        self._data, self._device, self._memory = data, device, memory

    dtype = property(lambda self: self._data.dtype)
    size = property(lambda self: self._data.size)
    flags = property(lambda self: SimpleNamespace(c_contiguous=bool(self._memory) or self._data.flags.c_contiguous))

    def __array__(self, *_args, **_keywords):
        raise TypeError("a device array needs .get()")

    __bool__ = __iter__ = __int__ = __array__

    def _here(self):
        assert self._device == _device(), "an array was used on another device"
        return self._data

    def __getitem__(self, index):
        assert isinstance(index, slice)
        return ndarray(self._here()[index], self._device, self._memory)

    def get(self, stream=None, *, out=None):
        _end_uploads()
        _hardware.step("wait" if stream is None else "copy beside")
        _hardware.counts["bytes to the host"] += self._data.nbytes
        out = np.empty_like(self._data) if out is None else out
        assert (out.dtype, out.shape) == (self.dtype, self._data.shape)
        out[:] = self._here()
        return out

    def set(self, arr):
        assert (arr.dtype, arr.shape) == (self.dtype, self._data.shape)
        if not self._memory:
            self._here()[:] = arr
        _hardware.uploads.append(arr.nbytes)
        _current.copying = [*getattr(_current, "copying", ()), weakref.ref(arr if arr.base is None else arr.base)]

    def sort(self):
        assert self.dtype == np.uint64, "only a flat unsigned array gets the radix sort"
        try:
            _allocate(_hardware.largest_sort, self.size)
        except CUDARuntimeError:  # CuPy's callback for Thrust lets only a `MemoryError` pass in silence
            traceback.print_exc()
            raise MemoryError("std::bad_alloc") from None
        _hardware.counts.update(
            {("sort", "read"): 8 * (_SORT_PASSES + 1) * self.size, ("sort", "written"): 8 * _SORT_PASSES * self.size}
        )
        if self._memory:
            _Memory(self._data.nbytes)  # the sort's own copy
        else:
            self._here().sort()


def empty(shape, dtype):
    _allocate(_hardware.largest_array, shape * np.dtype(dtype).itemsize)
    if _hardware.card_bytes:
        return ndarray(np.broadcast_to(np.zeros(1, dtype), shape), _device(), _Memory(shape * np.dtype(dtype).itemsize))
    return ndarray(_owned(np.full(shape * np.dtype(dtype).itemsize, 0x6B, np.uint8)).view(dtype), _device())


def zeros(shape, dtype):
    array = empty(shape, dtype)
    if not array._memory:
        array._data[:] = 0
    return array


def cumsum(a):
    if a._memory:
        return empty(a.size, a.dtype)
    _allocate(_hardware.largest_array, a._data.nbytes)
    return ndarray(np.cumsum(a._here()), a._device)


class Device:
    def __init__(self, device):
        self._number = device
        self._hardware = _hardware  # its arrays may be freed during a later test

    def use(self):
        assert self._number < self._hardware.devices
        _current.device = self._number
        self._hardware.contexts.add(self._number)

    def __enter__(self):
        self._before = getattr(_current, "device", 0)
        self.use()

    def __exit__(self, *_exception):
        Device(self._before).use()

    @property
    def mem_info(self):
        assert _device() == self._number, "CuPy would switch devices, and back"
        if _hardware.card_bytes:
            return _hardware.memory.free, _hardware.card_bytes
        return int(np.broadcast_to(_hardware.free_bytes, _hardware.devices)[self._number]), 1 << 36


class Stream:
    def __init__(self, *, non_blocking):
        self._blocking = not non_blocking

    def synchronize(self):
        _device()
        _end_uploads()
        _hardware.step("wait")


Stream.null = Stream(non_blocking=False)


def alloc_pinned_memory(size):
    _device()
    _hardware.step("pinning")
    return bytearray(b"k" * size)


class _Runtime:
    @staticmethod
    def getDeviceCount():
        return _hardware.devices

    @staticmethod
    def getDeviceProperties(device):
        return {"name": b"emulated", "multiProcessorCount": _hardware.processors} | dict(
            zip(("major", "minor"), _hardware.capability)
        )


_Runtime.CUDARuntimeError = CUDARuntimeError
cuda = SimpleNamespace(
    Device=Device,
    Memory=Memory,
    MemoryPointer=MemoryPointer,
    using_allocator=using_allocator,
    Stream=Stream,
    alloc_pinned_memory=alloc_pinned_memory,
    runtime=_Runtime,
    nvrtc=SimpleNamespace(getVersion=lambda: (13, 0)),
)


def _build(code, options):
    if _hardware.edit:
        assert _hardware.edit[0] in code, "the planted bug no longer fits the source"
        code = code.replace(*_hardware.edit, 1)
    if _hardware.ptx:
        kinds = sys.modules["gpulsh.backends.cuda.launcher"]._PARAMETERS
        code = _RACES.read_text() + ptx.translated(ptx.compiled(code, tuple(options), _hardware.ptx), kinds)
    code += "".join(f"\nEXPORT_KERNEL({name})" for name in re.findall(r"__launch_bounds__\(.+\)\s+(\w+)\(", code))
    mode = (
        _SANITIZERS
        if _hardware.sanitize
        else _COUNTING
        if _hardware.count_traffic
        else ["-O1" if _hardware.ptx else "-O2"]
    )
    flags = [*options, *mode, "-shared", "-fPIC", "-fno-gnu-unique"]
    library = _BUILDS / (hashlib.sha256(repr((code, flags, _HEADER.read_text())).encode()).hexdigest() + ".so")
    if not library.exists():
        _BUILDS.mkdir(exist_ok=True)
        partial = library.with_suffix(f".{os.getpid()}")
        command = ["g++", *flags, "-include", _HEADER, "-x", "c++", "-", "-o", partial]
        subprocess.run(command, input=code, text=True, check=True, env=os.environ | {"LD_PRELOAD": ""})
        partial.replace(library)
    return ctypes.CDLL(str(library))


class RawModule:
    def __init__(self, *, code, options):
        if _hardware.capability < (7, 5):
            raise RuntimeError("nvrtc: error: invalid value for --gpu-architecture (-arch)")
        _hardware.step("compilation")
        self._library, self._device = _build(code, options), _device()

    def get_function(self, name):
        return RawKernel(self._library, name, self._device)


def _places_of_seen():
    lines = (Path(__file__).parents[2] / "kernels" / "pairs.cu").read_text().splitlines()
    return {f"pairs.cu:{number}" for number, line in enumerate(lines, 1) if "*slot" in line}


class RawKernel:
    def __init__(self, library, name, device):
        describe, self._launch = library[f"parameters_of_{name}"], library[f"launch_{name}"]
        describe.restype = self._launch.restype = ctypes.c_char_p
        self._library, self._name, self._kinds, self._device = library, name, describe().decode().split(), device

    def _watch(self, arrays):
        bounds = np.array([[array.ctypes.data, array.ctypes.data + array.nbytes] for array in arrays], np.uint64)
        moved = np.zeros(2, np.uint64)
        if _hardware.count_traffic:
            self._library.watch(
                ctypes.c_void_p(bounds.ctypes.data), ctypes.c_uint64(len(arrays)), ctypes.c_void_p(moved.ctypes.data)
            )
        return moved.tolist()

    def _findings(self):
        """Those of the last launch of PTX, but for the race on `seen`, which at worst repeats a seed."""
        if not _hardware.ptx:
            return []
        self._library.take_findings.restype = ctypes.c_char_p
        findings = self._library.take_findings(_hardware.finds_races).decode().splitlines()
        return [finding for finding in findings if not _places_of_seen().issuperset(finding.split()[2::2])]

    def __call__(self, grid, block, args):
        (blocks,), (threads,) = grid, block
        assert self._device == _device() and 0 < blocks < 1 << 31 and 0 < threads <= 1024 and threads % 32 == 0
        values = []
        for kind, value in zip(self._kinds, args, strict=True):
            expected = ndarray if kind[0] == "*" else np.generic
            assert isinstance(value, expected) and value.dtype == kind.lstrip("*"), f"{self._name} wants {kind}"
            values.append(np.array(value._here().ctypes.data if expected is ndarray else value))
        addresses = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        with _running:
            _hardware.step("launch")
            _hardware.launches.append((self._name, self._device))
            if _hardware.card_bytes:
                return
            self._findings()
            self._watch([value._data for value in args if isinstance(value, ndarray)])
            problem = self._launch(addresses, min(blocks, _hardware.blocks), threads, _hardware.order)
            _hardware.counts.update(dict(zip(((self._name, "read"), (self._name, "written")), self._watch([]))))
            findings = self._findings()
        if problem or findings:
            raise RuntimeError(f"{self._name}: {'; '.join(findings[:3]) or problem.decode()}")
