"""The CPU that code is made for."""

import functools
import os
from typing import Any

import llvmlite.binding as llvm


@functools.cache
def cpu() -> tuple[str, str]:
    """The name and the features of the CPU that code is made for. numba's own variables override them."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    chosen = os.environ.get("NUMBA_CPU_NAME", "")
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:  # LLVM also says "generic" of a CPU that is too new for it, and that one keeps its features
        features = "" if chosen.lower() == "generic" else llvm.get_host_cpu_features().flatten()
    return chosen or llvm.get_host_cpu_name(), features


def has_feature(name: str) -> bool:
    if name == "neon":  # every 64-bit ARM has it, listed or not
        return llvm.get_process_triple().startswith(("aarch64", "arm64"))
    return f"+{name}" in cpu()[1].split(",")


def vector_path() -> str:
    """The widest instructions that the kernels' byte shuffles use."""
    names = {"avx512bw": "AVX-512", "avx2": "AVX2", "ssse3": "SSSE3", "neon": "NEON"}
    return next((name for feature, name in names.items() if has_feature(feature)), "none, so searches are slow")


def target_machine() -> Any:
    name, features = cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True)
