"""Recognise where the alignment simply goes on along one diagonal, so that nothing need be searched.

N may face N there: a gap of an assembly that both genomes have alike parts no place.
"""

import numpy as np

from gpulsh.chaining.backbone.regions import Regions
from gpulsh.chaining.block_scores import count_unequal
from gpulsh.chaining.parameters import TUNED
from gpulsh.chaining.places.boxes import Output, write_block
from gpulsh.runtime.arrays import in_parts, taken
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.alphabet import CODE_MASK

_STEP = 64  # columns that are judged together
_MOST_MISMATCHES = _STEP // TUNED.straight_columns


@helper
def _is_unknown(codes: Array, position: int) -> bool:
    return codes[position] & CODE_MASK > 3


@helper
def is_straight(codes: Array, t: int, q: int, length: int) -> bool:
    """True if these columns have too few mismatches for any gap, and N or the end of a piece only faces its like."""
    for done in range(0, length, _STEP):
        size = smaller(_STEP, length - done)
        unequal = count_unequal(codes, t + done, q + done, size)
        if count_unequal(codes, t + done, t + done, size) + count_unequal(codes, q + done, q + done, size):
            for k in range(done, done + size):
                if _is_unknown(codes, t + k) or _is_unknown(codes, q + k):
                    if (codes[t + k] ^ codes[q + k]) & CODE_MASK:
                        return False
                    unequal -= 1
        if unequal > _MOST_MISMATCHES:
            return False
    return True


@helper
def write_straight(codes: Array, output: Output, t: int, q: int, length: int, region: int) -> None:
    """Write the columns of a straight stretch as blocks, without those of N."""
    start = 0
    if count_unequal(codes, t, t, length):
        for k in range(length):
            if _is_unknown(codes, t + k):
                write_block(output, t + start, q + start, k - start, region)
                start = k + 1
    write_block(output, t + start, q + start, length - start, region)


@kernel
def _mark_detours(codes: Array, pins: Array, owners: Array, first: int, end: int, count: int, is_kept: Array) -> int:
    for n in range(first, end):
        pin = pins[n]
        for later in range(n + 1, smaller(n + TUNED.detour_pins + 2, count)):
            if owners[later] == owners[n] and pins[later].query - pins[later].target == pin.query - pin.target:
                t, q = pin.target + pin.length, pin.query + pin.length
                if later > n + 1 and is_straight(codes, t, q, pins[later].target - t):
                    for passed in range(n + 1, later):
                        is_kept[passed] = 0
                break
    return 0


def without_detours(codes: Array, regions: Regions, threads: int) -> Regions:
    """Drop the pins that leave a diagonal on which the alignment goes straight on, as those of a tandem repeat may."""
    count = len(regions.pins)
    is_kept = np.ones(count, np.uint8)

    def mark(some: slice) -> None:
        _mark_detours(codes, regions.pins, regions.owners, some.start, some.stop, count, is_kept)

    in_parts(mark, count, threads)
    pins, owners = (taken(each, is_kept.view(bool), threads) for each in (regions.pins, regions.owners))
    return Regions(regions.rows, pins, owners)
