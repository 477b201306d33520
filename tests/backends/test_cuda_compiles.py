"""The shipped source under the real NVRTC, and the emulator's stand-in beside the real CuPy."""

import importlib.util
import inspect
import operator
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from emulator import cupy as stand_in

from gpulsh.backends.cuda import source


@pytest.fixture
def cupy(needs):
    needs(having=importlib.util.find_spec("cupy") is not None, what="the cuda12 or cuda13 extra")
    return importlib.import_module("cupy")


@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
def test_kernels_compile_without_spills(cupy, architecture):
    nvrtc = cupy.cuda.nvrtc
    program = nvrtc.createProgram(source.kernel_source(), "gpulsh.cu", (), ())
    nvrtc.compileProgram(program, (*source.OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v", "--no-cache"))
    log = nvrtc.getProgramLog(program)
    assert "warning" not in log and len(nvrtc.getCUBIN(program)) > 10_000
    assert re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill", log) == [("0",) * 3] * 11


@pytest.mark.parametrize("architecture", [61, 70])
def test_nvrtc_12_compiles_for_older_gpus(needs, architecture):
    """In a process of its own, where CuPy's NVRTC is not loaded."""
    found = [path for folder in sys.path for path in Path(folder).glob("nvidia/cuda_nvrtc/lib/libnvrtc.so.12")]
    needs(having=bool(found), what="nvidia-cuda-nvrtc-cu12")
    script = """if True:
        import ctypes as c, sys
        nvrtc, program, log = c.CDLL(sys.argv[1]), c.c_void_p(), c.create_string_buffer(1 << 20)
        nvrtc.nvrtcCreateProgram(c.byref(program), sys.stdin.buffer.read(), b"gpulsh.cu", 0, None, None)
        options = (c.c_char_p * len(sys.argv[2:]))(*map(str.encode, sys.argv[2:]))
        status = nvrtc.nvrtcCompileProgram(program, len(options), options)
        nvrtc.nvrtcGetProgramLog(program, log)
        sys.exit(print(log.value.decode()) or status)"""
    options = [*source.OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v", "--no-cache"]
    settings = os.environ | {"LD_LIBRARY_PATH": str(found[0].parent)}
    log = subprocess.check_output(
        [sys.executable, "-c", script, found[0], *options], input=source.kernel_source(), text=True, env=settings
    )
    assert re.findall(r"(\d+) bytes spill stores", log) == ["0"] * 11


CALLS = [
    "empty",
    "zeros",
    "cumsum",
    "ndarray.get",
    "cuda.Device.use",
    "cuda.Stream",
    "cuda.Memory",
    "cuda.MemoryPointer",
    "cuda.alloc_pinned_memory",
    "ndarray.set",
    "ndarray.sort",
    "RawModule",
    "RawModule.get_function",
    "RawKernel.__call__",
    "cuda.Device",
    "cuda.runtime.getDeviceCount",
    "cuda.runtime.getDeviceProperties",
    "cuda.using_allocator",
]


def real_parameters(function):
    """Each name, and whether it is required. Cython keeps some signatures only in the docstring's first line."""
    name = function.__name__.strip("_")
    if written := re.match(rf"[\w.]*{name}_*\((.*)\)", (function.__doc__ or "").strip()):
        parts = [part.strip() for part in re.sub(r"\([^()]*\)", "", written[1]).split(",")]
        return {p.partition("=")[0].split(":")[0].split()[-1]: "=" not in p for p in parts if p and p[0] != "*"}
    found = inspect.signature(function).parameters.values()
    return {p.name: p.default is p.empty for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


@pytest.mark.parametrize("name", CALLS)
def test_cupy_api(cupy, name):
    real = real_parameters(operator.attrgetter(name)(cupy))
    real.pop("self", None)
    ours = inspect.signature(operator.attrgetter(name)(stand_in)).parameters
    positional = [p.name for p in ours.values() if p.kind is not p.KEYWORD_ONLY and p.name != "self"]
    assert positional == list(real)[: len(positional)]
    assert {name for name, required in real.items() if required} <= set(ours) - {"self"} <= set(real)


def test_the_stand_in_has_no_name_that_cupy_lacks(cupy):
    for path in (
        "ndarray",
        "RawModule",
        "RawKernel",
        "cuda.Device",
        "cuda.runtime",
        "cuda.Stream",
        "cuda.nvrtc",
    ):
        ours, real = (operator.attrgetter(path)(module) for module in (stand_in, cupy))
        assert [name for name in dir(ours) if name[0] != "_" and not hasattr(real, name)] == []
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert all(
        issubclass(kind, RuntimeError)
        for kind in (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)
    )
