"""Findings about this installation, in a form fit for a bug report."""

import platform
import time
import traceback
from collections.abc import Iterator
from importlib import metadata

from gpulsh.backends import choice, self_test
from gpulsh.backends.cpu.backend import CpuBackend
from gpulsh.backends.interface import PARTITIONS, Backend, Task
from gpulsh.runtime import resources
from gpulsh.runtime.jit.cache import cache_folder
from gpulsh.runtime.jit.host import cpu, has_feature, vector_path
from gpulsh.version import __version__

Finding = tuple[str, str, bool]  # the subject, what was found, and whether that is healthy
THROUGHPUT_LENGTH = 8_000_000  # bases; enough to fill a large GPU
_PACKAGES = ("numpy", "numba", "llvmlite", "cupy-cuda12x", "cupy-cuda13x")
_FEATURES = ("ssse3", "popcnt", "avx2", "bmi2", "avx512bw", "neon")


def examine() -> Iterator[Finding]:
    yield "gpulsh", __version__, True
    yield "Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}", True
    for package in _PACKAGES:
        for installed in metadata.distributions(name=package):
            yield package, installed.version, True
    yield "CPU", f"{cpu()[0]}, {resources.usable_cores()} usable cores", True
    yield "CPU features", " ".join(filter(has_feature, _FEATURES)) or "none that gpulsh uses", True
    yield "vector path", vector_path(), True
    yield "default --memory", resources.format_size(resources.usable_memory()), True
    yield "kernel cache", str(cache_folder() or "none is writable; set GPULSH_CACHE_DIR"), True
    host = CpuBackend(resources.usable_cores(), 1 << 30)
    found = len(self_test.seeds_of(host, self_test.tiny_case()))
    yield "CPU kernels", f"run, and find {found} seeds in the built-in case", found > 0
    version = choice.driver_version()
    yield "NVIDIA driver", f"CUDA {version // 1000}.{version % 1000 // 10}" if version else "none", True
    try:
        gpus = choice.gpu_backend("gpu")
    except choice.NoGpu as problem:
        yield "GPU", f"not used: {problem}", not problem.wrong
        if problem.__cause__:
            yield "cause", "\n" + "".join(traceback.format_exception(problem.__cause__)), True
        return
    yield "GPU", gpus.description, True
    for title, case in self_test.full_cases():
        yield _comparison(title, gpus, case)
    case = self_test.made_up_case(THROUGHPUT_LENGTH, 16)
    for title, backend in (("CPU throughput", host), ("GPU throughput", gpus)):
        yield title, _throughput(backend, case), True
    yield _comparison("a full grid", gpus, case)
    yield _comparison("a grouped grid", gpus, self_test.made_up_case(THROUGHPUT_LENGTH, 14, members=2))


def _comparison(title: str, gpus: Backend, case: self_test.Case) -> Finding:
    same = self_test.agrees_with_cpu(gpus, case)
    return title, "the GPU's results equal the CPU's" if same else "the GPU's results DIFFER from the CPU's", same


def _throughput(backend: Backend, case: self_test.Case) -> str:
    """The second of two rounds, once the sequences are loaded."""
    for _ in range(2):
        start = time.perf_counter()
        work = backend.seeds(Task(*case[0]), case[1], range(PARTITIONS), lambda _: None)
        seconds = time.perf_counter() - start
    return f"{work.windows:,} windows and {work.pairs:,} pairs in {seconds:.3f} s"
