"""Test close pairs on the sequences, and turn those that pass into seeds."""

from typing import NamedTuple

from gpulsh.backends.filters import context_is_close, passes
from gpulsh.backends.interface import CELL, CONTEXT_LEAD, Task
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import prefetch, shift_right

SEEN_BITS = 18
_GOLDEN = 0x9E3779B97F4A7C15 - (1 << 64)


class Sink(NamedTuple):
    pending: Array  # the anchors of pairs with close signatures, still to be tested
    seen: Array  # seeds emitted lately, by hash; it only saves work
    seeds: Array
    capacity: int
    cells: int


@helper
def _slot(seed: int) -> int:
    return shift_right(seed * _GOLDEN, 64 - SEEN_BITS)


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
        if sink.seen[_slot(seed)] != seed and passes(codes, check, t, q):
            sink.seen[_slot(seed)] = sink.seeds[emitted] = seed
            emitted += 1
    return emitted
