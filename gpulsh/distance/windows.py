"""Match the sampled windows of two genomes.

A window is a *core* between two *guards*. Keys sample the guards only, and the distance is read from the core
only, so sampled positions cannot bias it. Both guards must look related. That prunes chance matches, and also
windows with an indel in the core, whose guards then lie on different diagonals.
"""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.backends.interface import Projection
from gpulsh.extend.hits import Hits, steps_of
from gpulsh.lsh.projection import BASE, concatenate
from gpulsh.runtime.addresses import POSITION_BITS, POSITION_MASK
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, load_unaligned, popcount, prefetch, shift_right, smaller
from gpulsh.runtime.rows import written_rows

GUARD = 24  # bases
CORE = 28  # bases; the most that one load of packed letters holds
WINDOW = 2 * GUARD + CORE
MOST_CORE_MISMATCHES = 17  # unrelated cores have 21, and those that differ by 30% seldom so many
# Two genomes' numbers; how many of the first one's windows are to be matched; and how many pairs were `compared`.
PAIR = record("first second enough compared")
MATCH = record("first second core guards pair")  # the windows' positions, their mismatches, and the row of the `PAIR`

_LOW_BITS = 0x5555555555555555
_SCRAMBLER = 0x9E3779B  # odd, so that keys that differ still do
_MOST_SLIP = 6  # bases; few indels are longer
_SLIP_MISMATCHES = 4  # fewer in a row would often match aside by chance
_SAME_READ_LIMIT = 2  # mismatches in each guard, between two reads of one place
_ALIGNED_LIMIT = GUARD // 2  # and within an alignment, where no position of a guard is sure to match
_MOST_COPIES = 64  # of a genome's windows in one bucket; more are a repeat in which no ortholog can be told


class _Output(NamedTuple):
    matches: Array
    last: int  # this row takes all that have no room


class Pool(NamedTuple):
    packed: Array
    seedable: Array  # a bit for each window that has only unmasked bases
    windows: Array  # `key << POSITION_BITS | position`, sorted within each iteration and genome
    bounds: Array  # of those runs, by iteration and then by genome
    iterations: int
    genomes: int
    guard_limit: int


