"""Turn `--device` into a backend."""

import ctypes
import logging

from gpulsh.backends.cpu.backend import CpuBackend
from gpulsh.backends.interface import Backend, NoGpu
from gpulsh.errors import GpulshError
from gpulsh.options.machine import Machine

log = logging.getLogger("gpulsh")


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
    try:
        from gpulsh.backends.cuda.backend import open_devices
    except ImportError as error:
        extra = "cuda13" if version >= 13000 else "cuda12"
        raise NoGpu(
            f"there is an NVIDIA driver but no working CuPy; install gpulsh with its [{extra}] extra"
        ) from error
    numbers = [int(number) for number in device.partition(":")[2].split(",") if number]
    return open_devices(list(dict.fromkeys(numbers)))


def choose_backend(machine: Machine, memory: int) -> Backend:
    if machine.device != "cpu":
        try:
            return gpu_backend(machine.device)
        except NoGpu as problem:
            if machine.device != "auto":
                raise GpulshError(f"--device {machine.device}: {problem}; or use --device cpu") from None
            if not problem.expected:
                log.warning(f"using the CPU: {problem}")
    return CpuBackend(machine.thread_count, memory)
