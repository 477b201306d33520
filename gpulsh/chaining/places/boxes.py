"""A box is a stretch of the target against a stretch of one strand of the query, in the corpus's codes.

A corner is *pinned* if the alignment is known to pass through it. The gap between two anchors has both corners pinned,
and what lies beyond a region's last anchor has one.
"""

from typing import NamedTuple

from gpulsh.runtime.jit import Array, helper, record

START = 1  # the pinned corners, as bits
END = 2
BOTH = START | END

# The `lead` columns before the box's start are aligned already, and are written with it. `depth` counts the boxes that
# it lies within.
BOX = record("t_start t_end q_start q_end pinned lead region depth")
COUNTS = record("blocks inversions gaps_searched alignments_in_gaps gaps_given_up")


class Box(NamedTuple):
    t_start: int
    t_end: int
    q_start: int
    q_end: int
    pinned: int


class Output(NamedTuple):
    blocks: Array
    room: int
    counts: Array  # one row of `COUNTS`


@helper
def write_block(output: Output, t: int, q: int, length: int, region: int) -> None:
    """Count the block, and write it if there is room."""
    counts = output.counts[0]
    if length > 0:
        if counts.blocks < output.room:
            block = output.blocks[counts.blocks]
            block.t = t
            block.q = q
            block.length = length
            block.owner = region
        counts.blocks += 1


@helper
def on_other_strand(box: Box, flip: int) -> Box:
    """The same bases with the query's other strand, where no corner is pinned."""
    return Box(box.t_start, box.t_end, flip - box.q_end, flip - box.q_start, 0)
