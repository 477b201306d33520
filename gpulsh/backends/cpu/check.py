"""Test close pairs on the sequences, and turn those that pass into seeds."""

from typing import NamedTuple

from gpulsh.backends.interface import CELL
from gpulsh.backends.interface import CODE_MASK
from gpulsh.backends.interface import CONTEXT_LEAD
from gpulsh.backends.interface import CONTEXT_WORD_BITS
from gpulsh.backends.interface import CONTEXT_WORDS
from gpulsh.backends.interface import Check
from gpulsh.backends.interface import Context
from gpulsh.backends.interface import Metric
from gpulsh.backends.interface import Task
from gpulsh.runtime.jit import Array
from gpulsh.runtime.jit import helper
from gpulsh.runtime.jit.scalar import larger
from gpulsh.runtime.jit.scalar import load_unaligned
from gpulsh.runtime.jit.scalar import popcount
from gpulsh.runtime.jit.scalar import prefetch
from gpulsh.runtime.jit.scalar import shift_right
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.runtime.jit.simd import equal
from gpulsh.runtime.jit.simd import load_bytes
from gpulsh.runtime.jit.simd import splat_bytes

SEEN_BITS = 18
_LOW_BITS = 0x5555555555555555
_GOLDEN = 0x9E3779B97F4A7C15 - (1 << 64)


class Sink(NamedTuple):
    pending: Array  # the anchors of pairs with close signatures, still to be tested
    seen: Array  # seeds emitted lately, by hash; it only saves work
    seeds: Array
    capacity: int
    cells: int


@helper
def column_score(scores: Array, codes: Array, t: int, q: int) -> int:
    return scores[(codes[t] & CODE_MASK) << 5 | codes[q] & CODE_MASK]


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
    """`t` and `q` are the anchors."""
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
def _slot(seed: int) -> int:
    return shift_right(seed * _GOLDEN, 64 - SEEN_BITS)


@helper
def distance(metric: Metric, difference: int) -> int:
    high = difference >> 1 & _LOW_BITS
    return popcount(difference & _LOW_BITS | high & -metric.merge | (high & -metric.repeat) << 1)


@helper
def context_is_close(context: Context, metric: Metric, t: int, q: int) -> bool:
    total = 0
    for word in range(CONTEXT_WORDS if context.bits else 0):
        first = word * CONTEXT_WORD_BITS - CONTEXT_LEAD
        a, b = t * context.bits + first, q * context.bits + first
        difference = load_unaligned(context.packed, a >> 3) >> (a & 7)
        difference ^= load_unaligned(context.packed, b >> 3) >> (b & 7)
        total += distance(metric, difference & ((1 << CONTEXT_WORD_BITS) - 1))
    return total <= context.max_distance


@helper
def drain(task: Task, sink: Sink, waiting: int, emitted: int) -> int:
    """Test the pending pairs of anchors, and return the new number of seeds.

    Each loop fetches the memory that the next one reads, so that many cache misses are in flight at once.
    """
    codes, context, check, pending = task.layout.codes, task.context, task.check, sink.pending
    for i in range(2 * waiting):
        prefetch(context.packed, (pending[i] * context.bits - CONTEXT_LEAD) >> 3)
        prefetch(context.packed, (pending[i] * context.bits + CONTEXT_LEAD + 16) >> 3)
    close = 0
    for i in range(waiting):
        t, q = pending[2 * i], pending[2 * i + 1]
        pending[2 * close], pending[2 * close + 1] = t, q
        if context_is_close(context, task.metric, t, q):
            prefetch(sink.seen, _slot((q - t) * sink.cells + t // CELL))
            close += 1
    fresh = 0
    for i in range(close):
        t, q = pending[2 * i], pending[2 * i + 1]
        pending[2 * fresh], pending[2 * fresh + 1] = t, q
        seed = (q - t) * sink.cells + t // CELL
        if sink.seen[_slot(seed)] != seed:
            for shift in range(check.length // 2 - 63, check.length // 2 + 64, 63):
                prefetch(codes, t + shift)
                prefetch(codes, q + shift)
            fresh += 1
    for i in range(fresh):
        t, q = pending[2 * i], pending[2 * i + 1]
        if passes(codes, check, t, q):
            seed = (q - t) * sink.cells + t // CELL
            sink.seen[_slot(seed)] = sink.seeds[emitted] = seed
            emitted += 1
    return emitted
