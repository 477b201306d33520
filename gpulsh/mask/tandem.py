"""Find low-complexity sequence as tandem repeats with periods from 1 to 64.

Each period has a byte lane that keeps the running score of the sequence against itself at that lag. This costs a
few nanoseconds a letter; DUST takes several times that, and tantan as long as a whole search of two bacteria.
"""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, leading_zeros, popcount, smaller
from gpulsh.runtime.jit.simd import at_most, equal, load_bytes, maximum, minimum, splat_bytes, store, where_equal
from gpulsh.runtime.workers import run_tracked
from gpulsh.sequence.alphabet import CODE_MASK, LOW_COMPLEXITY, SEPARATOR
from gpulsh.sequence.side import Side

PERIODS = 64  # the longest unit of a tandem repeat that is masked
SIMPLE_PERIODS = 4  # and with `--min-score`
_BLOCK = 32  # letters
_UNSEEN = 1  # letters between two looks at a block's scores
_STRETCH = 1 << 21  # letters, for one thread
_RUN_UP = 512  # each stretch starts this early, so that a repeat on its border is found


class _Scan(NamedTuple):
    """Lane i holds period `PERIODS - i`, and flags its repeat when its score is at `limits[i]`, unless that is 0."""

    known: int
    match: int
    mismatch: int
    limits: Array  # it goes on with `PERIODS` bytes of zeros and as many of ones
    letters: Array  # room for those of a block and those before it, without their flags


@helper
def _scored(scan: _Scan, scores: Any, earlier: Any, letter: Any) -> Any:
    gains = where_equal(earlier, letter) & splat_bytes(scan.match + scan.mismatch)
    return scores + gains - splat_bytes(scan.mismatch)


@helper
def _pass_block(codes: Array, scan: _Scan, start: int, far: Any, near: Any) -> tuple[Any, Any, int]:
    """Score a block of letters. Also give a bit for each lane that may have reached its limit on the way."""
    for k in range(0, PERIODS + _BLOCK, _BLOCK):
        store(scan.letters, k, load_bytes(codes, start - PERIODS + k) & splat_bytes(CODE_MASK))
    far_top = near_top = splat_bytes(0)
    for first in range(0, _BLOCK, _UNSEEN + 1):
        for k in range(first, first + _UNSEEN + 1):
            letter = splat_bytes(scan.letters[PERIODS + k])
            far = _scored(scan, far, load_bytes(scan.letters, k), letter)
            near = _scored(scan, near, load_bytes(scan.letters, k + 32), letter)
        far_top = maximum(far_top, far)
        near_top = maximum(near_top, near)
    lost = splat_bytes(_UNSEEN * scan.mismatch)
    far_limit, near_limit = load_bytes(scan.limits, 0), load_bytes(scan.limits, 32)
    lanes = at_most(far_limit, far_top + lost) | at_most(near_limit, near_top + lost) << 32
    return minimum(far, far_limit), minimum(near, near_limit), lanes


@helper
def _flag_back(codes: Array, scan: _Scan, last: int, period: int, flagged: int, record_start: int) -> None:
    """Flag the repeat that has reached its limit at `last`. What lies before `flagged` is done."""
    first = last + 1
    score = 0
    while score < scan.limits[PERIODS - period] and first > flagged and first - period > record_start:
        first -= 1
        score += -scan.mismatch if (codes[first] ^ codes[first - period]) & CODE_MASK else scan.match
    for i in range(larger(first - period, flagged), last + 1):
        if codes[i] != SEPARATOR:
            codes[i] |= LOW_COMPLEXITY


@kernel
def _flag_repeats(codes: Array, start: int, end: int, scan: _Scan) -> int:
    """Most blocks have no repeat, and are passed at once. The others are gone through letter by letter."""
    far_limit, near_limit = load_bytes(scan.limits, 0), load_bytes(scan.limits, 32)
    letter_bits = splat_bytes(CODE_MASK)
    far = near = splat_bytes(0)
    used = ~(equal(far_limit, far) | equal(near_limit, near) << 32)
    flagged, record_start = start - PERIODS, start
    for block in range(start, end, _BLOCK):
        definite = popcount(at_most(load_bytes(codes, block) & letter_bits, splat_bytes(scan.known - 1)))
        if definite == _BLOCK and block - record_start >= PERIODS and flagged < block:
            next_far, next_near, lanes = _pass_block(codes, scan, block, far, near)
            if lanes & used == 0:
                far, near = next_far, next_near
                continue
        for i in range(block, smaller(block + _BLOCK, end)):
            code = codes[i] & CODE_MASK
            if code >= scan.known:
                far = near = splat_bytes(0)
                flagged, record_start = (i + 1, i + 1) if code == SEPARATOR else (flagged, record_start)
                continue
            far = minimum(_scored(scan, far, load_bytes(codes, i - 64) & letter_bits, splat_bytes(code)), far_limit)
            near = minimum(_scored(scan, near, load_bytes(codes, i - 32) & letter_bits, splat_bytes(code)), near_limit)
            if i - record_start < PERIODS:  # a longer period would look into the record before
                far = far & load_bytes(scan.limits, PERIODS + i - record_start)
                near = near & load_bytes(scan.limits, PERIODS + i - record_start + 32)
            lanes = (equal(far, far_limit) | equal(near, near_limit) << 32) & used
            if lanes:
                _flag_back(codes, scan, i, leading_zeros(lanes) + 1, flagged, record_start)
                flagged = i + 1
    return 0


def flag_tandem_repeats(codes: Array, side: Side, threads: int, simple: bool) -> None:
    """A longer period needs more evidence. Less than 0.1% of random sequence is flagged."""
    periods = np.arange(PERIODS, 0, -1)
    match, mismatch, least = side.alphabet.tandem_scores
    limits = least + periods // 2
    if simple:
        limits[periods > SIMPLE_PERIODS] = 0
    limits = np.concatenate([limits, np.repeat([0, 255], PERIODS)])

    def flag(start: int) -> None:
        first = max(side.start, start - _RUN_UP)
        end = min(start + _STRETCH, side.end)
        letters = np.empty(PERIODS + _BLOCK, np.uint8)
        _flag_repeats(codes, first, end, _Scan(side.alphabet.known, match, mismatch, limits.astype(np.uint8), letters))

    run_tracked(flag, range(side.start, side.end, _STRETCH), threads)
