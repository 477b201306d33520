"""Turn `--device` into a backend."""

import ctypes
import logging
import os
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gpulsh.backends.cpu.backend import CpuBackend
from gpulsh.backends.interface import Backend, Group, Layout, NoGpu, Projection, Scan, Segments, Storage, Task, Work
from gpulsh.errors import GpulshError
from gpulsh.options.machine import Machine
from gpulsh.runtime.jit import Array
from gpulsh.runtime.jit.cache import cache_folder

log = logging.getLogger("gpulsh")
T = TypeVar("T")
# Importing CuPy, making a context, loading the kernels and the self-test take 0.7 s with an H100. This is that
# time in the cost model's seconds.
GPU_START_SECONDS = 1.5


def driver_version() -> int | None:
    """Such as 12040 for CUDA 12.4. Asking the driver is far quicker than importing CuPy."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None
    version = ctypes.c_int()
    return version.value if driver.cuDriverGetVersion(ctypes.byref(version)) == 0 and version.value else None


def gpu_backend(device: str) -> Backend:
    """Start the CUDA backend. `device` is "gpu" for all visible devices, or such as "gpu:0,1"."""
    version = driver_version()
    if version is None:
        raise NoGpu("no NVIDIA driver was found", expected=True)
    if folder := cache_folder():  # importing CuPy makes its cache folder, by default under HOME
        os.environ.setdefault("CUPY_CACHE_DIR", str(folder / "cupy"))
    try:
        from gpulsh.backends.cuda.backend import open_devices
    except Exception as error:
        cause = " ".join(str(error).split())[:100]
        extra = "cuda13" if version >= 13000 else "cuda12"
        remedy = f"install gpulsh with its [{extra}] extra" if isinstance(error, ImportError) else "run `gpulsh doctor`"
        raise NoGpu(f"there is an NVIDIA driver but no working CuPy ({cause}); {remedy}") from error
    numbers = [int(number) for number in device.partition(":")[2].split(",") if number]
    return open_devices(tuple(dict.fromkeys(numbers)))


@dataclass
class _History:
    """What a run has learnt of the GPUs, so that none of its stages tries or warns again."""

    is_open: bool = False
    has_failed: bool = False
    seconds: float = 0  # of all its searches so far, by the cost model


_histories: dict[int, _History] = {}


def _history_of(machine: Machine) -> _History:
    """Return what a run's earlier choices of a backend have left. A run has one `Machine`."""
    if id(machine) not in _histories:
        _histories[id(machine)] = _History()
        weakref.finalize(machine, _histories.pop, id(machine))
    return _histories[id(machine)]


class _Chosen:
    """The GPUs that `--device` names. With "auto", the CPU for a small job, and from the moment that they fail."""

    def __init__(self, machine: Machine, memory: int, seconds: float) -> None:
        self._device = machine.device
        self._history = _history_of(machine)
        self._cpu = CpuBackend(machine.thread_count, memory)
        self._backend: Backend = self._cpu
        if machine.device == "cpu" or self._history.has_failed:
            return
        self._history.seconds += seconds
        is_small = self._history.seconds / machine.thread_count < GPU_START_SECONDS
        if machine.device == "auto" and is_small and not self._history.is_open:
            if driver_version() is not None:
                self._cpu.description += ", which is done before a GPU would have started"
            return
        self._backend = self._attempt(lambda: gpu_backend(machine.device)) or self._cpu
        self._history.is_open = self._backend is not self._cpu

    @property
    def description(self) -> str:
        return self._backend.description

    def _attempt(self, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except NoGpu as problem:
            if self._device != "auto":
                raise GpulshError(f"--device {self._device}: {problem}; or use --device cpu") from None
            if not problem.expected:
                log.warning(f"using the CPU: {problem}")
        self._history.has_failed = True
        self._backend = self._cpu
        return None

    def seeds(
        self, task: Task, group: Group, partitions: range, emit: Callable[[Array], None], more: bool = False
    ) -> Work:
        work = self._attempt(lambda: self._backend.seeds(task, group, partitions, emit, more))
        return self._cpu.seeds(task, group, partitions, emit) if work is None else work

    @property
    def seeds_at_once(self) -> int:
        return self._backend.seeds_at_once

    def scan(self, scan: Scan, seeds: Array) -> Array:
        segments = self._attempt(lambda: self._backend.scan(scan, seeds))
        return self._cpu.scan(scan, seeds) if segments is None else segments

    def segments(self, task: Task, group: Group, scan: Scan, storage: Storage) -> Segments:
        segments = self._attempt(lambda: self._backend.segments(task, group, scan, storage))
        return self._cpu.segments(task, group, scan, storage) if segments is None else segments

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        windows = self._attempt(lambda: self._backend.buckets(layout, projection, partitions))
        return self._cpu.buckets(layout, projection, partitions) if windows is None else windows


def choose_backend(machine: Machine, memory: int, seconds: float) -> Backend:
    """Return the backend for some work, as `--device` and its cost decide.

    `seconds` is what the work would take on one thread of the CPU, by the cost model.
    """
    return _Chosen(machine, memory, seconds)
