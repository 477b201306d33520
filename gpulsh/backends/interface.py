"""What a backend computes. The CPU and the GPU give the same set of seeds for the same `Task`.

A *window* starts at a position of `codes`. A projection gives it a 28-bit *key* and a 64-bit *signature*.
Windows with one key form a *bucket*. The key's low byte is its *partition*; a range of partitions is the unit
by which memory is bounded and work is shared.

A target window and a query window of one bucket yield a *seed* when they pass three tests, each dearer and
rarer than the last: their signatures are within `max_distance`, their `Context` is close, and their letters pass
`Check`. A seed names a cell, a stretch of `CELL` target positions on one diagonal,
so the many collisions within a strong similarity are few seeds, and dropping a repeated seed changes nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.sequence.side import MAX_REACH

KEY_BITS = 28
POSITION_BITS = 36
PARTITIONS = 256
CELL = 32
CONTEXT_WORDS = 3
CONTEXT_WORD_BITS = 52
CONTEXT_LEAD = 80


class Tabulation(NamedTuple):
    """A hash of the window at p: the XOR over j of `tables[j, codes[p + offsets[j]] & CODE_MASK]`."""

    offsets: Array  # int64
    tables: Array  # uint64, 32 entries a row


@dataclass(frozen=True)
class Projection:
    key: Tabulation
    signature: Tabulation


class Layout(NamedTuple):
    """The sequences. Windows below `target_end` are targets; those from `query_start` on are queries.

    In a self-comparison the two overlap, and `mirror` is positive: the query window at q is then compared only
    with targets below both q and `mirror - q`, which leaves out the main diagonal and the mirror images.
    """

    codes: Array  # uint8
    seedable: Array  # uint64; bit p is set if the window at p takes part
    size: int
    alphabet_size: int
    target_end: int
    query_start: int
    mirror: int


class Metric(NamedTuple):
    """The distance between signatures. Of each pair of bits in their XOR, let h be the high and l the low one.

    The pair adds `(l | (h & merge)) + (h & repeat)`.
    """

    merge: int
    repeat: int


HAMMING = Metric(merge=0, repeat=1)
MISMATCHES = Metric(merge=1, repeat=0)
TRANSVERSIONS_TWICE = Metric(merge=1, repeat=1)


class Check(NamedTuple):
    """The test of a close pair on the sequences, from `anchor` positions after the windows' starts.

    With `length` 0, an X-drop extension both ways must reach `threshold`. Otherwise the next `length` columns
    must sum to it.
    """

    scores: Array  # int32, 32 x 32
    anchor: int
    length: int
    x_drop: int
    threshold: int
    counts_mismatches: int = 0  # 1 if `scores` is 0 for equal codes and -1 otherwise, which allows a shortcut


class Context(NamedTuple):
    """The metric again, on a longer stretch: `CONTEXT_WORDS` words of labels, from `CONTEXT_LEAD` bits before the
    anchor's. A packed copy of the sequences makes this one cache line a side. With `bits` 0 there is no such test.
    """

    packed: Array  # uint8; the label of position p starts at bit `p * bits`
    bits: int
    max_distance: int


class Task(NamedTuple):
    layout: Layout
    metric: Metric
    max_distance: int
    context: Context
    check: Check

    @property
    def cells(self) -> int:
        """A seed is `(q - t) * cells + (t + anchor) // CELL`, so sorted seeds run along each diagonal in turn."""
        return cells_in(self.layout.target_end)


def cells_in(target_end: int) -> int:
    return (target_end + MAX_REACH) // CELL + 1


class Work(NamedTuple):
    """Counts for the report."""

    windows: int = 0
    pairs: int = 0


class NoGpu(GpulshError):
    """No GPU can be used. `expected` is true when the machine simply has none, `wrong` when one miscalculates."""

    def __init__(self, reason: str, expected: bool = False, wrong: bool = False) -> None:
        super().__init__(reason)
        self.expected, self.wrong = expected, wrong


class Backend(Protocol):
    description: str

    def seeds(self, task: Task, projection: Projection, partitions: range, emit: Callable[[Array], None]) -> Work:
        """Pass int64 seeds to `emit` in any order and from any thread.

        A seed may be repeated, or left out if an earlier call with this very `task` has emitted it.
        """

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        """`key << POSITION_BITS | position` of the windows in `partitions`, as sorted uint64."""
