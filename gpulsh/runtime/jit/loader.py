"""Find a kernel's machine code in the cache, or have it compiled, and link it into the process."""

import contextlib
import functools
import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import llvmlite
import llvmlite.binding as llvm

log = logging.getLogger("gpulsh")
_DIGEST_BYTES = 32


@functools.cache
def cpu() -> tuple[str, str]:
    """The name and the features of the CPU that code is made for. numba's own variables override them."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name.lower() == "generic" else llvm.get_host_cpu_features().flatten()
    return name, features


def target_machine() -> Any:
    name, features = cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True)


@functools.cache
def _linker() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def address_of(function: Callable[..., Any], signature: tuple[Any, ...]) -> int:
    symbol = f"{function.__name__}_{_fingerprint(function, signature)}"
    code = _read(symbol)
    if code is None:
        _announce()
        from gpulsh.runtime.jit.compiler import compile_kernel

        code = compile_kernel(function, signature, symbol)
        _write(symbol, code)
    _linker().add_object_file(llvm.ObjectFileRef.from_data(code))
    _linker().finalize_object()
    return int(_linker().get_function_address(symbol))


def reachable(function: Any) -> Iterator[tuple[str, Any]]:
    """The globals that a kernel uses, and their attributes if they are modules; directly or through its helpers."""
    names = function.__code__.co_names
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for prefix, module in list(used.items()):
        if isinstance(module, ModuleType):
            used |= {f"{prefix}.{name}": vars(module)[name] for name in names if name in vars(module)}
    for name, value in used.items():
        yield f"{function.__module__}.{name}", value
        if hasattr(value, "jit_helper"):
            yield from reachable(value)


def _fingerprint(function: Any, signature: tuple[Any, ...]) -> str:
    """Covers all that the code depends on, so a change to a helper or a constant in another file is noticed."""
    files = {function.__code__.co_filename, str(Path(__file__).with_name("compiler.py"))}
    constants = {}
    for name, value in reachable(function):
        if isinstance(value, FunctionType):
            files.add(value.__code__.co_filename)
        elif isinstance(value, int | float | tuple):
            constants[name] = value
    sources = sorted(map(_file_digest, files))
    facts = (sources, sorted(constants.items()), list(map(_describe, signature)), cpu(), llvmlite.__version__)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]


def _describe(kind: Any) -> Any:
    return (kind[0]._fields, *map(_describe, kind[1:])) if isinstance(kind, tuple) else str(kind)


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@functools.cache
def cache_folder() -> Path | None:
    """The first usable folder. It must be this user's own, since what it holds is executed."""
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.lstat().st_uid == folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                return folder
    return None


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("GPULSH_CACHE_DIR"):
        yield Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "gpulsh"
    yield Path(os.environ.get("TMPDIR") or "/tmp") / f"gpulsh-cache-{os.getuid()}"


def _read(symbol: str) -> bytes | None:
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            stored = (folder / symbol).read_bytes()
            if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
                return stored[_DIGEST_BYTES:]
    return None


def _write(symbol: str, code: bytes) -> None:
    """A cache that cannot be written only costs time."""
    if folder := cache_folder():
        partial = folder / f".{symbol}.{os.urandom(4).hex()}"
        with contextlib.suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(code).digest() + code)
                partial.replace(folder / symbol)
            finally:
                partial.unlink(missing_ok=True)


@functools.cache
def _announce() -> None:
    if cache_folder():
        log.info("compiling kernels for this CPU; it takes up to half a minute, once")
    else:
        log.warning("compiling kernels; set GPULSH_CACHE_DIR to a writable folder to keep them for the next run")
