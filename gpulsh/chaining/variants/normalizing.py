"""Make each gap as short as it can be, and move it to the left, as VCF asks (Tan et al. 2015).

The gaps move within the alignment, and the mismatches are read afterwards, so no two variants ever overlap. Gaps that
meet become one.
"""

import numpy as np

from gpulsh.runtime.arrays import joined
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import CODE_MASK

SMALL = 50  # bases; a longer variant is structural
_BLOCKS_AT_ONCE = 1 << 14


@helper
def _are_equal(codes: Array, first: int, second: int) -> bool:
    return (codes[first] ^ codes[second]) & CODE_MASK == 0


@helper
def _can_step_left(codes: Array, t_end: int, q_end: int, t: int, q: int) -> bool:
    """True if the gap from the ends of one block to the starts of the next is as good one column further left."""
    if t > t_end:
        return _are_equal(codes, t - 1, t_end - 1)
    return _are_equal(codes, q - 1, t_end - 1) or _are_equal(codes, q - 1, q_end - 1)


@kernel
def _normalize(codes: Array, blocks: Array, count: int) -> int:
    """Rewrite the blocks in place, as a stack, and return their new number.

    A gap that could move out of its stretch has no known place. The stretch then starts after it.
    """
    height = 0
    for n in range(count):
        t, q, end, owner = blocks[n].t, blocks[n].q, blocks[n].t + blocks[n].length, blocks[n].owner
        while height and blocks[height - 1].owner == owner:
            top = blocks[height - 1]
            while t > top.t + top.length and q > top.q + top.length and _are_equal(codes, t - 1, q - 1):
                t -= 1
                q -= 1
            while (
                t > top.t + top.length
                and q > top.q + top.length
                and _are_equal(codes, top.t + top.length, top.q + top.length)
            ):
                top.length += 1
            dt, dq = t - top.t - top.length, q - top.q - top.length
            if dt == dq and dt <= SMALL:
                t, q = top.t, top.q
                height -= 1
                break
            while dt * dq == 0 and top.length and _can_step_left(codes, t - dt, q - dq, t, q):
                top.length -= 1
                t -= 1
                q -= 1
            if top.length:
                break
            height -= 1
        block = blocks[height]
        block.t, block.q, block.length, block.owner = t, q, end - t, owner
        height += 1
    return height


def normalized(codes: Array, blocks: Array, threads: int) -> Array:
    """Return the blocks with their gaps normalized. Those of each owner are one stretch, and lie together."""
    owners = blocks["owner"].copy()
    cuts = np.unique(np.searchsorted(owners, owners[_BLOCKS_AT_ONCE::_BLOCKS_AT_ONCE]))
    return joined(
        run_all(lambda some: some[: _normalize(codes, some, len(some))], np.split(blocks, cuts), threads), threads
    )
