"""Slide each insertion and deletion to its best place, and among equal ones to the leftmost.

In a tandem array the units' own variants tell where a chain should change from one unit to the next. An anchor may have
fixed that change elsewhere, so a gap tries every place between its two diagonals. Left is towards the start of the
target, where callers of variants put an indel. Between distant genomes nobody calls variants, and a short gap stays
where polishing put it, which pairs more bases rightly.
"""

from typing import NamedTuple

from gpulsh.chaining.parameters import TUNED
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR


class _Gap(NamedTuple):
    """The codes just after the block before a gap, and at the start of the block after it."""

    t_end: int
    q_end: int
    t_start: int
    q_start: int


@helper
def _is_match(codes: Array, t: int, q: int) -> int:
    return int(codes[t] & CODE_MASK < 4 and (codes[t] ^ codes[q]) & CODE_MASK == 0)


@helper
def _gain_at(codes: Array, gap: _Gap, k: int) -> int:
    """Count the matches that column `k` from the gap gains on the later diagonal; it ends the walk at a piece's end."""
    ends = codes[gap.t_end + k] & CODE_MASK == SEPARATOR or codes[gap.q_end + k] & CODE_MASK == SEPARATOR
    if ends or codes[gap.t_start + k] & CODE_MASK == SEPARATOR or codes[gap.q_start + k] & CODE_MASK == SEPARATOR:
        return -2 * TUNED.sliding_drop if k < 0 else 2 * TUNED.sliding_drop
    return _is_match(codes, gap.t_start + k, gap.q_start + k) - _is_match(codes, gap.t_end + k, gap.q_end + k)


@helper
def _best_shift(codes: Array, gap: _Gap, left_room: int, right_room: int, drop: int) -> int:
    """Return the columns by which a gap should move to the right for the most matches."""
    best = shift = gain = 0
    for k in range(right_room):
        gain -= _gain_at(codes, gap, k)
        if gain > best:
            best = gain
            shift = k + 1
        if gain <= best - drop:
            break
    gain = lead = 0
    for k in range(-1, -left_room - 1, -1):
        gain += _gain_at(codes, gap, k)
        lead = gain if gain > lead else lead
        if gain >= best:
            best = gain
            shift = k
        if gain <= lead - drop:
            break
    return shift


@kernel
def slide_gaps(codes: Array, blocks: Array, count: int, moves_short: int) -> int:
    """Change `ALIGNED` blocks in place. They must be sorted by region, and along the target.

    A short gap stays unless `moves_short` is 1, and then stops at the first match that it would lose.
    """
    for n in range(1, count):
        left, right = blocks[n - 1], blocks[n]
        gap = _Gap(left.t + left.length, left.q + left.length, right.t, right.q)
        dt, dq = gap.t_start - gap.t_end, gap.q_start - gap.q_end
        drop = TUNED.sliding_drop if dt + dq > TUNED.short_gap else moves_short
        if left.owner != right.owner or smaller(dt, dq) > 0 or drop == 0:
            continue
        shift = _best_shift(codes, gap, left.length - 1, right.length - 1, drop)
        left.length += shift
        right.t += shift
        right.q += shift
        right.length -= shift
    return 0
