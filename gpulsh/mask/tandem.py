"""Find low-complexity sequence as tandem repeats with periods from 1 to 64.

Each period has a byte lane that keeps the running score of the sequence against itself at that lag. This costs a
few nanoseconds a letter; DUST takes several times that, and tantan as long as a whole search of two bacteria.
"""

import numpy as np

from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import leading_zeros
from gpulsh.runtime.jit.simd import equal, load_bytes, minimum, splat_bytes, where_equal
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import CODE_MASK, LOW_COMPLEXITY, SEPARATOR
from gpulsh.sequence.side import Side

PERIODS = 64
SIMPLE_PERIODS = 4
_STRETCH = 1 << 21
_RUN_UP = 512  # each stretch starts this early, so that a repeat on its border is found


@kernel
def _flag_repeats(codes: Array, start: int, end: int, known: int, match: int, mismatch: int, limits: Array) -> int:
    """Lane i holds period `PERIODS - i`, and flags its repeat when its score is at `limits[i]`, unless that is 0.

    `limits` goes on with `PERIODS` bytes of zeros and as many of ones.
    """
    far_limit, near_limit = load_bytes(limits, 0), load_bytes(limits, 32)
    gain = splat_bytes(match + mismatch)
    loss = splat_bytes(mismatch)
    letter_bits = splat_bytes(CODE_MASK)
    far = near = splat_bytes(0)
    used = ~(equal(far_limit, far) | equal(near_limit, near) << 32)
    flagged, record_start = start - PERIODS, start
    for i in range(start, end):
        code = codes[i] & CODE_MASK
        if code >= known:
            far = near = splat_bytes(0)
            flagged, record_start = (i + 1, i + 1) if code == SEPARATOR else (flagged, record_start)
            continue
        letter = splat_bytes(code)
        if used & 1:
            far = minimum(far + (where_equal(load_bytes(codes, i - 64) & letter_bits, letter) & gain) - loss, far_limit)
        near = minimum(near + (where_equal(load_bytes(codes, i - 32) & letter_bits, letter) & gain) - loss, near_limit)
        if i - record_start < PERIODS:  # a longer period would look into the record before
            far = far & load_bytes(limits, PERIODS + i - record_start)
            near = near & load_bytes(limits, PERIODS + i - record_start + 32)
        lanes = (equal(far, far_limit) | equal(near, near_limit) << 32) & used
        if lanes:
            period = leading_zeros(lanes) + 1
            first = i + 1
            score = 0
            while score < limits[PERIODS - period] and first > flagged and first - period > record_start:
                first -= 1
                score += -mismatch if (codes[first] ^ codes[first - period]) & CODE_MASK else match
            for j in range(first - period if first - period > flagged else flagged, i + 1):
                if codes[j] != SEPARATOR:
                    codes[j] |= LOW_COMPLEXITY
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
        _flag_repeats(codes, first, end, side.alphabet.known, match, mismatch, limits.astype(np.uint8))

    run_all(flag, range(side.start, side.end, _STRETCH), threads)
