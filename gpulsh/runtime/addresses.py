"""An *address* is a number and a position as one integer, which sorts by the number and then by the position.

The number is mostly that of a record. Intervals of addresses in different records never meet, so one call of
`intervals` serves all records.
"""

from typing import Any

import numpy as np

from gpulsh.runtime.jit import Array

POSITION_BITS = 36  # which leaves room for 134 million numbers
POSITION_MASK = (1 << POSITION_BITS) - 1
LONGEST_RECORD = POSITION_MASK - 1  # so that the end of one record is not the start of the next


def address_of(numbers: Any, positions: Any) -> Any:
    """Pack numbers and positions, each an array or one integer."""
    return (np.int64(numbers) << POSITION_BITS) + positions


def addressed(numbers: Array, spans: Array) -> Array:
    """Turn intervals of positions into intervals of addresses. Each has its own number."""
    return address_of(numbers[:, None], spans)


def number_in(addresses: Array) -> Array:
    return addresses >> POSITION_BITS


def position_in(addresses: Array) -> Array:
    return addresses & POSITION_MASK
