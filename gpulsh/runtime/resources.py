"""The cores and the memory that this process may use, and what it has used."""

import contextlib
import ctypes
import math
import os
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

from gpulsh.errors import GpulshError, require

BASE_BYTES = 100 << 20  # Python, numpy and LLVM
LEAST_WORKING_BYTES = 48 << 20  # beside the sequences: one thread's buffers
BYTES_PER_CODE = 1.375  # the code, its packed copy, and its bit among the seedable windows
BYTES_PER_RECORD = 300  # its name as a Python string, and its rows in the tables
_MAPPED_BYTES = 600 << 20  # address space that libraries, stacks and the allocator's arenas take without using it
_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}


def parse_size(text: str | int) -> int:
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([KMGT]?)(?:I?B)?\s*", str(text).upper())
    require(match and float(match[1]) > 0, f"--memory takes a size such as 500M or 8G, not '{text}'")
    assert match
    return int(float(match[1]) * _UNITS[match[2]])


def format_size(size: float) -> str:
    """Rounded up, in a form that `parse_size` reads."""
    return f"{math.ceil(size / (1 << 30) * 10) / 10:g}G" if size >= 1 << 30 else f"{math.ceil(size / (1 << 20))}M"


def format_duration(seconds: float) -> str:
    for unit, size in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def too_little_memory(label: str, held: int, limit: int, at_least: bool = False) -> GpulshError:
    """Return the error that names the memory that is needed. `held` is what the sequences take."""
    needed = f"{'more than' if at_least else 'at least'} {format_size(least_memory(held))}"
    return GpulshError(f"{label}: needs {needed} of memory, and the limit is {format_size(limit)}; raise --memory")


def least_memory(held: int) -> int:
    """Beside the sequences, a few of the 256 partitions must fit, at 16 bytes a window."""
    return BASE_BYTES + held + max(LEAST_WORKING_BYTES, held // 8)


def _cgroup_values(*names: str) -> Iterator[list[str]]:
    """The named files of this process's control groups and their ancestors, in cgroup v1 or v2."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for folder in (Path(group), *Path(group).parents):
                with contextlib.suppress(OSError):
                    files = (Path(f"/sys/fs/cgroup/{controllers}{folder}", name) for name in names)
                    yield " ".join(file.read_text() for file in files).split()


def usable_cores() -> int:
    cores = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    for quota, period in (*_cgroup_values("cpu.max"), *_cgroup_values("cpu.cfs_quota_us", "cpu.cfs_period_us")):
        if quota.isdigit():
            cores.append(math.ceil(int(quota) / int(period)))
    return min(cores + _slurm_cores())


def usable_memory() -> int:
    """Four fifths of the tightest limit: the machine's, a control group's, Slurm's or `ulimit`'s."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):  # above the second, a process crawls
        limits += [int(value) for (value,) in _cgroup_values(name) if value.isdigit()]
    limits += _slurm_memory()
    for kind, overhead in ((resource.RLIMIT_AS, _MAPPED_BYTES), (resource.RLIMIT_DATA, 0)):
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(max(most - overhead, most // 4))
    return min(limits) * 4 // 5


def _slurm_memory() -> list[int]:
    """Return the bytes that the job has on this node, if Slurm says so.

    A job has one of the three settings. With several, the later ones are inherited from the shell that submitted it.
    """
    cores = (_slurm_numbers("SLURM_CPUS_ON_NODE") or _slurm_cores() or [1])[0]
    listed_gpus = os.environ.get("SLURM_STEP_GPUS") or os.environ.get("SLURM_JOB_GPUS", "")
    gpus = (_slurm_numbers("SLURM_GPUS_ON_NODE") or [listed_gpus.count(",") + 1])[0]
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_GPU", gpus), ("SLURM_MEM_PER_CPU", cores)):
        if match := re.fullmatch(r"(\d+)([KMGT]?)B?", os.environ.get(name, "").upper()):
            size = int(match[1]) * _UNITS[match[2] or "M"]
            return [count * size] if size else []  # 0 stands for all that the node has
    return []


def _slurm_cores() -> list[int]:
    return _slurm_numbers("SLURM_CPUS_PER_TASK") or _slurm_numbers("SLURM_CPUS_ON_NODE")


def _slurm_numbers(name: str) -> list[int]:
    value = os.environ.get(name, "")
    return [int(value)] if value.isdigit() and int(value) else []


def peak_memory() -> int:
    with contextlib.suppress(OSError):  # unlike getrusage, this is not inherited from a large parent process
        if match := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) << 10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def release_freed_memory() -> None:
    """Give back what the C library keeps of freed arrays. It would count against `--memory` beside the next step's."""
    with contextlib.suppress(AttributeError):  # only glibc has this, and others keep little
        ctypes.CDLL(None).malloc_trim(0)
