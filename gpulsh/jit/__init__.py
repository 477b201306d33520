"""Compiled CPU kernels: numba makes the machine code, and later runs load it without importing numba.

Importing numba and waking its compiler takes longer than a search of two bacteria, hence this layer. Its rules:

- `@kernel` marks a function that Python calls, `@helper` one that kernels call. Kernels release the GIL.
- Arguments are ints, floats, contiguous arrays, and named tuples of those. A kernel returns an int.
- An array arrives as a bare pointer: it has no size, and an index is neither checked nor wrapped.
  Kernels allocate nothing.
- Reading an integer array gives an int64 and writing truncates, so all integer arithmetic is signed 64-bit.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpulsh.jit.kernel import helper, kernel

Array: TypeAlias = NDArray[Any]

__all__ = ["Array", "aligned_zeros", "helper", "kernel"]


def aligned_zeros(count: int, dtype: DTypeLike = np.uint8) -> Array:
    """A buffer that starts on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    buffer = np.zeros(size + 64, np.uint8)
    return buffer[-buffer.ctypes.data % 64 :][:size].view(dtype)
