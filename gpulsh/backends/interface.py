"""What a backend computes. The CPU and the GPU give the same set of seeds for the same `Task`.

A *window* starts at a position of `codes`. A projection gives it a 28-bit *key* and a 64-bit *signature*.
Windows with one key form a *bucket*. The key's low byte is its *partition*; a range of partitions is the unit
by which memory is bounded and work is shared.

Projections come in a `Group`, whose members share the partition and more of the key, so that the windows make one
trip through memory for all of them.

A target window and a query window of one bucket yield a *seed* when they pass four tests, each dearer and rarer
than the last: their signatures are within `max_distance`, all that they carry is within `max_wide_distance`, their
`Context` is close, and their letters pass `Check`. A seed names a cell, a stretch of `CELL` target positions on one
diagonal, so the many collisions within a strong similarity are few seeds, and dropping a repeated seed changes nothing.

A `Scan` turns seeds into *segments*, the best ungapped alignments around them. A survey of repeats wants only their
*depth*, the number over each bin, so a backend may keep its `Segments` wherever it can count them best.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array, record
from gpulsh.sequence.bins import Bins
from gpulsh.sequence.side import MAX_REACH

KEY_BITS = 28  # with `POSITION_BITS`, one 64-bit word to sort
PARTITIONS = 256  # of the keys, by their low byte; the unit in which memory, devices and jobs share the work
CELL = 32  # positions of one diagonal that a seed stands for
NEAR_STEP = 16
SHARED_BITS = 16  # the most of a key that a group of several shares
MEMBER_BITS = 12  # the most that a member adds
CONTEXT_WORDS = 3
CONTEXT_WORD_BITS = 52
CONTEXT_LEAD = 80
BOTH_SIDES = range(2)  # the target is side 0, and the query side 1
SEGMENT = record("target query length score")  # positions are in the codes


class Tabulation(NamedTuple):
    """A hash of the window at p: the XOR over j of `tables[j, codes[p + offsets[j]] & CODE_MASK]`."""

    offsets: Array  # int64
    tables: Array  # uint64, 32 entries a row


@dataclass(frozen=True)
class Projection:
    key: Tabulation
    signature: Tabulation


NO_HASH = Tabulation(np.zeros(0, np.int64), np.zeros((0, 32), np.uint64))


def bits_of(tabulation: Tabulation) -> int:
    """The bits that a hash can set."""
    return int(np.bitwise_or.reduce(tabulation.tables, axis=None))


def combined(*parts: tuple[Tabulation, int, int]) -> Tabulation:
    """The XOR of hashes, each under a mask and then shifted up, or down if the shift is negative."""
    masked = ((part.tables & np.uint64(mask % (1 << 64)), shift) for part, mask, shift in parts)
    tables = np.concatenate([rows << np.uint64(max(by, 0)) >> np.uint64(max(-by, 0)) for rows, by in masked])
    used = tables.any(axis=1)
    return Tabulation(np.concatenate([part[0].offsets for part in parts])[used], tables[used])


@dataclass(frozen=True)
class Group:
    """Projections that differ only in which bits of the window's 28-bit *core* they add to the shared key.

    The core holds bases of two bits. Those that a member does not sample take the same places in its signature.
    """

    shared: Projection
    core: Tabulation = NO_HASH
    masks: tuple[int, ...] = (0,)

    def swap(self, member: int) -> int:
        """The bits of a member's signature that come from the core."""
        sampled = (self.masks[member] | self.masks[member] >> 1) & 0x5555555
        return bits_of(self.core) & ~(3 * sampled)

    def projection(self, member: int) -> Projection:
        """A member on its own. Its key is equal for the same windows, but is spread over more bits."""
        key = combined((self.shared.key, -1, 0), (self.core, self.masks[member], KEY_BITS))
        return Projection(
            key, combined((self.shared.signature, ~self.swap(member), 0), (self.core, self.swap(member), 0))
        )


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


class Costs(NamedTuple):
    """If `used`, signatures are held to `max_distance` not by the metric but by the sum of `table[a << 4 | b]` over
    their 16 pairs of nibbles. The table is symmetric. It tells related residues apart far better than their bits do.
    """

    used: int
    table: Array  # uint8


NO_COSTS = Costs(0, np.zeros(256, np.uint8))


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

    packed: Array  # uint8; the label of position p starts at bit `p * bits`, and is 0 for an unknown letter
    bits: int
    max_distance: int


NO_CONTEXT = Context(np.zeros(16, np.uint8), 0, 0)


class Task(NamedTuple):
    layout: Layout
    metric: Metric
    max_distance: int
    context: Context
    check: Check
    max_wide_distance: int = 255  # by the metric, of the shared signature and the core together
    # In a nearly identical stretch every window collides. So of the pairs whose signatures are within this distance,
    # only those with a target at a multiple of `NEAR_STEP` go on.
    near_distance: int = -1
    costs: Costs = NO_COSTS

    @property
    def cells(self) -> int:
        """Count the cells of a diagonal.

        A seed is `(q - t) * cells + (t + anchor) // CELL`, so sorted seeds run along each diagonal in turn.
        """
        return cells_in(self.layout.target_end)


def cells_in(target_end: int) -> int:
    return (target_end + MAX_REACH) // CELL + 1


class Scan(NamedTuple):
    """How seeds become segments. A segment must reach the check's threshold, and has no fall by its X-drop."""

    codes: Array
    check: Check
    cells: int  # as in `Task`
    flip: int  # positive in a self-comparison, where a diagonal ends at its own mirror image


class Segments(Protocol):
    def __len__(self) -> int: ...

    def tables(self) -> Iterator[Array]:
        """Yield them all as rows of `SEGMENT`, along each diagonal in turn."""

    def depth(self, bins: Bins, sides: range, within: Array | None = None) -> Array:
        """Count the segments over each bin, on one side or on both.

        `within` has a flag for each bin. With it, only segments count that lie wholly in marked bins on both sides.
        """


class Storage(NamedTuple):
    """Where the host keeps seeds, and again segments: so many bytes in memory, and the rest in a scratch folder."""

    memory: int
    scratch: str | None
    threads: int  # that may work on them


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
    @property
    def description(self) -> str: ...

    @property
    def seeds_at_once(self) -> int:
        """How many seeds a call of `scan` should get."""

    def scan(self, scan: Scan, seeds: Array) -> Array:
        """Return the segments of sorted seeds that hold whole diagonals. Several threads may call it at once."""

    def segments(self, task: Task, group: Group, scan: Scan, storage: Storage) -> Segments:
        """Find all of a group's seeds, and scan them."""

    def seeds(
        self, task: Task, group: Group, partitions: range, emit: Callable[[Array], None], more: bool = False
    ) -> Work:
        """Pass int64 seeds to `emit` in any order and from any thread.

        A seed may be repeated, or left out if an earlier call with this very `task` has emitted it. With `more`,
        another call with this `task` and `emit` follows, and seeds may be held back until then.
        """

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        """`key << POSITION_BITS | position` of the windows in `partitions`, as sorted uint64."""
