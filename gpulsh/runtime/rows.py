"""Room for the rows of a kernel, which cannot allocate."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from gpulsh.runtime.jit import Array


def written_rows(kind: DTypeLike, capacity: int, write: Callable[[Array, int], int]) -> Array:
    """Return the rows that a kernel writes.

    `write` takes rows and their number, and returns how many it needs. It runs again if they were too few.
    """
    while True:
        rows = np.empty(capacity, kind)
        found = write(rows, capacity)
        if found <= capacity:
            return rows[:found].copy()
        capacity = found
