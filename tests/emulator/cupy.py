"""A stand-in for the part of CuPy that gpulsh uses, stricter than the real one. `test_cupy_api` holds it to that.

New memory is poisoned, each array belongs to one device, and kernel arguments must have exactly the declared types.
"""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np

__version__ = "14.1.0"

_HEADER = Path(__file__).with_name("cuda.h")
_BUILDS = Path(tempfile.gettempdir()) / f"gpulsh-emulator-{os.getuid()}"
_SANITIZERS = [
    "-O1",
    "-g",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
    "-fsanitize-sections=block_memory",
]
_running = threading.Lock()
_current = threading.local()


class Hardware:
    """What the tests vary, and what they can read back."""

    def __init__(self, devices=1, order=0, free_bytes=1 << 32, largest_array=1 << 40, edit=None, sanitize=False):
        self.devices, self.order, self.free_bytes, self.largest_array = devices, order, free_bytes, largest_array
        self.edit, self.sanitize = edit, sanitize
        self.largest_sort = 1 << 31
        self.launches, self.refusals = [], 0


_hardware = Hardware()


def _device():
    return getattr(_current, "stack", [None])[-1]


def _refuse_above(limit, size):
    if size > limit:
        _hardware.refusals += 1
        raise MemoryError("out of device memory")


class ndarray:
    __array_ufunc__ = None

    def __init__(self, data, device):
        assert device is not None, "an array was made outside `with Device(...)`"
        self._data, self._device = data, device

    dtype = property(lambda self: self._data.dtype)
    size = property(lambda self: self._data.size)
    flags = property(lambda self: SimpleNamespace(c_contiguous=self._data.flags.c_contiguous))

    def __array__(self, *_args, **_keywords):
        raise TypeError("a device array needs .get()")

    __bool__ = __iter__ = __int__ = __array__

    def _here(self):
        assert self._device == _device(), "an array was used on another device"
        return self._data

    def __getitem__(self, index):
        assert isinstance(index, slice)
        return ndarray(self._here()[index], self._device)

    def get(self):
        return self._here().copy()

    def set(self, arr):
        assert (arr.dtype, arr.shape) == (self.dtype, self._data.shape)
        self._here()[:] = arr

    def sort(self):
        assert self.dtype == np.uint64, "only a flat unsigned array gets the radix sort"
        _refuse_above(_hardware.largest_sort, self.size)
        self._here().sort()


def empty(shape, dtype):
    _refuse_above(_hardware.largest_array, shape * np.dtype(dtype).itemsize)
    return ndarray(np.full(shape * np.dtype(dtype).itemsize, 0x6B, np.uint8).view(dtype), _device())


def zeros(shape, dtype):
    array = empty(shape, dtype)
    array._data[:] = 0
    return array


def cumsum(a):
    return ndarray(np.cumsum(a._here()), a._device)


class Device:
    def __init__(self, device):
        self._number = device

    def __enter__(self):
        assert self._number < _hardware.devices
        _current.stack = [*getattr(_current, "stack", [None]), self._number]

    def __exit__(self, *_exception):
        _current.stack.pop()

    @property
    def mem_info(self):
        return _hardware.free_bytes, 1 << 36


class MemoryPool:
    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        assert _device() is not None


def get_default_memory_pool():
    return MemoryPool()


class _Runtime:
    @staticmethod
    def getDeviceCount():
        return _hardware.devices

    @staticmethod
    def getDeviceProperties(device):
        return {"name": b"emulated", "multiProcessorCount": 1}


cuda = SimpleNamespace(Device=Device, MemoryPool=MemoryPool, runtime=_Runtime)


def _build(code, options):
    if _hardware.edit:
        assert _hardware.edit[0] in code, "the planted bug no longer fits the source"
        code = code.replace(*_hardware.edit, 1)
    code += "".join(f"\nEXPORT_KERNEL({name})" for name in re.findall(r"__launch_bounds__\(.+\)\s+(\w+)\(", code))
    flags = [*options, *(_SANITIZERS if _hardware.sanitize else ["-O2"]), "-shared", "-fPIC", "-fno-gnu-unique"]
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
        self._library, self._device = _build(code, options), _device()

    def get_function(self, name):
        return RawKernel(self._library, name, self._device)


class RawKernel:
    def __init__(self, library, name, device):
        describe, self._launch = library[f"parameters_of_{name}"], library[f"launch_{name}"]
        describe.restype = self._launch.restype = ctypes.c_char_p
        self._name, self._kinds, self._device = name, describe().decode().split(), device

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
            _hardware.launches.append((self._name, self._device))
            problem = self._launch(addresses, blocks, threads, _hardware.order)
        if problem:
            raise RuntimeError(f"{self._name}: {problem.decode()}")
