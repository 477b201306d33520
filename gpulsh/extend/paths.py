"""The columns that finished alignments have taken, as ungapped blocks in a hash table of cells.

A cell is a strip of the target crossed with a band of diagonals. Blocks are cut at the strips' borders.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.extend.hits import COLUMNS, steps_of
from gpulsh.runtime.jit import Array, helper, record
from gpulsh.runtime.jit.scalar import GOLDEN, shift_right, smaller

BLOCK = record("start end diagonal earlier")  # `earlier` is the block before it in its slot of the table
STRIP_BITS = 8  # a strip has 256 letters, so a cell holds few blocks
BAND_BITS = 9  # a band has 512 diagonals, so a tier meets few cells


class Paths(NamedTuple):
    blocks: Array
    room: int
    latest: Array  # for each slot, its last block
    slot_bits: int
    live: Array  # the first block that still counts, and the end of the blocks

    @classmethod
    def new(cls, room: int, expected: int) -> "Paths":
        bits = max(8, expected.bit_length())
        return cls(np.empty(room, BLOCK), room, np.full(1 << bits, -1, np.int64), bits, np.zeros(2, np.int64))

    def enlarged(self) -> "Paths":
        return self._replace(blocks=np.concatenate([self.blocks, self.blocks]), room=2 * self.room)


@helper
def slot_of(paths: Paths, strip: int, band: int) -> int:
    return shift_right((strip + (band << 32)) * GOLDEN, 64 - paths.slot_bits)


@helper
def forget_all(paths: Paths) -> None:
    paths.live[0] = paths.live[1]


@helper
def has_room(paths: Paths, op_count: int, length: int) -> bool:
    return paths.live[1] + op_count + (length >> STRIP_BITS) + 2 <= paths.room


@helper
def free_columns(paths: Paths, t: int, q: int, length: int) -> int:
    """How many of the `length` columns from (t, q) on come before the first that is taken."""
    end, strip = t + length, t >> STRIP_BITS
    while strip << STRIP_BITS < end:
        n = paths.latest[slot_of(paths, strip, (q - t) >> BAND_BITS)]
        while n >= paths.live[0]:
            block = paths.blocks[n]
            if (block.diagonal == q - t) & (block.end > t):
                end = smaller(end, block.start)
            n = block.earlier
        strip += 1
    return end - t if end > t else 0


@helper
def taken_columns(paths: Paths, t: int, q: int) -> int:
    """How many columns from (t, q) on are left of the block that has it; 0 if it is free."""
    n = paths.latest[slot_of(paths, t >> STRIP_BITS, (q - t) >> BAND_BITS)]
    while n >= paths.live[0]:
        block = paths.blocks[n]
        if (block.diagonal == q - t) & (block.start <= t < block.end):
            return block.end - t
        n = block.earlier
    return 0


@helper
def take_path(paths: Paths, ops: Array, first: int, end: int, t: int, q: int) -> None:
    """Add the columns of `ops[first:end]`, which start at (t, q)."""
    for n in range(first, end):
        down, along = steps_of(ops[n])
        start = t
        while ops[n] & 3 == COLUMNS and start < t + down:
            block = paths.blocks[paths.live[1]]
            slot = slot_of(paths, start >> STRIP_BITS, (q - t) >> BAND_BITS)
            block.start = start
            block.end = smaller(t + down, ((start >> STRIP_BITS) + 1) << STRIP_BITS)
            block.diagonal, block.earlier = q - t, paths.latest[slot]
            paths.latest[slot] = paths.live[1]
            start = block.end
            paths.live[1] += 1
        t, q = t + down, q + along
