"""Compiled CPU kernels: numba makes the machine code, and later runs load it without importing numba.

Importing numba and waking its compiler takes longer than a search of two bacteria, hence this layer. Its rules:

- `@kernel` marks a function that Python calls, `@helper` one that kernels call. Kernels release the GIL.
- Arguments are ints, floats, contiguous arrays, and named tuples of those. A kernel returns an int.
- An array arrives as a bare pointer: it has no size, and an index is neither checked nor wrapped.
  Kernels allocate nothing.
- Reading an integer array gives an int64 and writing truncates, so all integer arithmetic is signed 64-bit.
"""

from typing import Any, TypeAlias

from numpy.typing import NDArray

from gpulsh.jit.kernel import helper, kernel

Array: TypeAlias = NDArray[Any]

__all__ = ["Array", "helper", "kernel"]
