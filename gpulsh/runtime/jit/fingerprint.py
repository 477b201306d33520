"""All that a kernel's machine code depends on."""

import functools
import hashlib
import importlib.util
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import llvmlite

from gpulsh.runtime.jit.bounds import IS_CHECKED
from gpulsh.runtime.jit.host import cpu

_COMPILER = "bounds.py", "compiler.py", "pipeline.py", "host.py", "vectors.py"


def reachable(function: Any, visited: set[Any] | None = None) -> Iterator[tuple[str, Any]]:
    """The globals that a kernel uses, and their attributes if they are modules; directly or through its helpers."""
    names = function.__code__.co_names
    visited = visited or {function}
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for prefix, module in list(used.items()):
        if isinstance(module, ModuleType):
            used |= {f"{prefix}.{name}": vars(module)[name] for name in names if name in vars(module)}
    for name, value in used.items():
        yield f"{function.__module__}.{name}", value
        if hasattr(value, "jit_helper") and value not in visited:
            visited.add(value)
            yield from reachable(value, visited)


def fingerprint_of(function: Any, signature: tuple[Any, ...]) -> str:
    """Covers all that the code depends on, so a change to a helper or a constant in another file is noticed."""
    files = {function.__code__.co_filename, *(str(Path(__file__).with_name(name)) for name in _COMPILER)}
    constants = {}
    for name, value in reachable(function):
        if isinstance(value, FunctionType):
            files.add(value.__code__.co_filename)
        elif isinstance(value, int | float | tuple):
            constants[name] = value
    sources = sorted(map(_file_digest, files))
    facts = (sources, sorted(constants.items()), list(map(_describe, signature)), cpu(), _versions(), IS_CHECKED)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]


@functools.cache
def _versions() -> tuple[str, str]:
    """numba's is read from its files, since importing it is what the cache is there to avoid."""
    spec = importlib.util.find_spec("numba")
    assert spec and spec.origin
    return llvmlite.__version__, _file_digest(str(Path(spec.origin).with_name("_version.py")))


def _describe(kind: Any) -> Any:
    return (kind[0]._fields, *map(_describe, kind[1:])) if isinstance(kind, tuple) else str(kind)


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
