"""The decorators, and the call from Python into machine code."""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from gpulsh.runtime.jit.bounds import IS_CHECKED
from gpulsh.runtime.jit.loader import entry_point_of

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., Any])

_C_TYPES: dict[Any, list[Any]] = {"int": [ctypes.c_int64], "float": [ctypes.c_double]}
_C_ARRAY: list[Any] = [ctypes.c_void_p] * (3 if IS_CHECKED else 1)
_loading = threading.Lock()
# In numpy's binary interface, an array's first field is the address of its data. `array.ctypes.data` takes ten times as
# long as reading that, and a call holds the GIL while it does so for each of up to a hundred arrays.
_DATA_OFFSET = object.__basicsize__
_pointer_at = ctypes.c_void_p.from_address


def helper(function: F) -> F:
    """Let kernels call `function`. It is inlined, so constant arguments cost nothing."""
    function.jit_helper = True  # type: ignore[attr-defined]
    return function


def vectorized(function: F) -> F:
    """Let LLVM vectorise a kernel's plain loops. Most kernels have short ones, which that would only slow down."""
    function.jit_vectorized = True  # type: ignore[attr-defined]
    return function


def kernel(function: Callable[P, int]) -> Callable[P, int]:
    """Compile `function` for the argument types of its first call, or load that code from the cache."""
    entries: dict[Any, Any] = {}

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> int:
        if kwargs:
            raise TypeError("kernels take positional arguments only")
        values: list[Any] = []
        signature = tuple([_flatten(argument, values) for argument in args])
        if signature not in entries:
            with _loading:
                if signature not in entries:
                    entries[signature] = _prototype(signature)(entry_point_of(function, signature))
        result = ctypes.c_int64()
        exception = ctypes.c_void_p()
        if entries[signature](ctypes.byref(result), ctypes.byref(exception), *values):
            fault = "went outside an array" if IS_CHECKED else "raised an exception"
            raise RuntimeError(f"kernel {function.__name__} {fault}")
        return result.value

    return call


@functools.cache
def _element_of(kind: np.dtype[Any]) -> Any:
    return kind if kind.names else kind.str


def _flatten(argument: Any, values: list[Any]) -> Any:
    """Append the argument's machine values, and return a hashable description of its type."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("kernels need contiguous arrays")
        values.append(_pointer_at(id(argument) + _DATA_OFFSET).value)
        if IS_CHECKED:
            values += [values[-1], values[-1] + argument.nbytes]
        return _element_of(argument.dtype)
    if isinstance(argument, tuple):
        return (type(argument), *[_flatten(field, values) for field in argument])
    if isinstance(argument, float):
        values.append(argument)
        return "float"
    values.append(argument.__index__())
    return "int"


def _prototype(signature: tuple[Any, ...]) -> Any:
    """numba's calling convention: a status, after pointers for the result and the exception; tuples are spread."""

    def spread(kinds: tuple[Any, ...]) -> list[Any]:
        nested = (spread(k[1:]) if isinstance(k, tuple) else _C_TYPES.get(k, _C_ARRAY) for k in kinds)
        return [c_type for group in nested for c_type in group]

    return ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *spread(signature))
