"""Compiled CPU kernels: numba makes the machine code, and later runs load it without importing numba.

Importing numba and waking its compiler takes longer than a search of two bacteria, hence this layer. Its rules:

- `@kernel` marks a function that Python calls, `@helper` one that kernels call. Kernels release the GIL.
- Arguments are ints, floats, contiguous arrays, and named tuples of those. A kernel returns an int.
- An array arrives as a bare pointer: it has no size, and an index is neither checked nor wrapped.
  Tests can have it checked (`bounds`). Kernels allocate nothing.
- An element of an array of `record`s is a reference, so `rows[i].score = 0` writes to the array.
- A variable keeps one type throughout its function, and a tuple is unpacked, never indexed.
- Reading an integer array gives an int64 and writing truncates, so all integer arithmetic is signed 64-bit.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpulsh.runtime.jit.kernel import helper, kernel, vectorized

Array: TypeAlias = NDArray[Any]

__all__ = ["Array", "aligned_zeros", "helper", "kernel", "record", "records_of", "vectorized"]


def aligned_zeros(count: int, dtype: DTypeLike = np.uint8) -> Array:
    """A buffer that starts on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    buffer = np.zeros(size + 64, np.uint8)
    return buffer[-buffer.ctypes.data % 64 :][:size].view(dtype)


def record(fields: str) -> np.dtype[Any]:
    """The type of a row of int64 with these names."""
    return np.dtype([(name, np.int64) for name in fields.split()])


def records_of(kind: np.dtype[Any], *columns: Any) -> Array:
    """Rows from one column for each field. After the first, a column may be one number."""
    rows = np.empty(len(columns[0]), kind)
    for name, column in zip(kind.names or (), columns, strict=True):
        rows[name] = column
    return rows
