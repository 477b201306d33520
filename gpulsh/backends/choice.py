"""Turn `--device` into a backend."""

import ctypes
import logging
import os
from collections.abc import Callable
from typing import TypeVar

from gpulsh.backends.cpu.backend import CpuBackend
from gpulsh.backends.interface import Backend, Group, Layout, NoGpu, Projection, Task, Work
from gpulsh.errors import GpulshError
from gpulsh.options.machine import Machine
from gpulsh.runtime.jit import Array
from gpulsh.runtime.jit.cache import cache_folder

log = logging.getLogger("gpulsh")
T = TypeVar("T")


def driver_version() -> int | None:
    """Such as 12040 for CUDA 12.4. Asking the driver is far quicker than importing CuPy."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None
    version = ctypes.c_int()
    return version.value if driver.cuDriverGetVersion(ctypes.byref(version)) == 0 and version.value else None


def gpu_backend(device: str) -> Backend:
    """`device` is "gpu" for all visible devices, or such as "gpu:0,1"."""
    version = driver_version()
    if version is None:
        raise NoGpu("no NVIDIA driver was found", expected=True)
    if folder := cache_folder():  # importing CuPy makes its cache folder, by default under HOME
        os.environ.setdefault("CUPY_CACHE_DIR", str(folder / "cupy"))
    try:
        from gpulsh.backends.cuda.backend import open_devices
    except Exception as error:
        cause, extra = " ".join(str(error).split())[:100], "cuda13" if version >= 13000 else "cuda12"
        remedy = f"install gpulsh with its [{extra}] extra" if isinstance(error, ImportError) else "run `gpulsh doctor`"
        raise NoGpu(f"there is an NVIDIA driver but no working CuPy ({cause}); {remedy}") from error
    numbers = [int(number) for number in device.partition(":")[2].split(",") if number]
    return open_devices(list(dict.fromkeys(numbers)))


class _Chosen:
    """The GPUs that `--device` names, or with "auto" the CPU from the moment that they cannot go on."""

    def __init__(self, machine: Machine, memory: int) -> None:
        self._device, self._cpu = machine.device, CpuBackend(machine.thread_count, memory)
        self._backend: Backend = self._cpu
        self._backend = (
            self._attempt(lambda: self._cpu if machine.device == "cpu" else gpu_backend(machine.device)) or self._cpu
        )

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
        self._backend = self._cpu
        return None

    def seeds(
        self, task: Task, group: Group, partitions: range, emit: Callable[[Array], None], more: bool = False
    ) -> Work:
        work = self._attempt(lambda: self._backend.seeds(task, group, partitions, emit, more))
        return self._cpu.seeds(task, group, partitions, emit) if work is None else work

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        windows = self._attempt(lambda: self._backend.buckets(layout, projection, partitions))
        return self._cpu.buckets(layout, projection, partitions) if windows is None else windows


def choose_backend(machine: Machine, memory: int) -> Backend:
    return _Chosen(machine, memory)
