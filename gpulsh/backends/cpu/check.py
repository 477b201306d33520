"""Test close pairs on the sequences, and turn those that pass into seeds."""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.filters import context_is_close, passes
from gpulsh.backends.interface import CELL, CONTEXT_LEAD, Check, Task
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import GOLDEN, larger, popcount, prefetch, shift_right
from gpulsh.runtime.jit.simd import (
    WORD_LANES,
    at_most,
    largest_word,
    last_word,
    load_bytes,
    load_words,
    lookup_words,
    maximum,
    reversed_bytes,
    running_sum,
    splat_bytes,
    widened,
)
from gpulsh.sequence.alphabet import CODE_MASK

SEEN_BITS = 18  # of a slot in the table of recent seeds, which spares checking one again


class Sink(NamedTuple):
    pending: Array  # the anchors of pairs with close signatures, still to be tested
    seen: Array  # seeds emitted lately, by hash; it only saves work
    seeds: Array
    capacity: int
    cells: int
    base_scores: Array  # for `lookup_words`
    has_base_scores: int


@helper
def _slot(seed: int) -> int:
    return shift_right(seed * GOLDEN, 64 - SEEN_BITS)


def base_scores_of(task: Task) -> tuple[Array, int]:
    """The last two fields of a `Sink`."""
    scores = task.check.scores[:4, :4].ravel()
    usable = task.check.length == 0 and task.layout.alphabet_size < 16 and np.abs(scores).max() * WORD_LANES < 1 << 15
    return np.pad(scores, (0, WORD_LANES - 16)).astype(np.int16), int(usable)


@helper
def _might_pass(codes: Array, check: Check, base_scores: Array, t: int, q: int) -> bool:
    """False only if `passes` is. It takes a vector of columns at a time, and tests the drop only between them."""
    wanted = check.threshold
    letter = splat_bytes(CODE_MASK)
    for side in range(2):
        at = -WORD_LANES * side
        score = 0
        best = 0
        while score >= best - check.x_drop:
            target = load_bytes(codes, t + at) & letter
            query = load_bytes(codes, q + at) & letter
            if popcount(at_most(maximum(target, query), splat_bytes(3))) < WORD_LANES:
                return True
            pairs = target + target + (target + target) | query
            pairs = reversed_bytes(pairs) if side else pairs
            sums = running_sum(lookup_words(load_words(base_scores, 0), widened(pairs, 257)))
            best = larger(best, score + largest_word(sums))
            score = score + last_word(sums)
            if best >= wanted:
                return True
            at += -WORD_LANES if side else WORD_LANES
        wanted -= best
    return False


@helper
def drain(task: Task, sink: Sink, waiting: int, emitted: int) -> int:
    """Test the pending pairs of anchors, and return the new number of seeds.

    Each loop fetches the memory that the next one reads, so that many cache misses are in flight at once.
    """
    codes = task.layout.codes
    context = task.context
    check = task.check
    pending = sink.pending
    for i in range(2 * waiting):
        prefetch(context.packed, (pending[i] * context.bits - CONTEXT_LEAD) >> 3)
        prefetch(context.packed, (pending[i] * context.bits + CONTEXT_LEAD + 16) >> 3)
    close = 0
    for i in range(waiting):
        t, q = pending[2 * i], pending[2 * i + 1]
        pending[2 * close], pending[2 * close + 1] = t, q
        close += context_is_close(context, task.metric, t, q)
    for i in range(close):
        prefetch(sink.seen, _slot((pending[2 * i + 1] - pending[2 * i]) * sink.cells + pending[2 * i] // CELL))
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
        seed = (q - t) * sink.cells + t // CELL
        if sink.seen[_slot(seed)] == seed or (
            sink.has_base_scores and not _might_pass(codes, check, sink.base_scores, t, q)
        ):
            continue
        if passes(codes, check, t, q):
            sink.seen[_slot(seed)] = sink.seeds[emitted] = seed
            emitted += 1
    return emitted