def guard_projection(k: int, draws: Draws) -> Projection:
    """k is shared evenly by the guards. All samples are mixed into the key's low byte, which is then a fair prefix."""
    left = draws.orders(GUARD)[: k // 2]
    right = draws.orders(GUARD)[: k - k // 2] + GUARD + CORE
    key = concatenate(np.concatenate([left, right]), [BASE] * k)
    key.tables[4:, :4] ^= draws.bits(k - 4, 4) & np.uint64(255)
    return Projection(key, concatenate([], []))


def in_fair_order(windows: Array) -> Array:
    """Sorted by scrambled keys. In the order of their letters, the first would all have guards that are rich in A."""
    windows = windows.view(np.uint64)
    positions = windows & np.uint64(POSITION_MASK)
    windows = (windows - positions) * np.uint64(_SCRAMBLER) + positions
    windows.sort()
    return windows.view(np.int64)


@helper
def _bases(packed: Array, position: int, count: int) -> int:
    return load_unaligned(packed, position >> 2) >> 2 * (position & 3) & ((1 << 2 * count) - 1)


@helper
def _unequal(first: int, second: int) -> int:
    """The low bit of each base that differs."""
    return ((first ^ second) | (first ^ second) >> 1) & _LOW_BITS


@helper
def _differing(first: int, second: int) -> int:
    return popcount(_unequal(first, second))


@helper
def _has_slipped(first: int, second: int) -> bool:
    """Is there a stretch of the cores that has several mismatches, but none a few diagonals aside?

    It lies between an insertion and a deletion that cancel, which the guards cannot show.
    """
    unequal = _unequal(first, second)
    for shift in range(2, 2 * _MOST_SLIP + 1 if popcount(unequal) >= _SLIP_MISMATCHES else 0, 2):
        for aside in (_unequal(first, second >> shift), _unequal(second, first >> shift)):
            same = (~aside & _LOW_BITS >> (64 - 2 * CORE + shift)) * 3
            while popcount(same & unequal) >= _SLIP_MISMATCHES:
                stretch = same & ~(same + (same & -same))
                if popcount(stretch & unequal) >= _SLIP_MISMATCHES:
                    return True
                same ^= stretch
    return False


@helper
def _bucket_end(windows: Array, start: int, end: int, key: int) -> int:
    while start < end and shift_right(windows[start], POSITION_BITS) == key:
        start += 1
    return start


@helper
def _compare(pool: Pool, first: int, second: int, limit: int, pair: int, match: Any) -> bool:
    """Describe two windows in `match`. Are both guards within `limit`, and the cores related?"""
    packed = pool.packed
    match.pair = pair
    left = _differing(_bases(packed, first, GUARD), _bases(packed, second, GUARD))
    right = _differing(_bases(packed, first + GUARD + CORE, GUARD), _bases(packed, second + GUARD + CORE, GUARD))
    mine = _bases(packed, first + GUARD, CORE)
    other = _bases(packed, second + GUARD, CORE)
    match.first = first
    match.second = second
    match.core = _differing(mine, other)
    match.guards = left + right
    return (larger(left, right) <= limit) & (match.core <= MOST_CORE_MISMATCHES) and not _has_slipped(mine, other)


@helper
def _match_pair(pool: Pool, pair: Any, number: int, output: _Output, found: int) -> int:
    """Add a pair's matches to those `found`, and return their new number.

    Each iteration stops at its share of `enough`. Keys rise in no relation to place, so the first are a fair sample.
    """
    windows, is_self = pool.windows, pair.first == pair.second
    limit = _SAME_READ_LIMIT if is_self else pool.guard_limit
    matched = pair.compared = 0
    for iteration in range(pool.iterations):
        run = iteration * pool.genomes
        i, i_end = pool.bounds[run + pair.first], pool.bounds[run + pair.first + 1]
        j, j_end = pool.bounds[run + pair.second], pool.bounds[run + pair.second + 1]
        quota = pair.enough * (iteration + 1) // pool.iterations
        while i < i_end and j < j_end and matched < quota:
            prefetch(pool.packed, (windows[i + 8] & POSITION_MASK) >> 2)
            prefetch(pool.packed, (windows[j + 8] & POSITION_MASK) >> 2)
            key = shift_right(windows[i], POSITION_BITS)
            other = shift_right(windows[j], POSITION_BITS)
            if key != other:
                i, j = i + (key < other), j + (other < key)
                continue
            i_next = _bucket_end(windows, i, i_end, key)
            j_next = _bucket_end(windows, j, j_end, key)
            for m in range(i, smaller(i_next, i + _MOST_COPIES)):
                before = found
                for n in range(m + 1 if is_self else j, smaller(j_next, m + 2 if is_self else j + _MOST_COPIES)):
                    first, second = windows[m] & POSITION_MASK, windows[n] & POSITION_MASK
                    found += _compare(pool, first, second, limit, number, output.matches[smaller(found, output.last)])
                    pair.compared += 1
                matched += found > before
            i, j = i_next, j_next
    return found


@kernel
def _match(pool: Pool, pairs: Array, count: int, output: _Output) -> int:
    """Return the number of matches and a spare one, which are all written only if there is room."""
    found = 0
    for number in range(count):
        found = _match_pair(pool, pairs[number], number, output, found)
    return found + 1


def matches_of(pool: Pool, pairs: Array) -> Array:
    """Find the related windows of each `PAIR` of genomes. Those of one genome are its reads of the same place."""

    def write(matches: Array, room: int) -> int:
        return _match(pool, pairs, len(pairs), _Output(matches, room - 1))

    return written_rows(MATCH, 2 * int(pairs["enough"].sum()) + 1, write)[:-1]


@helper
def _takes_part(pool: Pool, position: int) -> int:
    return pool.seedable[position >> 6] >> (position & 63) & 1


@kernel
def _lay_windows(pool: Pool, hits: Hits, pairs: Array, count: int, matches: Array) -> int:
    found = 0
    for i in range(count):
        row = hits.rows[i]
        t, q = row.t_start, row.q_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            for k in range(0, smaller(down, along) - WINDOW + 1, CORE):
                if _takes_part(pool, t + k) & _takes_part(pool, q + k):
                    found += _compare(pool, t + k, q + k, _ALIGNED_LIMIT, pairs[i], matches[found])
            t, q = t + down, q + along
    return found


def matches_along(pool: Pool, hits: Hits, pairs: Array) -> Array:
    """Lay windows along the blocks of alignments, with their cores end to end. `pairs` has each alignment's."""
    matches = np.empty((hits.rows["t_end"] - hits.rows["t_start"]).sum() // CORE + 1, MATCH)
    return matches[: _lay_windows(pool, hits, pairs, len(pairs), matches)]
