"""The CPU that code is made for. LLVM is asked once, and its answer is kept beside the kernels."""

import contextlib
import functools
import hashlib
import os
import re
from typing import Any

import llvmlite
from numpy._core import _multiarray_umath  # type: ignore[attr-defined]

from gpulsh.runtime.jit.cache import read_code, write_code

_LASTING_FACTS = re.compile(
    r"^(?:vendor_id|cpu family|model|flags|Features|CPU (?:implementer|part))\s*:.*", re.MULTILINE
)


def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


def _identity() -> str | None:
    """Equal only on CPUs of one kind. numpy asks the CPU itself, and so also sees through an emulator."""
    with contextlib.suppress(OSError, KeyError), open("/proc/cpuinfo") as file:
        listed = _LASTING_FACTS.findall(file.read(8192).partition("\n\n")[0])
        facts = listed, os.uname().machine, vars(_multiarray_umath)["__cpu_features__"], llvmlite.__version__
        return "cpu_" + hashlib.sha256(repr(facts).encode()).hexdigest()[:24] if listed else None
    return None


def _detected() -> tuple[str, str]:
    identity = _identity()
    if not (answer := identity and read_code(identity)):
        answer = f"{_llvm().get_host_cpu_name()} {_llvm().get_host_cpu_features().flatten()}".encode()
        if identity:
            write_code(identity, answer)
    name, _, features = answer.decode().partition(" ")
    return name, features


@functools.cache
def cpu() -> tuple[str, str]:
    """The name and the features of the CPU that code is made for. numba's own variables override them.

    LLVM also says "generic" of a CPU that is too new for it, and that one keeps its features.
    """
    name, features = _detected()
    chosen = os.environ.get("NUMBA_CPU_NAME", "")
    return chosen or name, os.environ.get("NUMBA_CPU_FEATURES", "" if chosen.lower() == "generic" else features)


def has_feature(name: str) -> bool:
    if name == "neon":  # every 64-bit ARM has it, listed or not
        return os.uname().machine in ("aarch64", "arm64")
    return f"+{name}" in cpu()[1].split(",")


def vector_path() -> str:
    """The widest instructions that the kernels' byte shuffles use."""
    names = {"avx512bw": "AVX-512", "avx2": "AVX2", "ssse3": "SSSE3", "neon": "NEON"}
    return next((name for feature, name in names.items() if has_feature(feature)), "none, so searches are slow")


def target_machine() -> Any:
    name, features = cpu()
    target = _llvm().Target.from_triple(_llvm().get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True)
