"""The tests of a pair that `interface` defines, for kernels on the CPU: the backend's, and the planner's trials."""

from gpulsh.backends.interface import (
    CONTEXT_LEAD,
    CONTEXT_WORD_BITS,
    CONTEXT_WORDS,
    NEAR_STEP,
    Check,
    Context,
    Costs,
    Metric,
)
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import larger, load_unaligned, popcount, smaller
from gpulsh.runtime.jit.simd import equal, load_bytes, splat_bytes
from gpulsh.sequence.alphabet import CODE_MASK, column_score

_LOW_BITS = 0x5555555555555555


@helper
def distance(metric: Metric, difference: int) -> int:
    high = difference >> 1 & _LOW_BITS
    return popcount(difference & _LOW_BITS | high & -metric.merge | (high & -metric.repeat) << 1)


@helper
def signature_distance(metric: Metric, costs: Costs, first: int, second: int) -> int:
    if not costs.used:
        return distance(metric, first ^ second)
    total = 0
    for shift in range(0, 64, 4):
        total += costs.table[(first >> shift & 15) << 4 | second >> shift & 15]
    return total


@helper
def context_is_close(context: Context, metric: Metric, t: int, q: int) -> bool:
    if context.bits == 0:
        return True
    total = 0
    for word in range(CONTEXT_WORDS):
        first = word * CONTEXT_WORD_BITS - CONTEXT_LEAD
        a, b = t * context.bits + first, q * context.bits + first
        difference = load_unaligned(context.packed, a >> 3) >> (a & 7)
        difference ^= load_unaligned(context.packed, b >> 3) >> (b & 7)
        total += distance(metric, difference & ((1 << CONTEXT_WORD_BITS) - 1))
    return total <= context.max_distance


@helper
def _best_extension(codes: Array, check: Check, t: int, q: int, step: int, enough: int) -> int:
    score = best = 0
    while score >= best - check.x_drop and best < enough:
        score += column_score(check.scores, codes, t, q)
        best = larger(best, score)
        t += step
        q += step
    return best


@helper
def passes(codes: Array, check: Check, t: int, q: int) -> bool:
    """Test a pair of windows. `t` and `q` are the anchors."""
    if check.length == 0:
        right = _best_extension(codes, check, t, q, 1, check.threshold)
        return right + _best_extension(codes, check, t - 1, q - 1, -1, check.threshold - right) >= check.threshold
    score = 0
    if check.counts_mismatches:
        for i in range(0, check.length, 32):
            same = equal((load_bytes(codes, t + i) ^ load_bytes(codes, q + i)) & splat_bytes(CODE_MASK), splat_bytes(0))
            score -= popcount(~same & ((1 << smaller(32, check.length - i)) - 1))
    else:
        for i in range(check.length):
            score += column_score(check.scores, codes, t + i, q + i)
    return score >= check.threshold


@helper
def is_thinned(near_distance: int, apart: int, t: int) -> bool:
    return (apart <= near_distance) & (t % NEAR_STEP != 0)
